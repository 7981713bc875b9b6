//! Finding a record in the three tiers, and loading it.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::sync::Arc;

use super::field::Field;
use super::id::RecordId;
use super::names::Fields;
use super::parts::SavedParts;
use super::record::Record;
use super::renewals::{Renewals, Renewed};
use crate::base::lru::Lru;
use crate::base::store::{Store, space};
use crate::base::{Result, Stamp};

pub struct Graph {
    pub store: Box<dyn Store>,
    /// Saved records that were used lately, and keys known to have none.
    pub loaded: RefCell<Lru<RecordId, Arc<Record>>>,
    pub renewals: Renewals,
    pub memory: Tier,
    /// Lowest first.
    pub layers: Vec<Tier>,
    /// A `restore` in memory hides what was saved before this.
    pub hidden_before: Stamp,
    /// When an object was last evicted. No list holds one that was evicted later.
    pub last_eviction: Stamp,
}

/// Records that exist in memory only.
#[derive(Default, Clone)]
pub struct Tier {
    /// Each with when it was last read.
    records: BTreeMap<RecordId, (Arc<Record>, Cell<Stamp>)>,
    weight: usize,
}

/// The graph as one reader sees it.
#[derive(Clone, Copy)]
pub struct View<'g> {
    pub graph: &'g Graph,
    /// How many layers it sees.
    pub layers: usize,
    pub now: Stamp,
}

/// One record of a scan, as it is saved.
pub struct Scanned {
    pub id: RecordId,
    pub saved: Arc<Record>,
    /// Its size on disk.
    pub bytes: usize,
}

/// What lies under a record's own key. Its parts are read afterwards, since the store takes one
/// call at a time.
enum Found {
    Whole(Record),
    /// It has parts, or else it is damaged.
    Incomplete(Vec<u8>),
}

impl Found {
    fn new(bytes: &[u8]) -> Self {
        let whole = Record::decode(bytes, &SavedParts::default());
        whole.map_or_else(|| Self::Incomplete(bytes.to_vec()), Self::Whole)
    }
}

impl Graph {
    pub fn open(store: Box<dyn Store>, last_eviction: Stamp) -> Result<Self> {
        Ok(Self {
            renewals: Renewals::load(&*store)?,
            store,
            loaded: RefCell::default(),
            memory: Tier::default(),
            layers: Vec::new(),
            hidden_before: Stamp::ZERO,
            last_eviction,
        })
    }

    /// Drops all that is held in memory.
    pub fn forget(&mut self) {
        (self.loaded, self.renewals, self.memory, self.layers, self.hidden_before) =
            Default::default();
    }

