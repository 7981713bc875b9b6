//! What a mutation's effects would change, for when they cannot be run.

use std::collections::HashMap;

use serde_json::Value;

use crate::Json;
use crate::protocol::Invalidate;

/// What the effects in a client's policies change, by the name of the mutation's field.
#[derive(Default)]
pub struct EffectTargets(HashMap<String, Vec<Invalidate>>);

impl EffectTargets {
    pub fn of_policies(policies: &Json) -> Self {
        let policies: Value = policies.parse().unwrap_or_default();
        let mut targets = Self::default();
        for (_, type_policy) in entries(&policies["typePolicies"]) {
            for (field, policy) in entries(&type_policy["fields"]) {
                targets.0.entry(field.clone()).or_default().extend(targets_of(&policy["effects"]));
            }
        }
        targets
    }

    pub fn of_field(&self, name: &str) -> &[Invalidate] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }
}

/// Invalidations that cover whatever these effects would change. `effects` is as for a `put`: a
/// list, or an object of lists.
pub fn effect_targets(effects: &Json) -> Vec<Invalidate> {
    let effects: Value = effects.parse().unwrap_or_default();
    let lists = [&effects].into_iter().chain(entries(&effects).map(|(_, list)| list));
    lists.flat_map(targets_of).collect()
}

fn targets_of(effects: &Value) -> impl Iterator<Item = Invalidate> {
    effects.as_array().into_iter().flatten().filter_map(target_of)
}

fn target_of(effect: &Value) -> Option<Invalidate> {
    let text = |value: &Value| value.as_str().map(str::to_owned);
    let target = if let Some(list) = effect["to"].as_str().or(effect["from"].as_str()) {
        let (owner, field) = list.split_once('.')?;
        let type_name = (owner != "Query").then(|| owner.to_owned());
        Invalidate { type_name, field_name: Some(field.to_owned()), ..Invalidate::default() }
    } else if effect.get("delete").is_some() {
        Invalidate { type_name: text(&effect["type"]), ..Invalidate::default() }
    } else {
        // Its `id` and `args` may depend on the result, so they are left out.
        let selector = &effect["invalidate"];
        Invalidate {
            operation_name: text(&selector["operationName"]),
            type_name: text(&selector["type"]),
            field_name: text(&selector["fieldName"]),
            ..Invalidate::default()
        }
    };
    (target != Invalidate::default()).then_some(target)
}

fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn each_kind_of_effect_names_what_it_changes() {
        let effects = json!({"closeTodo": [
            {"remove": "result", "from": "Query.todos", "args": {"state": "OPEN"}},
            {"append": "result", "to": "User.closed", "parent": "args.user"},
            {"delete": "args.id", "type": "Draft"},
            {"delete": "result"},
            {"invalidate": {"fieldName": "stats"}},
        ]});
        let expected = json!([
            {"fieldName": "todos"},
            {"type": "User", "fieldName": "closed"},
            {"type": "Draft"},
            {"fieldName": "stats"},
        ]);
        assert_eq!(json!(effect_targets(&effects.into())), expected);
    }
}
