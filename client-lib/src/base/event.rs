//! What watches and [`Client::events`](crate::Client::events) give.

use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::protocol::{Answer, Cause, Changed, Status, Watching};
use crate::{Json, Result};

/// One state of a [`Watch`](crate::Watch).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Change<T = Value> {
    /// Whether there is data, and whether it is fresh.
    pub status: Status,
    /// `None` on a miss.
    pub data: Option<T>,
    /// The age of the data.
    pub age: Option<Duration>,
    /// What changed it. `None` for the first state, and for a change found on reconnecting.
    pub cause: Option<Cause>,
    /// The query has a stored response of its own. If it is stale by a write all the same, another
    /// query has overwritten data that the two share, and fetching would do the same to that one.
    pub has_entry: bool,
}

/// Something that happened to a client.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// It has opened its cache, for the first time or again.
    Connected,
    /// It has lost the daemon, and is trying to reconnect.
    Disconnected,
    /// Some app, perhaps this one, purged the namespace: the user has logged out. Once this can be
    /// read, no watch gives data from before it.
    Purged {
        /// The epoch that has begun.
        epoch: u64,
    },
}

/// How many mutations are in the queue, from [`Client::watch_queue`](crate::Client::watch_queue).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct QueueCounts {
    /// Those that the server has yet to take, the one that is being sent among them.
    pub waiting: u64,
    /// Those that the server refused. They stay until they are retried or dismissed.
    pub failed: u64,
}

impl Change<Json> {
    pub(crate) fn from_answer(answer: &Answer) -> Self {
        Self::new(answer.status, answer.data.clone(), answer.age_ms, answer.has_entry)
    }

    pub(crate) fn from_watching(first: Watching, cause: Option<Cause>) -> Self {
        Self { cause, ..Self::new(first.status, first.data, first.age_ms, first.has_entry) }
    }

    pub(crate) fn from_changed(changed: Changed) -> Self {
        let Changed { status, data, age_ms, has_entry, cause, .. } = changed;
        Self { cause: Some(cause), ..Self::new(status, data, age_ms, has_entry) }
    }

    pub(crate) fn parse<T: DeserializeOwned>(self) -> Result<Change<T>> {
        let Self { status, data, age, cause, has_entry } = self;
        let data = data.map(|data| data.parse()).transpose()?;
        Ok(Change { status, data, age, cause, has_entry })
    }

    fn new(status: Status, data: Json, age_ms: Option<u64>, has_entry: bool) -> Self {
        let data = (status != Status::Miss).then_some(data);
        Self { status, data, age: age_ms.map(Duration::from_millis), cause: None, has_entry }
    }
}
