//! A cache's policies, checked, with inheritance worked out.

mod config;
mod field;
mod schema;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use config::{Config, PersistConfig, TypeConfig};
pub use field::{FieldPolicy, Keys, Merge, Path, dotted};
use foldhash::HashMap;

use crate::base::{Error, Result, Text};
use crate::document::ast::OperationKind;

/// How a cache identifies, names, merges and keeps things.
#[derive(Debug)]
pub struct Policies {
    settings: serde_json::Value,
    types: HashMap<Text, Arc<TypePolicy>>,
    unnamed: Arc<TypePolicy>,
    roots: [Text; 3],
    /// Variables that some `keyArgs` reads, which are therefore part of a query's key.
    pub(crate) key_variables: BTreeSet<Text>,
    pub(crate) merge_unidentified: bool,
    pub(crate) opt_in: bool,
    /// Some type or field is kept off the disk.
    pub(crate) has_private: bool,
}

#[derive(Debug, Default)]
pub struct TypePolicy {
    /// The type itself and everything above it. Empty unless `possibleTypes` names it.
    lineage: Vec<Text>,
    pub key_fields: Option<Keys>,
    pub merge: Option<Merge>,
    pub ttl: Option<Duration>,
    pub private: bool,
    pub fields: HashMap<Text, Arc<FieldPolicy>>,
}

impl Default for Policies {
    fn default() -> Self {
        Self {
            settings: Config::default().to_value(),
            types: HashMap::default(),
            unnamed: Arc::default(),
            roots: ["Query", "Mutation", "Subscription"].map(Text::from),
            key_variables: BTreeSet::new(),
            merge_unidentified: false,
            opt_in: false,
            has_private: false,
        }
    }
}

impl Policies {
    /// Parses policies. An error names the setting at fault.
    pub fn parse(json: &str) -> Result<Self> {
        let mut deserializer = serde_json::Deserializer::from_str(json);
        let mut config: Config = serde_path_to_error::deserialize(&mut deserializer)
            .map_err(|error| Error::InvalidRequest(format!("policies: {error}")))?;
        if let Some(schema) = config.schema.take() {
            schema::fold_into(&mut config, &schema)?;
        }

        let mut policies = Self {
            settings: config.to_value(),
            merge_unidentified: config.merge_unidentified,
            opt_in: config.persist == PersistConfig::OptIn,
            ..Self::default()
        };
        let mut own = HashMap::default();
        for (name, config) in &config.type_policies {
            let policy = policies.declare(name, config).map_err(|cause| {
                Error::InvalidRequest(format!("policies: typePolicies.{name}.{cause}"))
            })?;
            own.insert(name, policy);
        }
        policies.inherit(&config, &own)?;
        Ok(policies)
    }

    /// JSON that parses to the same policies.
    pub fn to_json(&self) -> String {
        self.settings.to_string()
    }

    /// The first setting in which `given` differs from these, in a sentence.
    pub fn difference(&self, given: &Self) -> Option<String> {
        config::difference("policies", &self.settings, &given.settings)
    }

    pub(crate) fn of(&self, typename: Option<&str>) -> &Arc<TypePolicy> {
        typename.and_then(|name| self.types.get(name)).unwrap_or(&self.unnamed)
    }

    pub(crate) fn root_type(&self, kind: OperationKind) -> &Text {
        &self.roots[kind as usize]
    }

    pub(crate) fn is_root_type(&self, typename: &str) -> bool {
        self.roots.iter().any(|root| root == typename)
    }

    /// Whether an object of `typename` meets `condition`, where the policies can tell.
    pub(crate) fn meets(&self, typename: &str, condition: &str) -> Option<bool> {
        if typename == condition {
            return Some(true);
        }
        let is_listed = !self.of(Some(condition)).lineage.is_empty();
        is_listed.then(|| self.of(Some(typename)).lineage.iter().any(|above| above == condition))
    }

    /// Checks one type's own settings, and notes what the cache as a whole must know of them.
    fn declare(&mut self, name: &Text, config: &TypeConfig) -> Result<TypePolicy, String> {
        let claims = [config.query_type, config.mutation_type, config.subscription_type];
        for (root, _) in self.roots.iter_mut().zip(claims).filter(|(_, claimed)| *claimed) {
            *root = name.clone();
        }
        let key_fields = config.key_fields.as_ref().map(Keys::new).transpose();
        let mut policy = TypePolicy {
            key_fields: key_fields.map_err(|cause| format!("keyFields: {cause}"))?,
            merge: config.merge.map(|merge| if merge { Merge::Objects } else { Merge::Replace }),
            ttl: config.ttl_ms.map(Duration::from_millis),
            private: config.persist == Some(false),
            ..TypePolicy::default()
        };
        self.has_private |= policy.private;
        for (name, config) in &config.fields {
            let field =
                FieldPolicy::new(config).map_err(|cause| format!("fields.{name}.{cause}"))?;
            self.has_private |= field.private;
            if let Some(Keys::Paths(paths)) = &field.key_args {
                let variables = paths.iter().filter_map(|path| path[0].strip_prefix('$'));
                self.key_variables.extend(variables.map(Text::from));
            }
            policy.fields.insert(name.clone(), Arc::new(field));
        }
        Ok(policy)
    }

    fn inherit(&mut self, config: &Config, own: &HashMap<&Text, TypePolicy>) -> Result<()> {
        let mut parents = HashMap::<&Text, Vec<&Text>>::default();
        for (supertype, subtypes) in &config.possible_types {
            parents.entry(supertype).or_default();
            subtypes.iter().for_each(|subtype| parents.entry(subtype).or_default().push(supertype));
        }
        for &name in parents.keys().chain(own.keys()) {
            let lineage = lineage(name, &parents)?;
            let mut policy = TypePolicy::default();
            for above in lineage.iter().rev().filter_map(|above| own.get(above)) {
                policy.take_over(above);
            }
            policy.private |= policy.has_private_key();
            policy.lineage = if parents.contains_key(name) { lineage } else { Vec::new() };
            self.types.insert(name.clone(), Arc::new(policy));
        }
        Ok(())
    }
}

impl TypePolicy {
    pub fn is_private(&self, field: &str) -> bool {
        self.private || self.fields.get(field).is_some_and(|policy| policy.private)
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
        match &self.key_fields {
            None => self.is_private("id") || self.is_private("_id"),
            Some(Keys::Off) => false,
            Some(Keys::Paths(paths)) => paths.iter().any(|path| self.is_private(&path[0])),
        }
    }
}

pub fn shortest(a: Option<Duration>, b: Option<Duration>) -> Option<Duration> {
    a.into_iter().chain(b).min()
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
