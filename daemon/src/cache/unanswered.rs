//! The latest queries that did not hit, so that `explain` can be given a key from the log.
//! They hold variables, so they stay in memory, and a purge drops them.

use std::collections::VecDeque;

use gqlcache_engine::{Key, Operation};

const MOST_BYTES: usize = 256 << 10;

#[derive(Default)]
pub struct Unanswered {
    /// Oldest first.
    queries: VecDeque<Query>,
    bytes: usize,
}

pub struct Query {
    pub key: Key,
    pub document: String,
    pub variables: String,
    /// Why its last response was not stored, in a sentence.
    pub not_stored: Option<&'static str>,
}

impl Unanswered {
    /// Notes a query that did not hit. What is known of its last response stays.
    pub fn note(&mut self, operation: &Operation) {
        let earlier = self.remove(operation.key());
        self.add(operation, earlier.and_then(|query| query.not_stored));
    }

    /// Notes what came of a query's response.
    pub fn note_response(&mut self, operation: &Operation, not_stored: Option<&'static str>) {
        if self.remove(operation.key()).is_some() || not_stored.is_some() {
            self.add(operation, not_stored);
        }
    }

    /// The queries whose keys begin so.
    pub fn find(&self, prefix: &str) -> Vec<&Query> {
        self.queries.iter().filter(|query| query.key.to_string().starts_with(prefix)).collect()
    }

    fn add(&mut self, operation: &Operation, not_stored: Option<&'static str>) {
        let (document, variables) = (operation.document().text().to_owned(), operation.variables());
        let query = Query { key: operation.key(), document, variables, not_stored };
        if query.bytes() > MOST_BYTES / 4 {
            return;
        }
        self.bytes += query.bytes();
        self.queries.push_back(query);
        while self.bytes > MOST_BYTES {
            self.bytes -= self.queries.pop_front().map_or(self.bytes, |oldest| oldest.bytes());
        }
    }

    fn remove(&mut self, key: Key) -> Option<Query> {
        let query = self.queries.remove(self.queries.iter().position(|query| query.key == key)?)?;
        self.bytes -= query.bytes();
        Some(query)
    }
}

impl Query {
    fn bytes(&self) -> usize {
        512 + self.document.len() + self.variables.len()
    }
}
