//! One type's policy, and what it inherits.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use super::config::{Config, FieldConfig, TypeConfig};
use super::field::{FieldPolicy, Keys, Merge};
use crate::base::{Error, Result, Text};

#[derive(Debug, Default)]
pub struct TypePolicy {
    /// The type itself and everything above it. Empty unless `possibleTypes` names it.
    pub(super) lineage: Vec<Text>,
    pub key_fields: Option<Keys>,
    pub merge: Option<Merge>,
    pub ttl: Option<Duration>,
    pub private: bool,
    pub fields: HashMap<Text, Arc<FieldPolicy>>,
}

impl TypePolicy {
    /// A type's own settings. An error begins with the name of the one at fault.
    pub(super) fn new(config: &TypeConfig) -> Result<Self, String> {
        let key_fields = config.key_fields.as_ref().map(Keys::new).transpose();
        let field = |(name, config): (&Text, &FieldConfig)| {
            let policy =
                FieldPolicy::new(config).map_err(|cause| format!("fields.{name}.{cause}"))?;
            Ok((name.clone(), Arc::new(policy)))
        };
        Ok(Self {
            lineage: Vec::new(),
            key_fields: key_fields.map_err(|cause| format!("keyFields: {cause}"))?,
            merge: config.merge.map(|merge| if merge { Merge::Objects } else { Merge::Replace }),
            ttl: config.ttl_ms.map(Duration::from_millis),
            private: config.persist == Some(false),
            fields: config.fields.iter().map(field).collect::<Result<_, String>>()?,
        })
    }

    pub fn is_private(&self, field: &str) -> bool {
        self.private || self.fields.get(field).is_some_and(|policy| policy.private)
    }

    /// Whether the field is, or leads to, part of an object's id.
    pub fn is_key(&self, field: &str) -> bool {
        match &self.key_fields {
            None => field == "id" || field == "_id",
            Some(Keys::Paths(paths)) => paths.iter().any(|path| path[0] == field),
            Some(Keys::Off) => false,
        }
    }

    /// Whether one of its fields that was written under `other` was stored as under this.
    pub fn stores_like(&self, other: &Self, field: &str) -> bool {
        let unset = || FieldPolicy::new(&FieldConfig::default()).ok().map(Arc::new);
        let [own, theirs] = [self, other].map(|of| of.fields.get(field).cloned().or_else(unset));
        (&self.key_fields, self.ttl, self.private) == (&other.key_fields, other.ttl, other.private)
            && own.zip(theirs).is_some_and(|(own, theirs)| own.stores_like(&theirs))
    }

    /// Lays a nearer type's settings over these. Limits are never loosened.
    fn take_over(&mut self, nearer: &Self) {
        self.key_fields = nearer.key_fields.clone().or(self.key_fields.take());
        self.merge = nearer.merge.or(self.merge);
        self.ttl = shortest(self.ttl, nearer.ttl);
        self.private |= nearer.private;
        for (name, field) in &nearer.fields {
            let mut field = FieldPolicy::clone(field);
            if let Some(above) = self.fields.get(name) {
                field.ttl = shortest(field.ttl, above.ttl);
                field.private |= above.private;
            }
            self.fields.insert(name.clone(), Arc::new(field));
        }
    }

    /// An id spells out its key fields, so a private key makes the whole object private.
    fn has_private_key(&self) -> bool {
        self.fields.iter().any(|(name, policy)| policy.private && self.is_key(name))
    }
}

pub fn shortest(a: Option<Duration>, b: Option<Duration>) -> Option<Duration> {
    a.into_iter().chain(b).min()
}

/// The policy of each type that `config` names: its `own`, over those of the types above it.
pub(super) fn inherit(
    config: &Config,
    own: &HashMap<&Text, TypePolicy>,
) -> Result<HashMap<Text, Arc<TypePolicy>>> {
    let mut parents = HashMap::<&Text, Vec<&Text>>::default();
    for (supertype, subtypes) in &config.possible_types {
        parents.entry(supertype).or_default();
        subtypes.iter().for_each(|subtype| parents.entry(subtype).or_default().push(supertype));
    }
    let mut types = HashMap::default();
    for &name in parents.keys().chain(own.keys()) {
        let lineage = lineage(name, &parents)?;
        let mut policy = TypePolicy::default();
        for above in lineage.iter().rev().filter_map(|above| own.get(above)) {
            policy.take_over(above);
        }
        policy.private |= policy.has_private_key();
        policy.lineage = if parents.contains_key(name) { lineage } else { Vec::new() };
        types.insert(name.clone(), Arc::new(policy));
    }
    Ok(types)
}

/// A type and everything above it, nearest first.
fn lineage(name: &Text, parents: &HashMap<&Text, Vec<&Text>>) -> Result<Vec<Text>> {
    const MOST_SUPERTYPES: usize = 1000;
    let mut lineage = vec![name.clone()];
    let mut next = 0;
    while let Some(below) = lineage.get(next) {
        for &parent in parents.get(below).into_iter().flatten() {
            if !lineage.contains(parent) {
                lineage.push(parent.clone());
            }
            if lineage.len() > MOST_SUPERTYPES {
                let cause = format!("policies: {name} has over {MOST_SUPERTYPES} supertypes");
                return Err(Error::TooLarge(cause));
            }
        }
        next += 1;
    }
    Ok(lineage)
}