    pub fn view(&self, optimistic: bool, now: Stamp) -> View<'_> {
        View { graph: self, layers: if optimistic { self.layers.len() } else { 0 }, now }
    }

    pub fn saved(&self, id: &RecordId) -> Result<Arc<Record>> {
        if let Some(record) = self.loaded.borrow_mut().get(id) {
            return Ok(Arc::clone(record));
        }
        let record = self.load(id)?;
        self.remember(id.clone(), Arc::clone(&record));
        Ok(record)
    }

    /// Reads a saved record without making it push others out of memory.
    pub fn load(&self, id: &RecordId) -> Result<Arc<Record>> {
        match self.store.load(id.key(), |bytes| Some(Found::new(bytes)))? {
            Some(found) => Ok(self.complete(id, found)?.0),
            None => Ok(Record::empty()),
        }
    }

    /// Loads records in one batch, ahead of their use.
    pub fn preload<'i>(&self, ids: impl Iterator<Item = &'i RecordId>) -> Result<()> {
        let mut wanted: Vec<_> = ids.filter(|id| !self.loaded.borrow().contains(id)).collect();
        wanted.sort_unstable();
        wanted.dedup();
        if wanted.len() < 2 {
            return Ok(());
        }
        let keys: Vec<_> = wanted.iter().map(|id| id.key()).collect();
        let mut all: Vec<_> = keys.iter().map(|_| None).collect();
        self.store.get(&keys, &mut |at, bytes| all[at] = Some(Found::new(bytes)))?;
        for (id, found) in wanted.into_iter().zip(all) {
            let record = match found {
                Some(found) => self.complete(id, found)?.0,
                None => Record::empty(),
            };
            self.remember(id.clone(), record);
        }
        Ok(())
    }

    /// Takes in a record that the disk now has. A new one is loaded only once something needs it: its
    /// entry answers without it, and a large write would push out what is in use.
    pub fn rewritten(&mut self, id: RecordId, record: Arc<Record>) {
        self.renewals.forget(&id);
        if self.loaded.get_mut().remove(&id).is_some_and(|before| !before.is_empty()) {
            self.remember(id, record);
        }
    }

    /// Takes in the renewals that the disk has now logged.
    pub fn renewed(&mut self, renewed: Renewed) {
        for (renewal, ids) in &renewed.0 {
            for id in ids {
                if let Some(record) = self.loaded.get_mut().get_mut(id) {
                    renewal.apply(Arc::make_mut(record));
                }
            }
        }
        self.renewals.add(renewed);
    }

    fn remember(&self, id: RecordId, record: Arc<Record>) {
        let weight = id.weight() + if record.is_empty() { 0 } else { record.weight() };
        self.loaded.borrow_mut().insert(id, record, weight);
    }

    /// The next records of any tier whose keys start with `prefix`, in order. It is empty at the end.
    pub fn scan(&self, prefix: &RecordId, after: Option<&RecordId>) -> Result<Vec<Scanned>> {
        const STEP_RECORDS: usize = 256;
        const STEP_BYTES: usize = 1 << 20;
        let (mut on_disk, mut total, mut more) = (Vec::new(), 0, false);
        self.store.scan(prefix.key(), after.map_or(&[], RecordId::key), &mut |key, bytes| {
            if let Some(id) = RecordId::from_key(key) {
                let found = Found::new(bytes);
                // Its parts may be of any size.
                more = matches!(found, Found::Incomplete(_));
                on_disk.push((id, found, key.len() + bytes.len()));
            }
            total += bytes.len();
            more |= on_disk.len() >= STEP_RECORDS || total >= STEP_BYTES;
            !more
        })?;
        let mut found = BTreeMap::new();
        for (id, stored, own_bytes) in on_disk {
            let (record, part_bytes) = self.complete(&id, stored)?;
            found.insert(id, (record, own_bytes + part_bytes));
        }
        let last = found.keys().next_back().filter(|_| more).cloned();
        let is_within = |id: &&RecordId| last.as_ref().is_none_or(|last| *id <= last);
        for tier in self.unsaved() {
            for id in tier.ids(prefix, after).take_while(is_within).take(STEP_RECORDS) {
                found.entry(id.clone()).or_insert_with(|| (Record::empty(), 0));
            }
        }
        let scanned = |(id, (saved, bytes))| Scanned { id, saved, bytes };
        Ok(found.into_iter().take(STEP_RECORDS).map(scanned).collect())
    }

    /// The records of any tier that may hold these fields of an object.
    pub fn holders(&self, owner: &RecordId, fields: &Fields) -> Result<BTreeSet<RecordId>> {
        self.holders_skipping(owner, fields, |_| None)
    }

    /// As [`Graph::holders`]. `skip` turns a root field down by giving a later key, after which the
    /// search goes on.
    pub fn holders_skipping(
        &self,
        owner: &RecordId,
        fields: &Fields,
        skip: impl Fn(&RecordId) -> Option<Vec<u8>>,
    ) -> Result<BTreeSet<RecordId>> {
        if !owner.is_root() {
            return Ok([owner.clone()].into());
        }
        // A longer field name may begin the same, and may have any number of records.
        let (mut holders, separators) = match fields {
            Fields::All => (BTreeSet::new(), &[""][..]),
            _ => ([owner.holding(fields.prefix())].into(), &["(", ":", "@", " "][..]),
        };
        for separator in separators {
            let prefix = owner.holding(&format!("{}{separator}", fields.prefix()));
            holders.extend(self.saved_ids(&prefix, &skip)?);
            let unsaved = self.unsaved().flat_map(|tier| tier.ids(&prefix, None));
            holders.extend(unsaved.filter(|id| skip(id).is_none()).cloned());
        }
        holders.retain(|id| fields.include(id.name()));
        Ok(holders)
    }

    fn saved_ids(
        &self,
        prefix: &RecordId,
        skip: impl Fn(&RecordId) -> Option<Vec<u8>>,
    ) -> Result<Vec<RecordId>> {
        let (mut ids, mut next) = (Vec::new(), Some(Vec::new()));
        while let Some(after) = next.take() {
            self.store.scan(prefix.key(), &after, &mut |key, _| {
                let Some(id) = RecordId::from_key(key) else { return true };
                next = skip(&id);
                if next.is_none() {
                    ids.push(id);
                }
                next.is_none()
            })?;
        }
        Ok(ids)
    }

    /// Memory, and then the layers.
    pub fn unsaved(&self) -> impl Iterator<Item = &Tier> {
        std::iter::once(&self.memory).chain(&self.layers)
    }

    /// A record with its parts and its latest times, and the size of those parts on disk.
    fn complete(&self, id: &RecordId, found: Found) -> Result<(Arc<Record>, usize)> {
        let (mut record, part_bytes) = match found {
            Found::Whole(record) => (record, 0),
            Found::Incomplete(bytes) => {
                let parts = SavedParts::load(&*self.store, id)?;
                let damaged = Record { is_damaged: true, ..Record::default() };
                let record = Record::decode(&bytes, &parts).unwrap_or(damaged);
                (Record { saved_parts: parts.ids(), ..record }, parts.bytes())
            }
        };
        self.renewals.apply(id, &mut record);
        Ok((Arc::new(record), part_bytes))
    }

    /// `restore` leaves named values alone.
    pub(super) fn hidden_before_in(&self, id: &RecordId) -> Stamp {
        if id.space() == space::VALUE { Stamp::ZERO } else { self.hidden_before }
    }
}

