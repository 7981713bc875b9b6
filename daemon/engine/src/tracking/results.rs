//! Finished results, ready to send.

use std::cell::Cell;
use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::HashMap;
use foldhash::quality::RandomState;
use parking_lot::Mutex;

use crate::base::lru::Lru;
use crate::base::time::Timeline;
use crate::base::{Stamp, Text};
use crate::operation::Key;
use crate::tracking::answer::{Answer, Outcome};
use crate::tracking::footprint::{Changes, Footprint, Index};

/// A query as a client spelled it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Lookup<'a> {
    /// A GraphQL document.
    pub query: &'a str,
    /// Which operation of the document.
    pub operation_name: Option<&'a str>,
    /// A JSON object.
    pub variables: Option<&'a str>,
    /// See the optimistic layers.
    pub optimistic: bool,
}

/// A cache's recent results. It has a lock of its own, so a warm hit parses nothing, and does not
/// wait for a write that is under way.
pub struct ResultCache {
    timeline: Arc<Timeline>,
    /// Gives each lookup its id in the map.
    hasher: RandomState,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    results: Lru<u64, CachedResult>,
    /// When entries were last read, since the disk was last told.
    used: HashMap<Key, Stamp>,
}

/// A result, with the text of its lookup. Comparing that is cheaper than a hash that could be trusted.
struct CachedResult {
    query: Box<str>,
    operation_name: Option<Text>,
    variables: Option<Text>,
    optimistic: bool,
    outcome: Outcome,
    /// When it was last served from here.
    served: Cell<Stamp>,
}

/// The side of a [`ResultCache`] that only the engine touches, to keep it true.
pub(crate) struct Results {
    pub cache: Arc<ResultCache>,
    index: Index,
}

impl CachedResult {
    fn new(lookup: &Lookup<'_>, outcome: Outcome) -> Self {
        Self {
            query: lookup.query.into(),
            operation_name: lookup.operation_name.map(Text::from),
            variables: lookup.variables.map(Text::from),
            optimistic: lookup.optimistic,
            outcome,
            served: Cell::default(),
        }
    }

    fn lookup(&self) -> Lookup<'_> {
        Lookup {
            query: &self.query,
            operation_name: self.operation_name.as_deref(),
            variables: self.variables.as_deref(),
            optimistic: self.optimistic,
        }
    }

    fn weight(&self) -> usize {
        let Outcome { answer, dependencies, .. } = &self.outcome;
        let texts =
            [self.operation_name.as_deref(), self.variables.as_deref(), answer.data.as_deref()];
        let footprint = dependencies.footprint.records().len() * Index::RECORD_BYTES;
        128 + self.query.len()
            + texts.into_iter().flatten().map(str::len).sum::<usize>()
            + footprint
    }
}

impl ResultCache {
    /// The answer that [`Cache::get`](crate::Cache::get) would give, if it is at hand.
    pub fn get(&self, lookup: &Lookup<'_>) -> Option<Answer> {
        let (id, now) = (self.hasher.hash_one(lookup), self.timeline.now());
        let mut state = self.state.lock();
        let found = state.results.get(&id).filter(|found| found.lookup() == *lookup)?;
        let answer = (now < found.outcome.holds_until).then(|| found.outcome.at(now))?;
        found.served.set(now);
        state.used.extend(answer.key.filter(|_| answer.has_entry).map(|key| (key, now)));
        Some(answer)
    }
}

impl Results {
    pub fn new(timeline: Arc<Timeline>) -> Self {
        Self {
            cache: Arc::new(ResultCache {
                timeline,
                hasher: RandomState::default(),
                state: Mutex::default(),
            }),
            index: Index::default(),
        }
    }

    pub fn keep(&mut self, lookup: &Lookup<'_>, outcome: Outcome) {
        let id = self.cache.hasher.hash_one(lookup);
        self.remove(id);
        self.index.insert(id, &outcome.dependencies);
        let cached = CachedResult::new(lookup, outcome);
        let weight = cached.weight();
        self.cache.state.lock().results.insert(id, cached, weight);
    }

    pub fn forget(&mut self, changes: &Changes) {
        self.index.affected(changes).into_iter().for_each(|id| self.remove(id));
    }

    pub fn shrink(&mut self, limit: usize) {
        let cache = Arc::clone(&self.cache);
        let oldest = || cache.state.lock().results.pop_over(limit);
        while let Some((id, CachedResult { outcome, .. })) = oldest() {
            self.index.remove(id, &outcome.dependencies);
        }
    }

    pub fn weight(&self) -> usize {
        self.cache.state.lock().results.weight()
    }

    /// Notes a read of an entry, and returns how many such notes there are.
    pub fn touch(&self, key: Key, now: Stamp) -> usize {
        let used = &mut self.cache.state.lock().used;
        used.insert(key, now);
        used.len()
    }

    /// Calls `visit` with what each result rests on, and when it was last served.
    pub fn each_served(&self, mut visit: impl FnMut(&Footprint, Stamp)) {
        for result in self.cache.state.lock().results.values() {
            visit(&result.outcome.dependencies.footprint, result.served.get());
        }
    }

    pub fn take_used(&self) -> HashMap<Key, Stamp> {
        std::mem::take(&mut self.cache.state.lock().used)
    }

    fn remove(&mut self, id: u64) {
        let removed = self.cache.state.lock().results.remove(&id);
        if let Some(CachedResult { outcome, .. }) = removed {
            self.index.remove(id, &outcome.dependencies);
        }
    }
}
