use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::Json;

/// One of the `errors` of a GraphQL response.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct GraphQlError {
    /// What went wrong.
    pub message: String,
    /// The field that failed, as names and list indexes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<Vec<Value>>,
    /// Places in the document that was sent, each with a `line` and a `column`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub locations: Option<Vec<Value>>,
    /// Whatever else the server says, such as a `code`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub extensions: Option<Value>,
    /// Its `type`, which some servers give in place of a `code`.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub kind: Option<Value>,
}

impl GraphQlError {
    /// An error with only a message.
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), ..Self::default() }
    }

    /// Reads a member of `errors`. One that does not follow the specification is still the server's
    /// refusal, so its text becomes the message.
    pub(crate) fn read(error: &Json) -> Self {
        let as_text = || error.parse::<String>().unwrap_or_else(|_| error.to_string());
        error.parse().unwrap_or_else(|_| Self::new(as_text()))
    }

    /// Its `extensions.code`, or else its `type`.
    pub fn code(&self) -> Option<&str> {
        let code = self.extensions.as_ref().and_then(|extensions| extensions["code"].as_str());
        code.or_else(|| self.kind.as_ref()?.as_str())
    }
}

impl fmt::Display for GraphQlError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for GraphQlError {}
