//! Removing the objects that nothing reaches.
//!
//! A collection marks what stays and then sweeps, in small steps between which requests go on.
//! Whatever those write or retain is marked too.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::change::Change;
use super::live_set::LiveSet;
use super::{Cache, Cause};
use crate::base::digest::WHOLE;
use crate::base::store::space;
use crate::base::{Result, Stamp};
use crate::entry::{Head, Listed};
use crate::graph::{Fields, Record, RecordId, Scanned};
use crate::operation::Key;
use crate::read::{Trace, Verdict, replay};

const MOST_LISTED: usize = 100_000;
/// How many objects wait to have their links followed. The next pass finds the rest.
const MOST_PENDING: usize = 50_000;
/// How many of those one step follows.
const STEP_OBJECTS: usize = 256;
/// One step ends after entries of about this size.
const STEP_BYTES: usize = 256 << 10;

/// What a collection removed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Collected {
    /// The first ids.
    pub removed: Vec<String>,
    /// How many there were.
    pub count: u64,
}

/// A collection that is under way.
pub struct Collection {
    phase: Phase,
    live: LiveSet,
    /// Live objects whose links are yet to be followed.
    pending: Vec<RecordId>,
    /// Something has become live since this pass over the objects began.
    has_grown: bool,
    spared: Arc<Mutex<Vec<RecordId>>>,
    collected: Collected,
}

/// Each goes on after the key that it has reached.
enum Phase {
    Entries(Option<Key>),
    Roots(Option<RecordId>),
    Objects(Option<RecordId>),
    Sweep(Option<RecordId>),
    Done,
}

/// Where the collections that are under way hear of records that must stay.
#[derive(Default)]
pub(super) struct Collections(Vec<Weak<Mutex<Vec<RecordId>>>>);

impl Collection {
    /// What it has removed.
    pub fn finish(self) -> Collected {
        self.collected
    }

    fn keep(&mut self, id: &RecordId) {
        if self.live.add(id.digest()) {
            self.has_grown = true;
            if self.pending.len() < MOST_PENDING {
                self.pending.push(id.clone());
            }
        }
    }
}

impl Collections {
    pub fn spare<'i>(&mut self, ids: impl Iterator<Item = &'i RecordId> + Clone) {
        self.0.retain(|spared| spared.strong_count() > 0);
        for spared in self.0.iter().filter_map(Weak::upgrade) {
            spared.lock().extend(ids.clone().cloned());
        }
    }
}

impl Cache {
    /// Removes the objects that no root field, retain or live entry reaches, in any tier.
    pub fn gc(&mut self) -> Result<Collected> {
        let mut collection = self.begin_gc();
        while self.continue_gc(&mut collection)? {}
        Ok(collection.finish())
    }

    /// Begins a [`Cache::gc`] between whose steps other calls may come.
    pub fn begin_gc(&mut self) -> Collection {
        let (mut live, spared) = (LiveSet::default(), Arc::default());
        self.collections.0.push(Arc::downgrade(&spared));
        for (_, digest) in self.retained.keys() {
            live.add(*digest);
        }
        Collection {
            phase: Phase::Entries(None),
            live,
            pending: Vec::new(),
            has_grown: false,
            spared,
            collected: Collected::default(),
        }
    }

    /// Takes one step, and says whether there are more.
    pub fn continue_gc(&mut self, collection: &mut Collection) -> Result<bool> {
        let now = self.timeline.now();
        let spared = std::mem::take(&mut *collection.spared.lock());
        for id in spared {
            collection.live.add(id.digest());
            collection.pending.push(id);
        }

        for _ in 0..STEP_OBJECTS {
            let Some(id) = collection.pending.pop() else { break };
            self.follow(&id, &*self.graph.load(&id)?, collection, now);
        }
        if !collection.pending.is_empty() {
            return Ok(true);
        }
        let phase = std::mem::replace(&mut collection.phase, Phase::Done);
        collection.phase = self.step_phase(phase, collection, now)?;
        Ok(!matches!(collection.phase, Phase::Done))
    }

