//! Judging the server's response to a queued mutation.

use std::collections::BTreeMap;

use gqlcache_engine::limits::JSON_DEPTH;
use gqlcache_protocol::Json;
use serde_json::Value;

use super::temp_ids::members;

/// Longer errors are not kept, so that the listing of a queue fits a message.
const MOST_ERROR_BYTES: usize = 16 << 10;

pub struct Response<'a> {
    pub data: Option<&'a Json>,
    pub errors: Option<&'a Json>,
}

impl Response<'_> {
    /// Whether it has no data, or every root field failed.
    pub fn is_failure(&self) -> bool {
        let Some(data) = self.data.filter(|data| !data.is_null()) else { return true };
        let errors = self.error_list();
        if errors.is_empty() {
            return false;
        }
        let paths: Vec<_> = errors.iter().map(path_of).collect();
        let has_pathless = paths.iter().any(|path| path.is_empty());
        let by_field = by_first_step(&paths);

        let mut fields = members(data.as_str());
        fields.remove("__typename");
        fields.iter().all(|(key, value)| {
            (has_pathless && value.get() == "null")
                || by_field.get(key).is_some_and(|paths| leads_to_null(value.get(), paths))
        })
    }

    /// The errors to keep with a failed mutation. They are always a list.
    pub fn errors_to_keep(&self) -> Json {
        match self.errors.filter(|_| !self.error_list().is_empty()) {
            None => own_error("the server answered with no data"),
            Some(errors) if errors.as_str().len() > MOST_ERROR_BYTES => {
                own_error("the server refused it, with errors too long to keep")
            }
            Some(errors) if errors.as_str().trim_start().starts_with('[') => errors.clone(),
            Some(other) => own_error(other.as_str()),
        }
    }

    /// As for a `put`, anything but a list or null counts as one error with no path.
    fn error_list(&self) -> Vec<Value> {
        match self.errors.map(Json::parse::<Value>) {
            None | Some(Ok(Value::Null)) => Vec::new(),
            Some(Ok(Value::Array(errors))) => errors,
            Some(_) => vec![Value::Null],
        }
    }
}

/// A list of GraphQL errors that holds one message.
pub fn own_error(message: &str) -> Json {
    serde_json::json!([{ "message": message }]).into()
}

/// An error's path, as deep as data may nest. It is empty if the error has none.
fn path_of(error: &Value) -> &[Value] {
    let path = error["path"].as_array().map_or(&[][..], Vec::as_slice);
    &path[..path.len().min(JSON_DEPTH)]
}

/// The rest of each path, under the key or index that it begins with.
fn by_first_step<'a>(paths: &[&'a [Value]]) -> BTreeMap<String, Vec<&'a [Value]>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (first, rest) in paths.iter().filter_map(|path| path.split_first()) {
        let step = first.as_str().map_or_else(|| first.to_string(), str::to_owned);
        groups.entry(step).or_default().push(rest);
    }
    groups
}

/// Whether `value` is null, or a list in which one of `paths` finds a null.
fn leads_to_null(value: &str, paths: &[&[Value]]) -> bool {
    if !value.starts_with('[') {
        return value == "null";
    }
    let items = members(value);
    by_first_step(paths)
        .iter()
        .any(|(index, paths)| items.get(index).is_some_and(|item| leads_to_null(item.get(), paths)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_failure(data: &str, errors: &str) -> bool {
        let (data, errors) = (Json::from_text(data), Json::from_text(errors));
        Response { data: Some(&data), errors: Some(&errors) }.is_failure()
    }

    #[test]
    fn a_mutation_has_failed_if_every_root_field_has() {
        for (data, errors, expected) in [
            (r#"{"a":null}"#, "[]", false),
            (r#"{"a":null}"#, "null", false),
            (r#"{"a":null,"__typename":"Mutation"}"#, r#"[{"path":["a","b"]}]"#, true),
            (r#"{"a":null,"b":null}"#, r#"[{"path":["a"]}]"#, false),
            (r#"{"a":null,"b":null}"#, r#"[{"path":["a"]},{}]"#, true),
            (r#"{"a":null,"b":1}"#, "[{}]", false),
            (r#"{"a":{"b":null}}"#, r#"[{"path":["a","b"]}]"#, false),
            (r#"{"a":[1,[null]]}"#, r#"[{"path":["a",0]},{"path":["a",1,0]}]"#, true),
            (r#"{"a":[1,[null]]}"#, r#"[{"path":["a",0]}]"#, false),
        ] {
            assert_eq!(is_failure(data, errors), expected, "{data} with {errors}");
        }
    }

    #[test]
    fn a_path_is_followed_no_deeper_than_data_may_nest() {
        const DEPTH: usize = 20_000;
        let data = format!(r#"{{"a":{}null{}}}"#, "[".repeat(DEPTH), "]".repeat(DEPTH));
        assert!(!is_failure(&data, &format!(r#"[{{"path":["a"{}]}}]"#, ",0".repeat(DEPTH))));
    }
}
