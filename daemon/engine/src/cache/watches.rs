//! Watches. Equal ones share one evaluation, and a write re-reads only those that depend on it.

use std::collections::{BTreeSet, VecDeque};
use std::mem::{Discriminant, discriminant};
use std::time::Duration;

use foldhash::HashMap;
use hashlink::LinkedHashMap;
use xxhash_rust::xxh3::xxh3_128;

use super::Cache;
use super::get::Question;
use crate::base::{Result, Stamp, digest};
use crate::graph::RecordId;
use crate::json;
use crate::operation::{Key, Operation};
use crate::tracking::answer::{Answer, Outcome, Status};
use crate::tracking::footprint::{Changes, Dependencies, Footprint, Index};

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

/// What changed a watch, from the lightest cause to the weightiest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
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
    /// Those that may have changed, each with the weightiest cause, in the order in which they did.
    due: LinkedHashMap<u64, Cause>,
    /// The changes that have been found, and not yet taken.
    events: VecDeque<Event>,
    is_deferred: bool,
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
        let hash = digest::hash_parts(&[&[kind, optimistic.into()], key, name.as_bytes()]);
        let id = u64::from_le_bytes(digest::shortened(hash));
        let (outcome, now) = (self.evaluate_watch(&subject, optimistic)?, self.timeline.now());
        let answer = outcome.at(now);
        if let Some(watch) = self.watches.all.get_mut(&id) {
            watch.watchers += 1;
            if watch.seen.holds_until <= now {
                self.watches.make_due([id], Cause::Expire);
                self.refresh_watches();
            }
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

    /// From now on, reads a watch again only when its event is asked for. Several writes then make
    /// one event, and no more than one result is held at a time.
    pub fn defer_events(&mut self) {
        self.watches.is_deferred = true;
    }

    /// The oldest change to a watch that has not been taken.
    pub fn next_event(&mut self) -> Option<Event> {
        self.watches.events.pop_front().or_else(|| self.find_event())
    }

    /// Reads again the watches that are due, unless that is deferred.
    pub(super) fn refresh_watches(&mut self) {
        while !self.watches.is_deferred
            && let Some(event) = self.find_event()
        {
            self.watches.events.push_back(event);
        }
    }

    fn find_event(&mut self) -> Option<Event> {
        while let Some((id, cause)) = self.watches.due.pop_front() {
            let Some(watch) = self.watches.all.get(&id) else { continue };
            let (outcome, now) = (self.outcome_of(watch), self.timeline.now());
            if let Some(event) = self.watches.update(id, outcome, cause, now) {
                return Some(event);
            }
        }
        None
    }

    /// The changes to watches since the last call, oldest first.
    pub fn take_events(&mut self) -> Vec<Event> {
        std::iter::from_fn(|| self.next_event()).collect()
    }

    /// A watch's present state. It is a miss if the watch has ended.
    pub fn watch_answer(&self, WatchId(id): WatchId) -> Answer {
        let outcome = self.watches.all.get(&id).map(|watch| self.outcome_of(watch));
        outcome.map(|outcome| outcome.at(self.timeline.now())).unwrap_or_default()
    }

    /// How long until [`Cache::expire`] may have something to do.
    pub fn next_expiry(&self) -> Option<Duration> {
        self.watches.deadlines.first().map(|(at, _)| at.since(self.timeline.now()))
    }

    /// Re-reads the watches whose data has aged past a deadline.
    pub fn expire(&mut self) {
        let due = self.watches.deadlines.range(..=(self.timeline.now(), u64::MAX));
        let due: Vec<_> = due.map(|(_, id)| *id).collect();
        self.watches.make_due(due, Cause::Expire);
        self.refresh_watches();
    }

    /// What cannot be read is a miss. The watch goes on depending on what it last read.
    fn outcome_of(&self, watch: &Watch) -> Outcome {
        self.evaluate_watch(&watch.subject, watch.optimistic).unwrap_or_else(|_| Outcome {
            answer: Answer::default(),
            received: Stamp::NEVER,
            holds_until: Stamp::NEVER,
            invalidated: Stamp::ZERO,
            dependencies: watch.seen.dependencies.clone(),
        })
    }

    fn evaluate_watch(&self, subject: &Subject, optimistic: bool) -> Result<Outcome> {
        let (operation, object) = match subject {
            Subject::Query(operation) => (operation, None),
            Subject::Fragment(operation, id) => (operation, Some(RecordId::object(id))),
            Subject::Value(name) => return self.evaluate_value(name),
        };
        let question = Question { object: object.as_ref(), optimistic, is_thorough: false };
        Ok(self.evaluate(operation, question)?.outcome)
    }
}

impl Watches {
    pub fn touch(&mut self, changes: &Changes, cause: Cause) {
        self.make_due(self.index.affected(changes), cause);
    }

    pub fn touch_all(&mut self, cause: Cause) {
        self.make_due(self.all.keys().copied().collect::<Vec<_>>(), cause);
    }

    pub fn footprints(&self) -> impl Iterator<Item = &Footprint> {
        self.all.values().map(|watch| &watch.seen.dependencies.footprint)
    }

    /// The keys of the queries that are being watched.
    pub fn keys(&self) -> impl Iterator<Item = Key> {
        self.all.values().filter_map(|watch| match &watch.subject {
            Subject::Query(operation) => Some(operation.key),
            _ => None,
        })
    }

    fn make_due(&mut self, ids: impl IntoIterator<Item = u64>, cause: Cause) {
        for id in ids {
            let known = self.due.entry(id).or_insert(cause);
            *known = cause.max(*known);
        }
    }

    fn update(&mut self, id: u64, outcome: Outcome, cause: Cause, now: Stamp) -> Option<Event> {
        let mut watch = self.all.remove(&id)?;
        let answer = outcome.at(now);
        let (before, seen) = (&watch.seen, Seen::new(outcome, Some(&watch.seen)));
        let is_invalidated = seen.invalidated > before.invalidated;
        let has_changed = (seen.status, seen.meaning) != (before.status, before.meaning);
        // A write can come between a deadline and the timer that would have told of it.
        let has_expired = before.holds_until <= now && answer.status != Status::Hit;
        let cause = match cause {
            _ if is_invalidated => Cause::Invalidate,
            Cause::Layer | Cause::Write if has_expired => Cause::Expire,
            cause => cause,
        };
        if (before.holds_until, &before.dependencies) != (seen.holds_until, &seen.dependencies) {
            self.untrack(id, before);
            self.track(id, &seen);
        }
        watch.seen = seen;
        self.all.insert(id, watch);
        (is_invalidated || has_changed).then_some(Event { watch: WatchId(id), cause, answer })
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
