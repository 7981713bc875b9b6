//! What `query`, `watch_query` and `mutate` give.

use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::protocol::Status;
use crate::transport::ServerResponse;
use crate::{Change, Error, GraphQlError, Json, Result};

/// An operation's data, and where it came from.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Response<T = Value> {
    /// The data. Its objects have a `__typename`, selected or not.
    pub data: T,
    /// The server's errors, where it sent some along with data. The query is then not stored,
    /// but the objects in its response are brought up to date.
    pub errors: Vec<GraphQlError>,
    /// The server's `extensions`, which are not stored either.
    pub extensions: Option<Value>,
    /// The cache or the network.
    pub source: Source,
    /// How long ago the server gave it. Zero from the network.
    pub age: Duration,
    /// It is expired, invalidated or contradicted by newer data.
    pub stale: bool,
    /// Trouble with the cache that did not stop the operation, for your log: no daemon, a refused
    /// write, or data that the write displaced.
    pub warnings: Vec<String>,
}

/// Where a [`Response`] came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Source {
    /// The cache, whichever app put it there.
    Cache,
    /// A request of this client.
    Network,
}

impl Response<Json> {
    /// What the cache holds, unless it is a miss.
    pub(crate) fn from_cache(state: Change<Json>) -> Option<Self> {
        Some(Self {
            data: state.data?,
            errors: Vec::new(),
            extensions: None,
            source: Source::Cache,
            age: state.age.unwrap_or_default(),
            stale: state.status == Status::Stale,
            warnings: Vec::new(),
        })
    }

    pub(crate) fn from_server(response: ServerResponse, warnings: Vec<String>) -> Result<Self> {
        let ServerResponse { data, errors, extensions, .. } = response;
        let Some(data) = data.filter(|data| !data.is_null()) else {
            return Err(Error::GraphQl(errors));
        };
        let source = Source::Network;
        let age = Duration::ZERO;
        Ok(Self { data, errors, extensions, source, age, stale: false, warnings })
    }

    pub(crate) fn parse<T: DeserializeOwned>(self) -> Result<Response<T>> {
        let Self { data, errors, extensions, source, age, stale, warnings } = self;
        match data.parse() {
            Ok(data) => Ok(Response { data, errors, extensions, source, age, stale, warnings }),
            Err(error) if errors.is_empty() => Err(error.into()),
            // The errors are why a field is null, and say so better than serde can.
            Err(_) => Err(Error::GraphQl(errors)),
        }
    }
}
