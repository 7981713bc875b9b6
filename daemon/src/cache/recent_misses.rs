//! The latest queries that did not hit, so that `explain` can be given a key from the log.
//! They hold variables, so they stay in memory, and a purge drops them.

use std::collections::VecDeque;

use gqlcache_engine::{Key, Operation};

const MOST_BYTES: usize = 256 << 10;
/// Roughly what a query takes besides its document and variables.
const OVERHEAD_BYTES: usize = 512;

#[derive(Default)]
pub struct RecentMisses {
    /// Oldest first.
    queries: VecDeque<Query>,
    bytes: usize,
}

pub struct Query {
    pub key: Key,
    pub document: String,
    pub variables: String,
    /// Why its last response was not stored, in a sentence.
    pub not_stored: Option<String>,
}

impl RecentMisses {
    /// Notes a query that did not hit. What is known of its last response stays.
    pub fn note(&mut self, operation: &Operation) {
        let earlier = self.remove(operation.key());
        self.add(operation, earlier.and_then(|query| query.not_stored));
    }

    /// Notes what came of a query's response.
    pub fn note_response(&mut self, operation: &Operation, not_stored: Option<String>) {
        if self.remove(operation.key()).is_some() || not_stored.is_some() {
            self.add(operation, not_stored);
        }
    }

    /// Notes that an app gave its lease back with no response.
    pub fn note_abandoned(&mut self, key: Key) {
        const WHY: &str = "The app stored no response: its request failed or was cancelled, \
            or the server's headers forbid storing it.";
        if let Some(query) = self.queries.iter_mut().find(|query| query.key == key) {
            query.not_stored = Some(WHY.to_owned());
        }
    }

    pub fn get(&self, key: Key) -> Option<&Query> {
        self.queries.iter().find(|query| query.key == key)
    }

    /// The queries whose keys begin with `prefix`.
    pub fn find(&self, prefix: &str) -> Vec<&Query> {
        self.queries.iter().filter(|query| query.key.to_string().starts_with(prefix)).collect()
    }

    fn add(&mut self, operation: &Operation, not_stored: Option<String>) {
        let query = Query {
            key: operation.key(),
            document: operation.document().text().to_owned(),
            variables: operation.variables(),
            not_stored,
        };
        if query.bytes() > MOST_BYTES / 4 {
            return;
        }
        self.bytes += query.bytes();
        self.queries.push_back(query);
        while self.bytes > MOST_BYTES
            && let Some(oldest) = self.queries.pop_front()
        {
            self.bytes -= oldest.bytes();
        }
    }

    fn remove(&mut self, key: Key) -> Option<Query> {
        let at = self.queries.iter().position(|query| query.key == key)?;
        let query = self.queries.remove(at)?;
        self.bytes -= query.bytes();
        Some(query)
    }
}

impl Query {
    fn bytes(&self) -> usize {
        OVERHEAD_BYTES + self.document.len() + self.variables.len()
    }
}