    /// Takes one step of a phase, and returns where to go on.
    fn step_phase(
        &mut self,
        phase: Phase,
        collection: &mut Collection,
        now: Stamp,
    ) -> Result<Phase> {
        Ok(match phase {
            Phase::Entries(after) => match self.keep_entries(after, collection, now)? {
                None => Phase::Roots(None),
                last => Phase::Entries(last),
            },
            Phase::Roots(after) => match self.keep_linked(space::ROOT, after, collection, now)? {
                None => Phase::Objects(None),
                last => Phase::Roots(last),
            },
            Phase::Objects(after) => {
                collection.has_grown &= after.is_some();
                match self.keep_linked(space::OBJECT, after, collection, now)? {
                    // An object can be live without having been followed, so go on until a pass adds none.
                    None if !collection.has_grown => Phase::Sweep(None),
                    last => Phase::Objects(last),
                }
            }
            Phase::Sweep(after) => {
                let mut step =
                    self.graph.scan(&RecordId::new(space::OBJECT, ""), after.as_ref())?;
                let last = step.last().map(|last| last.id.clone());
                step.retain(|found| !collection.live.has(found.id.digest()));
                self.collect(&step, now, &mut collection.collected)?;
                if last.is_some() { Phase::Sweep(last) } else { Phase::Done }
            }
            Phase::Done => Phase::Done,
        })
    }

    fn collect(
        &mut self,
        garbage: &[Scanned],
        now: Stamp,
        collected: &mut Collected,
    ) -> Result<()> {
        let mut change = Change::at(self.timeline.stamp());
        for Scanned { id, saved, bytes } in garbage {
            if self.graph.view(true, now).over(id, saved.clone()).exists(now) {
                collected.count += 1;
                if collected.removed.len() < MOST_LISTED {
                    collected.removed.push(id.name().to_owned());
                }
            }
            if *bytes > 0 {
                change.saved.push((id.clone(), saved.emptied()));
                change.replaced_on_disk.add(id.digest(), WHOLE);
            }
            change.unsaved.push((id.clone(), Record::empty()));
            change.replaced.add(id.digest(), WHOLE);
            change.changes.add(id, WHOLE);
            change.evictions.push((id.clone(), Fields::All));
            let tiers = [Some(saved), self.graph.memory.get(id)];
            let stored = tiers.into_iter().flatten().filter(|record| record.exists(now));
            if let Some(written) = stored.map(|record| record.written()).max() {
                change.forget(id, written);
            }
        }
        self.commit(change, Cause::Evict)
    }

    /// Keeps what the next root fields, or the next live objects, link to. Returns the last one's id.
    fn keep_linked(
        &self,
        space: u8,
        after: Option<RecordId>,
        collection: &mut Collection,
        now: Stamp,
    ) -> Result<Option<RecordId>> {
        let mut step = self.graph.scan(&RecordId::new(space, ""), after.as_ref())?;
        for Scanned { id, saved, .. } in &step {
            let is_retained = self.tiers(id, saved).any(|record| record.retains > 0);
            if space == space::ROOT || is_retained || collection.live.has(id.digest()) {
                collection.live.add(id.digest());
                self.follow(id, saved, collection, now);
            }
        }
        Ok(step.pop().map(|last| last.id))
    }

    fn follow(&self, id: &RecordId, saved: &Record, collection: &mut Collection, now: Stamp) {
        for field in self.tiers(id, saved).flat_map(|record| record.live(now)) {
            field.value.each_link(&mut |link| collection.keep(link));
        }
    }

    /// A record in each tier, hidden or not: a link that is hidden now shows again later.
    fn tiers<'a>(
        &'a self,
        id: &'a RecordId,
        saved: &'a Record,
    ) -> impl Iterator<Item = &'a Record> {
        std::iter::once(saved)
            .chain(self.graph.unsaved().filter_map(|tier| tier.get(id)).map(AsRef::as_ref))
    }

    /// Keeps what the next live entries hold. Returns the last one's key.
    fn keep_entries(
        &self,
        after: Option<Key>,
        collection: &mut Collection,
        now: Stamp,
    ) -> Result<Option<Key>> {
        let (mut last, mut bytes) = (None, 0);
        for Listed { head, .. } in self.entries.scan(&*self.graph.store, after)? {
            // An entry that a `restore` hides is back after a restart.
            let is_certain = head.stamp < self.graph.hidden_before
                || (head.is_mirrored() && self.journal.spares(&head.footprint, head.stamp));
            if head.validity.gone > now && (is_certain || self.is_whole(&head, now)?) {
                collection.live.add_all(&head.footprint);
            }
            last = Some(head.key);
            bytes += if is_certain { 0 } else { head.bytes };
            if bytes > STEP_BYTES {
                break;
            }
        }
        Ok(last)
    }

    fn is_whole(&self, head: &Head, now: Stamp) -> Result<bool> {
        let Some((entry, _)) = self.entries.get(&*self.graph.store, head.key)? else {
            return Ok(false);
        };
        let budget = self.graph.loaded.borrow().weight();
        let replayed = replay(&entry, self.present(false, now), Trace::new(false))?;
        self.graph.loaded.borrow_mut().shrink(budget);
        Ok(replayed.verdict != Verdict::Broken)
    }
}
