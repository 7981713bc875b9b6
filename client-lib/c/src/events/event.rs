//! The events, as the app reads them.

use std::collections::BTreeMap;

use gqlcache_client::{Cause, Change, GraphQlError, Json, Response, Source, Status};
use serde::Serialize;
use serde_json::Value;

use crate::boundary::Failure;

#[derive(Serialize)]
#[serde(tag = "event", rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Event {
    Connected,
    Disconnected,
    Purged {
        epoch: u64,
    },
    Warning {
        message: String,
    },
    /// The end of a call, a query or a mutation.
    Reply {
        id: u64,
        #[serde(flatten)]
        outcome: Outcome,
    },
    /// A state of a watch of the cache.
    Changed {
        id: u64,
        status: Status,
        #[serde(skip_serializing_if = "Option::is_none")]
        cause: Option<Cause>,
        #[serde(skip_serializing_if = "Option::is_none")]
        age_ms: Option<u128>,
        /// `None` on a miss.
        #[serde(skip_serializing_if = "Option::is_none")]
        has_entry: Option<bool>,
        data: Option<Json>,
    },
    /// A failure of a watch of the cache or of the queue.
    Error {
        id: u64,
        error: Failure,
    },
    /// An outcome of a watched query.
    Result {
        id: u64,
        #[serde(flatten)]
        outcome: Outcome,
    },
    /// Something for the app to send.
    Request {
        id: u64,
        kind: &'static str,
        /// JSON inside a string, so that the app's JSON library cannot round its numbers.
        body: String,
        #[serde(skip_serializing_if = "BTreeMap::is_empty")]
        headers: BTreeMap<String, String>,
        #[serde(flatten)]
        queued: Option<QueuedRequest>,
    },
    /// Nothing waits for that request's response any more.
    Abort {
        id: u64,
    },
    Enqueued {
        id: u64,
        mutation_id: String,
    },
    Queued {
        id: u64,
        waiting: u64,
        failed: u64,
    },
}

impl Event {
    pub fn changed(id: u64, change: Change<Json>) -> Self {
        let Change { status, cause, age, has_entry, data, .. } = change;
        let has_entry = (status != Status::Miss).then_some(has_entry);
        Self::Changed { id, status, cause, age_ms: age.map(|age| age.as_millis()), has_entry, data }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct QueuedRequest {
    pub idempotency_key: String,
    pub attempt: u32,
}

#[derive(Serialize)]
pub enum Outcome {
    #[serde(rename = "result")]
    Call(Json),
    #[serde(rename = "result")]
    Operation(OperationResult),
    #[serde(rename = "error")]
    Failed(Failure),
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct OperationResult {
    source: &'static str,
    stale: bool,
    age_ms: u128,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    errors: Vec<GraphQlError>,
    #[serde(skip_serializing_if = "Option::is_none")]
    extensions: Option<Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
    data: Json,
}

impl From<Json> for Outcome {
    fn from(result: Json) -> Self {
        Self::Call(result)
    }
}

impl From<Response<Json>> for Outcome {
    fn from(response: Response<Json>) -> Self {
        let Response { data, errors, extensions, source, age, stale, warnings, .. } = response;
        let source = if source == Source::Cache { "cache" } else { "network" };
        let age_ms = age.as_millis();
        Self::Operation(OperationResult {
            source,
            stale,
            age_ms,
            errors,
            extensions,
            warnings,
            data,
        })
    }
}

impl<T: Into<Self>> From<gqlcache_client::Result<T>> for Outcome {
    fn from(result: gqlcache_client::Result<T>) -> Self {
        result.map_or_else(|error| Self::Failed(error.into()), Into::into)
    }
}
