//! Policies as apps write them.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::base::Text;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct Config {
    pub possible_types: BTreeMap<Text, BTreeSet<Text>>,
    pub type_policies: BTreeMap<Text, TypeConfig>,
    /// SDL or an introspection result. It is folded into the other settings, and not kept.
    #[serde(skip_serializing)]
    pub schema: Option<Value>,
    pub merge_unidentified: bool,
    pub persist: PersistConfig,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub neutral_directives: BTreeSet<Text>,
    pub withdrawn_codes: Option<BTreeSet<Text>>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum PersistConfig {
    #[default]
    All,
    OptIn,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct TypeConfig {
    pub key_fields: Option<Value>,
    pub merge: Option<bool>,
    pub query_type: bool,
    pub mutation_type: bool,
    pub subscription_type: bool,
    pub ttl_ms: Option<u64>,
    pub persist: Option<bool>,
    pub fields: BTreeMap<Text, FieldConfig>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct FieldConfig {
    pub key_args: Option<Value>,
    pub merge: Option<Value>,
    pub redirect: Option<Redirect>,
    pub window: bool,
    pub page_args: PageArgsConfig,
    pub list: Option<Text>,
    pub total: Option<Text>,
    pub ttl_ms: Option<u64>,
    pub persist: Option<bool>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub effects: Vec<Value>,
}

/// Answers a field that is not stored with an object that is.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Redirect {
    #[serde(rename = "type")]
    pub typename: Text,
    /// From key fields to the dotted paths of arguments.
    pub keys: BTreeMap<Text, Text>,
}

/// The dotted paths of the paging arguments, where they have other names.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PageArgsConfig {
    pub offset: Option<Text>,
    pub limit: Option<Text>,
    pub after: Option<Text>,
    pub before: Option<Text>,
    pub first: Option<Text>,
    pub last: Option<Text>,
}

impl Config {
    /// The settings without those that say nothing, so that equal policies compare equal.
    pub fn to_value(&self) -> Value {
        let mut value = serde_json::to_value(self).unwrap_or_default();
        prune(&mut value);
        value
    }
}

fn prune(value: &mut Value) {
    const OFF_BY_DEFAULT: [&str; 5] =
        ["mergeUnidentified", "queryType", "mutationType", "subscriptionType", "window"];
    let Value::Object(members) = value else { return };
    members.retain(|key, value| {
        prune(value);
        match value {
            Value::Null => false,
            Value::Bool(false) => !OFF_BY_DEFAULT.contains(&key.as_str()),
            Value::String(text) => !(key == "persist" && text == "all"),
            Value::Object(members) => key == "keys" || !members.is_empty(),
            _ => true,
        }
    });
}
