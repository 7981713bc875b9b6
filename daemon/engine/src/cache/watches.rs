//! Watches. Equal ones share one evaluation, and a write re-reads only those that depend on it.

use std::collections::BTreeSet;
use std::mem::{Discriminant, discriminant};
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use xxhash_rust::xxh3::xxh3_128;

use super::Cache;
use super::get::Question;
use crate::base::{Result, Stamp};
use crate::graph::RecordId;
use crate::json;
use crate::operation::{Key, Operation};
use crate::tracking::answer::{Answer, Outcome, Status};
use crate::tracking::footprint::{Changes, Dependencies, Index};

/// What a watch follows.
#[derive(Debug, Clone)]
pub enum Subject {
    /// A query.
    Query(Operation),
    /// A fragment, and the id of its object.
    Fragment(Operation, String),
    /// A named value.
    Value(String),
}

/// The same for equal watches.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WatchId(u64);

/// A watch has a new status or new data.
#[derive(Debug, Clone)]
pub struct Event {
    /// The watch.
    pub watch: WatchId,
    /// What changed it.
    pub cause: Cause,
    /// Its new state.
    pub answer: Answer,
}

/// What changed a watch.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// An optimistic layer was written or removed.
    Layer,
    /// Data was written.
    Write,
    /// Time passed.
    Expire,
    /// Data was removed.
    Evict,
    /// Data was invalidated.
    Invalidate,
    /// The cache was purged.
    Purge,
}

#[derive(Default)]
pub(super) struct Watches {
    all: HashMap<u64, Watch>,
    index: Index,
    deadlines: BTreeSet<(Stamp, u64)>,
    events: Vec<Event>,
}

struct Watch {
    subject: Subject,
    optimistic: bool,
    watchers: usize,
    seen: Seen,
}

/// Enough of a watch's last state to tell when it changes. The data itself is not kept.
struct Seen {
    status: Discriminant<Status>,
    /// A hash of the text, and one that does not depend on its spelling.
    text: u128,
    meaning: u128,
    invalidated: Stamp,
    holds_until: Stamp,
    dependencies: Dependencies,
}

impl Cache {
    /// Starts a watch, or joins an equal one, and returns its present state.
    pub fn watch(&mut self, subject: Subject, optimistic: bool) -> Result<(WatchId, Answer)> {
        let (kind, key, name) = match &subject {
            Subject::Query(operation) => (0, &operation.key.0[..], ""),
            Subject::Fragment(operation, id) => (1, &operation.key.0[..], id.as_str()),
            Subject::Value(name) => (2, &[][..], name.as_str()),
        };
        let hash =
            crate::base::digest::hash_parts(&[&[kind, optimistic.into()], key, name.as_bytes()]);
        let id = u64::from_le_bytes(std::array::from_fn(|index| hash.as_bytes()[index]));
        let (outcome, now) = (self.evaluate_watch(&subject, optimistic)?, self.timeline.now());
        let answer = outcome.at(now);
        if let Some(watch) = self.watches.all.get_mut(&id) {
            watch.watchers += 1;
            self.watches.update(id, outcome, Cause::Expire, now);
        } else {
            let seen = Seen::new(outcome, None);
            self.watches.track(id, &seen);
            self.watches.all.insert(id, Watch { subject, optimistic, watchers: 1, seen });
        }
        Ok((WatchId(id), answer))
    }

    /// Undoes one [`Cache::watch`].
    pub fn unwatch(&mut self, WatchId(id): WatchId) {
        let Some(mut watch) = self.watches.all.remove(&id) else { return };
        watch.watchers -= 1;
        if watch.watchers == 0 {
            self.watches.untrack(id, &watch.seen);
        } else {
            self.watches.all.insert(id, watch);
        }
    }

