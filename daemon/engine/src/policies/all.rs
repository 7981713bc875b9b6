//! The policies of a whole cache.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::config::{Config, FieldConfig, PersistConfig, TypeConfig};
use super::effects::Effect;
use super::field::Keys;
use super::types::{self, TypePolicy};
use super::{compare, schema};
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
        policies.types = types::inherit(&config, &own)?;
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
        compare::difference("policies", &self.settings, &given.settings)
    }

    /// These policies together with `given`. It is an [`Error::Conflict`] if a setting has two values.
    pub fn with(&self, given: &Self) -> Result<Self> {
        let both = compare::union("policies", &self.settings, &given.settings);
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
        let policy = TypePolicy::new(config)?;
        self.has_private |= policy.private || policy.fields.values().any(|field| field.private);
        for field in policy.fields.values() {
            if let Some(Keys::Paths(paths)) = &field.key_args {
                let variables = paths.iter().filter_map(|path| path[0].strip_prefix('$'));
                self.key_variables.extend(variables.map(Text::from));
            }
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
}

fn without_at_sign(name: &Text) -> Text {
    name.trim_start_matches('@').into()
}
