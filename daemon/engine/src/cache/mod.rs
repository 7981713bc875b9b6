//! One cache: its state, and a file for each family of methods.

mod change;
mod commit;
mod contents;
mod evict;
mod extract;
mod fields;
mod gc;
mod get;
mod inspect;
mod invalidate;
mod layers;
mod lists;
mod live_set;
mod matching;
mod memory;
mod meta;
mod modify;
mod optimistic;
mod outcome;
mod pass;
mod policies;
mod put;
mod renewals;
mod response;
mod restore;
mod retains;
mod selections;

mod sweep;
mod trim;
mod values;
mod watches;

use std::sync::Arc;

pub use contents::{RecordInfo, Space, SpaceUse};
pub use evict::Evict;
pub use extract::Extraction;
use foldhash::HashMap;
use gc::Collections;
pub use gc::{Collected, Collection};
pub use get::Route;
pub use inspect::{EntryInfo, Explanation, FieldInfo, Variance};
pub use invalidate::Invalidate;
pub use layers::Layer;
use layers::LayerLog;
pub use lists::EditList;
pub use memory::{Part, Usage};
use meta::Meta;
pub use modify::{Modified, Modify};
pub use outcome::{Stored, Unsaved};
pub use pass::Pass;
pub use put::{Put, PutOptions};
pub use selections::{Destination, Read, Write};
pub use trim::{Ages, Cutoff};
use watches::Watches;
pub use watches::{Cause, Event, Subject, WatchId};

use crate::base::store::{Store, space};
use crate::base::time::{Clock, Timeline};
use crate::base::{Result, Stamp};
use crate::document::{Documents, Source};
use crate::entry::Entries;
use crate::graph::{Graph, RecordId};
use crate::operation::Operation;
use crate::plan::{Mode, Planner};
use crate::policies::Policies;
use crate::read::Present;
use crate::tracking::history::History;
use crate::tracking::invalidation::Rules;
use crate::tracking::journal::Journal;
use crate::tracking::knowledge::Knowledge;
use crate::tracking::results::{ResultCache, Results};

/// One cache. Its owner serializes calls to it, and decides when it is to [shrink](Cache::shrink).
pub struct Cache {
    policies: Arc<Policies>,
    capacity: Capacity,
    timeline: Arc<Timeline>,
    documents: Documents,

    graph: Graph,
    entries: Entries,
    /// One for each of the graph's layers.
    layers: Vec<LayerLog>,
    /// How often each owner has retained the object with each digest.
    retained: HashMap<(u64, u64), usize>,

    meta: Meta,
    knowledge: Knowledge,
    rules: Rules,
    journal: Journal,
    history: History,
    /// When a purge or a `restore` last emptied it. What was asked for earlier is refused.
    emptied: Stamp,
    last_entry_put: Stamp,
    collections: Collections,

    results: Results,
    watches: Watches,
    /// When a sweep may first find something to remove.
    sweep_due: Stamp,
}

/// The most that one request may add, so that it does not push everything else out.
#[derive(Debug, Clone, Copy)]
pub struct Capacity {
    /// The size of the data in one write.
    pub write_bytes: usize,
    /// The memory taken by one write that stays off the disk, and by all the layers together.
    pub memory_only_bytes: usize,
}

impl Cache {
    /// Opens a cache. It reads a few small, bounded records, and none of the cached data.
    pub fn open(
        store: Box<dyn Store>,
        clock: Arc<dyn Clock>,
        policies: Arc<Policies>,
        capacity: Capacity,
    ) -> Result<Self> {
        let timeline = Arc::new(Timeline::new(clock));
        let meta = Meta::load(&*store, &timeline)?;
        let now = timeline.now();
        let mut cache = Self {
            policies,
            capacity,
            documents: Documents::default(),
            entries: Entries::default(),
            layers: Vec::new(),
            retained: HashMap::default(),
            knowledge: Knowledge::load(&*store)?,
            rules: Rules::load(&*store, now)?,
            journal: Journal::load(&*store, meta.journal, now)?,
            history: History::new(meta.history, now),
            emptied: Stamp::ZERO,
            last_entry_put: Stamp::ZERO,
            collections: Collections::default(),
            results: Results::new(Arc::clone(&timeline)),
            watches: Watches::default(),
            sweep_due: Stamp::ZERO,
            graph: Graph::open(store, meta.last_eviction)?,
            meta,
            timeline,
        };
        // If the clock went back while the cache was closed, the next start must know too.
        cache.flush();
        Ok(cache)
    }

    /// Forgets everything, now that the store has been emptied. Policies, watches and retains stay.
    pub fn reset(&mut self, cause: Cause) {
        self.graph.forget();
        self.documents = Documents::default();
        self.entries = Entries::default();
        self.layers.clear();
        self.meta = Meta { skew: self.timeline.skew(), ..Meta::default() };
        self.knowledge = Knowledge::default();
        self.rules = Rules::default();
        self.journal = Journal::default();
        self.history = History::default();
        self.emptied = self.timeline.stamp();
        self.results.take_used();
        self.publish_all(cause);
    }

    /// Compiles a document and binds it to its variables.
    pub fn operation(&mut self, source: Source<'_>, variables: Option<&str>) -> Result<Operation> {
        Operation::new(self.documents.compile(source)?, variables, &self.policies)
    }

    /// The recent results, which can be read without the cache.
    pub fn result_cache(&self) -> Arc<ResultCache> {
        Arc::clone(&self.results.cache)
    }

    /// The same as [`Cache::result_cache`].
    #[deprecated(note = "use `result_cache`")]
    pub fn shelf(&self) -> Arc<ResultCache> {
        self.result_cache()
    }

    /// A moment after everything that has happened so far, and before everything to come.
    pub fn stamp(&self) -> Stamp {
        self.timeline.stamp()
    }

    /// When something was last evicted or invalidated. A write that moves this deserves a sync.
    pub fn last_removal(&self) -> Stamp {
        self.meta.last_eviction.max(self.rules.newest())
    }

    /// Whether it holds no entry and no object.
    pub fn is_empty(&self) -> Result<bool> {
        for space in [space::OBJECT, space::ROOT] {
            if !self.graph.scan(&RecordId::new(space, ""), None)?.is_empty() {
                return Ok(false);
            }
        }
        Ok(self.entries.scan(&*self.graph.store, None)?.is_empty())
    }

    /// Ends an owner's layers and retains.
    pub fn disconnect(&mut self, owner: u64) {
        self.retained.retain(|(by, _), _| *by != owner);
        self.remove_layers(|layer| layer.owner == owner);
    }

    fn present(&self, optimistic: bool, now: Stamp) -> Present<'_> {
        let Self { policies, rules, journal, .. } = self;
        Present { view: self.graph.view(optimistic, now), policies, rules, journal }
    }

    fn planner<'a>(&'a self, operation: &'a Operation, mode: Mode) -> Planner<'a> {
        Planner::new(operation, &self.policies, &self.knowledge, &self.rules, mode)
    }
}

/// The object that a request names, which is the root unless it names one.
fn object_id(id: Option<&str>) -> RecordId {
    id.map_or_else(RecordId::root, RecordId::object)
}
