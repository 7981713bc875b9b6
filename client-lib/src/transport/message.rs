//! What a transport is given, and what it gives back.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use crate::protocol::OperationKind;
use crate::{GraphQlError, Json};

/// An operation to send. It serializes as the body of a GraphQL request.
#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Request {
    /// The document, with `__typename` added and client-only parts removed.
    pub query: String,
    /// Which operation of the document.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub operation_name: Option<String>,
    /// The variables, as an object.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variables: Option<Json>,
    /// `Mutation` where it came from `mutate` or the queue, and is not safe to repeat or reorder.
    #[serde(skip)]
    pub kind: OperationKind,
    /// The operation's own headers.
    #[serde(skip)]
    pub headers: Vec<(String, String)>,
    /// The id of a queued mutation. It is the same each time that the mutation is sent, by any app,
    /// so a server can use it to run the mutation once.
    #[serde(skip)]
    pub idempotency_key: Option<String>,
    /// Which try this is, from 1. Above 1, the server may have seen the mutation already.
    #[serde(skip)]
    pub attempt: u32,
}

/// What a server answered. It deserializes from the body of a GraphQL response.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ServerResponse {
    /// Its `data`, unless that is null or absent.
    pub data: Option<Json>,
    /// Its `errors`.
    #[serde(deserialize_with = "errors_of_any_shape")]
    pub errors: Vec<GraphQlError>,
    /// Its `extensions`.
    #[serde(deserialize_with = "extensions_if_readable")]
    pub extensions: Option<Value>,
    /// How long the server says that a query's data stays fresh.
    #[serde(skip)]
    pub max_age: Option<Duration>,
    /// The server forbids storing it.
    #[serde(skip)]
    pub no_store: bool,
    /// The server forbids serving it once it has expired, even as stale.
    #[serde(skip)]
    pub must_revalidate: bool,
    /// Its HTTP status. It tells a server that is failing, or a login that has expired, from a
    /// refusal of the operation.
    #[serde(skip)]
    pub status: Option<u16>,
}

impl Request {
    /// A query with no variables, for trying a transport on its own.
    pub fn new(query: impl Into<String>) -> Self {
        Self {
            query: query.into(),
            operation_name: None,
            variables: None,
            kind: OperationKind::Query,
            headers: Vec::new(),
            idempotency_key: None,
            attempt: 1,
        }
    }
}

// Variables and headers may be secrets.
impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request").field("query", &self.query).finish_non_exhaustive()
    }
}

impl ServerResponse {
    /// A response with this data and no errors.
    pub fn from_data(data: impl Into<Json>) -> Self {
        Self { data: Some(data.into()), ..Self::default() }
    }

    /// Its errors as the daemon takes them. Returns `None` if there are none.
    pub(crate) fn errors_json(&self) -> Option<Json> {
        if self.errors.is_empty() { None } else { Json::from_value(&self.errors).ok() }
    }

    /// Whether it has errors, and no root field with a value.
    pub(crate) fn has_only_errors(&self) -> bool {
        !self.errors.is_empty()
            && self.root_fields().iter().all(|(key, value)| key == "__typename" || value.is_null())
    }

    /// Whether a root field is null only because something inside its result failed. A mutation has
    /// then run, although its result is lost.
    pub(crate) fn has_lost_result(&self) -> bool {
        self.errors.iter().any(|error| match error.path.as_deref() {
            Some([Value::String(root), _, ..]) => {
                self.root_fields().get(root).is_none_or(Json::is_null)
            }
            _ => false,
        })
    }

    fn root_fields(&self) -> BTreeMap<String, Json> {
        self.data.as_ref().and_then(|data| data.parse().ok()).unwrap_or_default()
    }
}

fn errors_of_any_shape<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<GraphQlError>, D::Error> {
    let errors = Option::<Vec<Json>>::deserialize(from)?;
    Ok(errors.iter().flatten().map(GraphQlError::read).collect())
}

/// A `Value` cannot hold all valid JSON, such as half of a surrogate pair. The data must not be
/// lost for that.
fn extensions_if_readable<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Value>, D::Error> {
    Ok(Option::<Json>::deserialize(from)?.and_then(|extensions| extensions.parse().ok()))
}
