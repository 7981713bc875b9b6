//! What a read gives.

use std::sync::Arc;
use std::time::Duration;

use crate::base::{Stamp, Text};
use crate::operation::Key;
use crate::tracking::footprint::Dependencies;

/// What the cache knows of a query, a fragment or a named value.
#[derive(Debug, Clone, Default)]
pub struct Answer {
    /// Whether there is data, and whether it is fresh.
    pub status: Status,
    /// JSON text, unless it is a miss.
    pub data: Option<Arc<str>>,
    /// The age of the entry, or else of the oldest field read.
    pub age: Option<Duration>,
    /// The query has an entry of its own to fall back on.
    pub has_entry: bool,
    /// The query's key.
    pub key: Option<Key>,
    /// The query's name.
    pub operation: Option<Text>,
}

/// Whether there is data, and whether it is fresh.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    /// Fresh data.
    Hit,
    /// Data to show while it is fetched again.
    Stale,
    /// No data.
    Miss(MissCause),
}

/// Why there is no data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MissCause {
    /// A root field, or the page, has not been stored.
    NotStored,
    /// The graph has only some of it.
    Incomplete,
    /// It is past its stale window.
    Expired,
    /// Some of it was removed.
    Evicted,
}

impl Default for Status {
    fn default() -> Self {
        Self::Miss(MissCause::NotStored)
    }
}

/// An answer, and what it takes to know how long it holds.
#[derive(Debug)]
pub(crate) struct Outcome {
    pub answer: Answer,
    /// When its data was received; [`Stamp::NEVER`] where it has none.
    pub received: Stamp,
    /// When the passing of time could change it.
    pub holds_until: Stamp,
    /// The newest invalidation that makes it stale.
    pub invalidated: Stamp,
    pub dependencies: Dependencies,
}

impl Outcome {
    pub fn at(&self, now: Stamp) -> Answer {
        Answer {
            age: self.answer.data.as_ref().map(|_| now.since(self.received)),
            ..self.answer.clone()
        }
    }
}
