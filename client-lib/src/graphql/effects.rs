//! What a mutation may have changed, for when its result cannot be stored.

use serde_json::Value;

use super::fields::root_fields;
use super::type_names::type_names_in;
use crate::Json;
use crate::protocol::Invalidate;

/// Invalidations that cover the types in a mutation's result, and the effects in the cache's
/// policies. The daemon takes a field of `Mutation` to stand for the lists that its effects change.
pub fn mutation_targets(
    document: &str,
    name: Option<&str>,
    result: Option<&Json>,
) -> Vec<Invalidate> {
    let of_type = |name| Invalidate { type_name: Some(name), ..Invalidate::default() };
    let of_field = |name| Invalidate { field_name: Some(name), ..of_type("Mutation".to_owned()) };
    let types = result.into_iter().flat_map(type_names_in).map(of_type);
    let fields = root_fields(document, name).into_iter().map(of_field);
    // `@deleteRecord` may stand on a bare id, of any type. Every query begins at the root.
    let root = Invalidate { id: Some("ROOT_QUERY".to_owned()), ..Invalidate::default() };
    types.chain(fields).chain(document.contains("@deleteRecord").then_some(root)).collect()
}

/// Invalidations that cover whatever these effects would change. `effects` is as for a `put`: a
/// list, or an object of lists.
pub fn effect_targets(effects: &Json) -> Vec<Invalidate> {
    let effects: Value = effects.parse().unwrap_or_default();
    match &effects {
        Value::Object(by_field) => by_field.values().flat_map(targets_of).collect(),
        list => targets_of(list).collect(),
    }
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
