//! The policies of the whole cache, and of each type.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use super::config::{self, Config, FieldConfig, PersistConfig, TypeConfig};
use super::effects::Effect;
use super::field::{FieldPolicy, Keys, Merge};
use super::schema;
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
    pub(crate) neutral_directives: BTreeSet<Text>,
    /// The codes of errors by which a server withdraws a field.
    pub(crate) withdrawn_codes: BTreeSet<Text>,
    /// By the type and the name of a mutation's or subscription's field.
    effects: HashMap<(Text, Text), Vec<Effect>>,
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
            neutral_directives: BTreeSet::new(),
            withdrawn_codes: ["FORBIDDEN", "ACCESS_DENIED", "NOT_FOUND"].map(Text::from).into(),
            effects: HashMap::default(),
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
            neutral_directives: config.neutral_directives.iter().map(without_at_sign).collect(),
            ..Self::default()
        };
        if let Some(codes) = &config.withdrawn_codes {
            policies.withdrawn_codes = codes.clone();
        }
        let mut own = HashMap::default();
        for (name, config) in &config.type_policies {
            let policy = policies.declare(name, config).map_err(|cause| {
                Error::InvalidRequest(format!("policies: typePolicies.{name}.{cause}"))
            })?;
            own.insert(name, policy);
        }
        policies.inherit(&config, &own)?;
        // Only now are the root types known.
        for (typename, of_type) in &config.type_policies {
            for (name, field) in
                of_type.fields.iter().filter(|(_, field)| !field.effects.is_empty())
            {
                policies.declare_effects(typename, name, field).map_err(|cause| {
                    let setting = format!("typePolicies.{typename}.fields.{name}.effects");
                    Error::InvalidRequest(format!("policies: {setting}{cause}"))
                })?;
            }
        }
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

    /// These policies together with `given`. It is an [`Error::Conflict`] if a setting has two values.
    pub fn with(&self, given: &Self) -> Result<Self> {
        let both = config::union("policies", &self.settings, &given.settings);
        let both = Self::parse(&both.map_err(Error::Conflict)?.to_string())?;
        for kind in [OperationKind::Query, OperationKind::Mutation, OperationKind::Subscription] {
            let [own, theirs, default] =
                [self, given, &Self::default()].map(|of| of.root_type(kind).clone());
            if own != theirs && own != default && theirs != default {
                let setting = format!("{}Type", kind.keyword());
                let cause =
                    format!("the {setting} is {own} in the cache, and {theirs} in this request");
                return Err(Error::Conflict(cause));
            }
        }
        Ok(both)
    }

    pub(crate) fn effects(&self, kind: OperationKind, field: &Text) -> &[Effect] {
        let key = (self.root_type(kind).clone(), field.clone());
        self.effects.get(&key).map_or(&[], Vec::as_slice)
    }

    /// The types that have a policy, of their own or inherited.
    pub(crate) fn typenames(&self) -> impl Iterator<Item = &Text> {
        self.types.keys()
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

    fn declare_effects(
        &mut self,
        typename: &Text,
        name: &Text,
        field: &FieldConfig,
    ) -> Result<(), String> {
        let query_type = self.root_type(OperationKind::Query);
        if !self.is_root_type(typename) || typename == query_type {
            return Err(
                ": only a field of the mutation or subscription type has effects".to_owned()
            );
        }
        let effects = Effect::list(&field.effects, &format!("{typename}.{name}"), query_type)?;
        self.effects.insert((typename.clone(), name.clone()), effects);
        Ok(())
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

fn without_at_sign(name: &Text) -> Text {
    name.trim_start_matches('@').into()
}