    /// The changes to watches since the last call, oldest first.
    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.watches.events)
    }

    /// How long until [`Cache::expire`] may have something to do.
    pub fn next_expiry(&self) -> Option<Duration> {
        self.watches.deadlines.first().map(|(at, _)| at.since(self.timeline.now()))
    }

    /// Re-reads the watches whose data has aged past a deadline.
    pub fn expire(&mut self) {
        let due = self.watches.deadlines.range(..=(self.timeline.now(), u64::MAX));
        self.refresh(due.map(|(_, id)| *id).collect(), Cause::Expire);
    }

    pub(super) fn refresh(&mut self, ids: HashSet<u64>, cause: Cause) {
        for id in ids {
            let Some(watch) = self.watches.all.get(&id) else { continue };
            let now = self.timeline.now();
            // What cannot be read is a miss. The watch goes on depending on what it last read.
            let outcome =
                self.evaluate_watch(&watch.subject, watch.optimistic).unwrap_or_else(|_| Outcome {
                    answer: Answer::default(),
                    written: Stamp::NEVER,
                    holds_until: Stamp::NEVER,
                    invalidated: Stamp::ZERO,
                    dependencies: watch.seen.dependencies.clone(),
                });
            self.watches.update(id, outcome, cause, now);
        }
    }

    fn evaluate_watch(&self, subject: &Subject, optimistic: bool) -> Result<Outcome> {
        let (operation, object) = match subject {
            Subject::Query(operation) => (operation, None),
            Subject::Fragment(operation, id) => (operation, Some(RecordId::object(id))),
            Subject::Value(name) => return self.evaluate_value(name),
        };
        Ok(self
            .evaluate(
                operation,
                Question { object: object.as_ref(), optimistic, is_thorough: false },
            )?
            .outcome)
    }
}

impl Watches {
    pub fn all(&self) -> HashSet<u64> {
        self.all.keys().copied().collect()
    }

    pub fn affected(&self, changes: &Changes) -> HashSet<u64> {
        self.index.affected(changes)
    }

    /// The keys of the queries that are being watched.
    pub fn keys(&self) -> impl Iterator<Item = Key> {
        self.all.values().filter_map(|watch| match &watch.subject {
            Subject::Query(operation) => Some(operation.key),
            _ => None,
        })
    }

    fn update(&mut self, id: u64, outcome: Outcome, cause: Cause, now: Stamp) {
        let Some(mut watch) = self.all.remove(&id) else { return };
        let answer = outcome.at(now);
        let (before, seen) = (&watch.seen, Seen::new(outcome, Some(&watch.seen)));
        let is_invalidated = seen.invalidated > before.invalidated;
        if is_invalidated || (seen.status, seen.meaning) != (before.status, before.meaning) {
            // A write can come between a deadline and the timer that would have told of it.
            let has_expired = before.holds_until <= now && answer.status != Status::Hit;
            let cause = match cause {
                _ if is_invalidated => Cause::Invalidate,
                Cause::Layer | Cause::Write if has_expired => Cause::Expire,
                cause => cause,
            };
            self.events.push(Event { watch: WatchId(id), cause, answer });
        }
        if (before.holds_until, &before.dependencies) != (seen.holds_until, &seen.dependencies) {
            self.untrack(id, before);
            self.track(id, &seen);
        }
        watch.seen = seen;
        self.all.insert(id, watch);
    }

    fn track(&mut self, id: u64, seen: &Seen) {
        self.index.insert(id, &seen.dependencies);
        if seen.holds_until != Stamp::NEVER {
            self.deadlines.insert((seen.holds_until, id));
        }
    }

    fn untrack(&mut self, id: u64, seen: &Seen) {
        self.index.remove(id, &seen.dependencies);
        self.deadlines.remove(&(seen.holds_until, id));
    }
}

impl Seen {
    fn new(outcome: Outcome, before: Option<&Self>) -> Self {
        let data = outcome.answer.data.as_deref().unwrap_or("");
        let text = xxh3_128(data.as_bytes());
        Self {
            status: discriminant(&outcome.answer.status),
            text,
            meaning: before
                .filter(|before| before.text == text)
                .map_or_else(|| json::digest(data), |before| before.meaning),
            invalidated: outcome.invalidated,
            holds_until: outcome.holds_until,
            dependencies: outcome.dependencies,
        }
    }
}
