//! Comparing and joining two sets of policies, as JSON.

use std::collections::BTreeSet;

use serde_json::Value;

/// The first place at which two sets of policies differ.
pub fn difference(path: &str, stored: &Value, given: &Value) -> Option<String> {
    if stored == given {
        return None;
    }
    if [stored, given].iter().all(|value| value.is_object() || value.is_null()) {
        let keys = [stored, given].into_iter().filter_map(Value::as_object).flat_map(|o| o.keys());
        let inner = |key: &String| difference(&format!("{path}.{key}"), &stored[key], &given[key]);
        return keys.collect::<BTreeSet<_>>().into_iter().find_map(inner);
    }
    Some(describe_difference(path, stored, given))
}

/// The settings of both. An error is the first setting that has two values, in a sentence.
pub fn union(path: &str, stored: &Value, given: &Value) -> Result<Value, String> {
    const SETS_OF_NAMES: [&str; 3] =
        ["policies.possibleTypes.", "policies.neutralDirectives", "policies.withdrawnCodes"];
    // The parts of two redirects make no sense together.
    let is_redirect = stored["type"].is_string();
    match (stored, given) {
        (only, Value::Null) | (Value::Null, only) => Ok(only.clone()),
        _ if stored == given => Ok(stored.clone()),
        (Value::Object(members), Value::Object(more)) if !is_redirect => {
            let mut members = members.clone();
            for (key, value) in more {
                members.insert(key.clone(), union(&format!("{path}.{key}"), &stored[key], value)?);
            }
            Ok(Value::Object(members))
        }
        (Value::Array(names), Value::Array(more))
            if SETS_OF_NAMES.iter().any(|start| path.starts_with(start)) =>
        {
            Ok(names.iter().chain(more).cloned().collect())
        }
        _ => Err(describe_difference(path, stored, given)),
    }
}

fn describe_difference(path: &str, stored: &Value, given: &Value) -> String {
    let show =
        |value: &Value| if value.is_null() { "not set".to_owned() } else { value.to_string() };
    format!("{path} is {} in the cache, and {} in this request", show(stored), show(given))
}