impl View<'_> {
    pub fn record(&self, id: &RecordId) -> Result<Arc<Record>> {
        if let Some((_, read)) = self.graph.memory.records.get(id) {
            read.set(self.now);
        }
        Ok(self.over(id, self.graph.saved(id)?))
    }

    /// Whether a `delete` effect has removed the object after `since`.
    pub fn is_deleted_since(&self, id: &RecordId, since: Stamp) -> Result<bool> {
        if self.graph.last_eviction <= since && !self.is_layered(id) {
            return Ok(false);
        }
        let record = self.record(id)?;
        let eviction = record.eviction.filter(|_| !record.exists(self.now));
        Ok(eviction.is_some_and(|eviction| eviction.is_deletion && eviction.at > since))
    }

    /// Whether a layer that this reader sees has a say in the record.
    pub fn is_layered(&self, id: &RecordId) -> bool {
        self.graph.layers[..self.layers].iter().any(|layer| layer.get(id).is_some())
    }

    /// A saved record with the upper tiers laid over it.
    pub fn over(&self, id: &RecordId, mut record: Arc<Record>) -> Arc<Record> {
        let graph = self.graph;
        let hidden_before = graph.hidden_before_in(id);
        let shows = |field: &&Field| field.validity.written >= hidden_before;
        if hidden_before > Stamp::ZERO && !record.fields.iter().all(|field| shows(&field)) {
            let fields = record.fields.iter().filter(shows).cloned();
            record = Arc::new(Record { fields: fields.collect(), ..Record::default() });
        }
        for above in graph.unsaved().take(1 + self.layers).filter_map(|tier| tier.get(id)) {
            record =
                if record.is_empty() { Arc::clone(above) } else { Arc::new(above.over(&record)) };
        }
        record
    }
}

impl Tier {
    pub fn get(&self, id: &RecordId) -> Option<&Arc<Record>> {
        self.records.get(id).map(|(record, _)| record)
    }

    pub fn set(&mut self, id: RecordId, record: Arc<Record>) {
        let weight = |record: &Record| id.weight() + 64 + record.weight();
        let (old, read) = self.records.remove(&id).unzip();
        self.weight -= old.map_or(0, |old| weight(&old));
        if !record.is_empty() {
            self.weight += weight(&record);
            self.records.insert(id, (record, read.unwrap_or_default()));
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&RecordId, &Arc<Record>)> {
        self.records.iter().map(|(id, (record, _))| (id, record))
    }

    /// The ids that start with `prefix` and come after `after`, in order.
    fn ids<'t>(
        &'t self,
        prefix: &'t RecordId,
        after: Option<&RecordId>,
    ) -> impl Iterator<Item = &'t RecordId> + use<'t> {
        let start = after.map_or(Bound::Included(prefix), Bound::Excluded);
        let ids = self.records.range((start, Bound::Unbounded)).map(|(id, _)| id);
        ids.take_while(|id| id.key().starts_with(prefix.key()))
    }

    /// When a record was last read from the graph.
    pub fn last_read(&self, id: &RecordId) -> Stamp {
        self.records.get(id).map_or(Stamp::ZERO, |(_, read)| read.get())
    }

    pub fn weight(&self) -> usize {
        self.weight
    }
}
