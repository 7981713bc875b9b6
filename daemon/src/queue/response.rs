//! Judging the server's response to a queued mutation.

use gqlcache_protocol::Json;
use serde::Deserialize;
use serde_json::Value;

use super::temp_ids::members;

/// Longer errors are not kept, so that the listing of a queue fits a message.
const MOST_ERROR_BYTES: usize = 16 << 10;

pub struct Response<'a> {
    pub data: Option<&'a Json>,
    pub errors: Option<&'a Json>,
}

#[derive(Deserialize)]
struct GraphQlError {
    path: Option<Vec<Value>>,
}

impl Response<'_> {
    /// Whether it has no data, or every root field failed.
    pub fn is_failure(&self) -> bool {
        let Some(data) = self.data.filter(|data| !data.is_null()) else { return true };
        let errors: Vec<GraphQlError> =
            self.errors.and_then(|errors| errors.parse().ok()).unwrap_or_default();
        let has_failed = |key: &str, value: &str| {
            errors.iter().any(|error| match error.path.as_deref() {
                Some([first, rest @ ..]) => first == key && leads_to_null(value, rest),
                _ => value == "null",
            })
        };
        let mut fields = members(data.as_str());
        fields.remove("__typename");
        !errors.is_empty() && fields.iter().all(|(key, value)| has_failed(key, value.get()))
    }

    /// The errors to keep with a failed mutation.
    pub fn errors_to_keep(&self) -> Json {
        match self.errors.filter(|errors| !members(errors.as_str()).is_empty()) {
            Some(errors) if errors.as_str().len() <= MOST_ERROR_BYTES => errors.clone(),
            Some(_) => own_error("the server refused it, with errors too long to keep"),
            None => own_error("the server answered with no data"),
        }
    }
}

/// A list of GraphQL errors that holds one message.
pub fn own_error(message: &str) -> Json {
    serde_json::json!([{ "message": message }]).into()
}

/// Whether `value` is null, or a list in which `path` finds a null.
fn leads_to_null(value: &str, path: &[Value]) -> bool {
    match path {
        [Value::Number(index), rest @ ..] if value.starts_with('[') => members(value)
            .get(&index.to_string())
            .is_some_and(|item| leads_to_null(item.get(), rest)),
        _ => value == "null",
    }
}
