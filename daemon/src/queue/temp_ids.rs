//! Finding and replacing temporary ids in JSON. It works on the text, so that numbers stay exact.

use std::collections::BTreeMap;
use std::ops::Range;

use gqlcache_protocol::Json;
use serde_json::value::RawValue;

use crate::storage::{Mutation, RealIds};

/// The strings in a mutation that may be an earlier mutation's temporary ids: all but its own ids.
pub fn mentioned(mutation: &Mutation) -> impl Iterator<Item = String> {
    let texts = [&mutation.variables].into_iter().chain(&mutation.optimistic_data);
    let strings = texts.flat_map(|json| string_values(json.as_str())).map(|(_, value)| value);
    strings.filter(|value| !mutation.temp_ids.contains(value))
}

/// Whether `id` is one of the strings in `json`, at any depth.
pub fn is_in(json: &Json, id: &str) -> bool {
    string_values(json.as_str()).any(|(_, value)| value == id)
}

/// The mutation with real ids in place of other mutations' temporary ones.
pub fn replace(mutation: &Mutation, real_ids: &RealIds) -> Mutation {
    let replace_in = |json: &Json| {
        let (text, mut replaced, mut copied) = (json.as_str(), String::new(), 0);
        for (place, value) in string_values(text) {
            if let Some(Some(real)) = real_ids.get(&value)
                && !mutation.temp_ids.contains(&value)
            {
                replaced.extend([&text[copied..place.start], real.as_str()]);
                copied = place.end;
            }
        }
        Json::from_text(replaced + &text[copied..])
    };
    Mutation {
        variables: replace_in(&mutation.variables),
        optimistic_data: mutation.optimistic_data.as_ref().map(replace_in),
        ..mutation.clone()
    }
}

/// For each of a mutation's temporary ids, what `result` has where its optimistic data has that id.
pub fn resolve(mutation: &Mutation, result: Option<&Json>) -> RealIds {
    let mut real_ids: RealIds = mutation.temp_ids.iter().map(|id| (id.clone(), None)).collect();
    if let (Some(optimistic), Some(result)) = (&mutation.optimistic_data, result)
        && !real_ids.is_empty()
    {
        compare(optimistic.as_str().trim(), result.as_str().trim(), &mut real_ids);
    }
    real_ids
}

/// The members of an object by key, or those of a list by index. Anything else has none.
pub fn members(json: &str) -> BTreeMap<String, &RawValue> {
    let list = || serde_json::from_str::<Vec<&RawValue>>(json).unwrap_or_default();
    serde_json::from_str(json).unwrap_or_else(|_| {
        list().into_iter().enumerate().map(|(index, item)| (index.to_string(), item)).collect()
    })
}

fn compare(optimistic: &str, real: &str, real_ids: &mut RealIds) {
    if let Ok(id) = serde_json::from_str::<String>(optimistic) {
        let is_string_or_number =
            real.starts_with(|c: char| c == '"' || c == '-' || c.is_ascii_digit());
        if let Some(unresolved @ None) = real_ids.get_mut(&id)
            && is_string_or_number
        {
            *unresolved = Some(Json::from_text(real));
        }
        return;
    }
    let real = members(real);
    for (key, member) in members(optimistic) {
        if let Some(real) = real.get(&key) {
            compare(member.get(), real.get(), real_ids);
        }
    }
}

/// The strings in valid JSON that are not keys: where each is, and what it says.
fn string_values(json: &str) -> impl Iterator<Item = (Range<usize>, String)> {
    let mut end = 0;
    std::iter::from_fn(move || {
        loop {
            let start = end + json[end..].find('"')?;
            let mut strings =
                serde_json::Deserializer::from_str(&json[start..]).into_iter::<&RawValue>();
            let literal = strings.next()?.ok()?.get();
            end = start + literal.len();
            let is_key = json[end..].trim_start().starts_with(':');
            if !is_key && let Ok(value) = serde_json::from_str(literal) {
                return Some((start..end, value));
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_string_values_are_replaced_and_the_rest_keeps_its_spelling() {
        let variables =
            r#"{"t" : "t", "a": ["\u0074", "tt", "\"t\"", "\ud800"], "n": 1.10, "z": "t"}"#;
        let mutation = Mutation { variables: Json::from_text(variables), ..Mutation::default() };
        let real_ids = [("t".to_owned(), Some(Json::from_text("9007199254740993")))].into();
        assert_eq!(
            replace(&mutation, &real_ids).variables.as_str(),
            r#"{"t" : 9007199254740993, "a": [9007199254740993, "tt", "\"t\"", "\ud800"], "n": 1.10, "z": 9007199254740993}"#
        );
    }

    #[test]
    fn an_id_resolves_to_the_string_or_number_at_its_place() {
        let mutation = Mutation {
            optimistic_data: Some(Json::from_text(
                r#"{"add": [{"id": "a"}, {"id": "b"}, {"id": "c"}]}"#,
            )),
            temp_ids: ["a", "b", "c", "d"].map(String::from).into(),
            ..Mutation::default()
        };
        let result = Json::from_text(r#"{"add": [{"id": "1"}, {"id": 2}, {"id": null}]}"#);
        let real: Vec<_> = resolve(&mutation, Some(&result)).into_values().collect();
        assert_eq!(real, [Some(Json::from_text(r#""1""#)), Some(Json::from_text("2")), None, None]);
    }
}
