//! The one way in which a cache changes: the disk first, then memory, then whoever was reading.

use std::sync::Arc;

use super::{Cache, Cause};
use crate::base::codec::{Decoder, Encoder};
use crate::base::digest::WHOLE;
use crate::base::store::{Edit, Store, space};
use crate::base::time::Timeline;
use crate::base::{Error, Result, Stamp};
use crate::entry::Entry;
use crate::graph::{Drafts, Record, RecordId, Renewed};
use crate::operation::Key;
use crate::tracking::footprint::{Changes, Footprint, KNOWLEDGE};
use crate::tracking::journal::Position;
use crate::tracking::knowledge::Fact;

/// All that one request changes.
#[derive(Default)]
pub(super) struct Change {
    pub stamp: Stamp,
    /// The layer that `unsaved` goes to, in place of memory.
    pub layer: Option<usize>,
    /// It merged into what lies below the layer, so it must be made again when that changes.
    pub rests_on_below: bool,
    pub saved: Vec<(RecordId, Arc<Record>)>,
    pub renewed: Renewed,
    pub unsaved: Vec<(RecordId, Arc<Record>)>,
    /// Entries to set, or to drop, in memory.
    pub entries: Vec<(Key, Option<Entry>)>,
    /// When the entry that it puts has gone.
    pub entry_gone: Option<Stamp>,
    /// Applied before the edits for `saved`.
    pub edits: Vec<Edit>,
    pub facts: Vec<Fact>,
    pub changes: Changes,
    /// What the journal must know, and how much of that must outlive a restart.
    pub replaced: Footprint,
    pub replaced_on_disk: Footprint,
}

/// Counters that are written with every batch.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Meta {
    /// The timeline's skew and its last stamp.
    pub skew: u64,
    pub last: Stamp,
    /// When everything written so far has gone.
    pub horizon: Stamp,
    pub journal: Position,
}

impl Change {
    pub fn at(stamp: Stamp) -> Self {
        Self { stamp, ..Self::default() }
    }

    /// Removes a saved entry.
    pub fn unsave_entry(&mut self, key: Key) {
        self.edits.extend(key.deletions());
        self.changes.changed.add(key.digest(), WHOLE);
    }

    pub fn set_unsaved_entry(&mut self, key: Key, entry: Option<Entry>) {
        self.entries.push((key, entry));
        self.changes.changed.add(key.digest(), WHOLE);
    }
}

impl From<Drafts<'_>> for Change {
    fn from(drafts: Drafts<'_>) -> Self {
        let mut change =
            Self { layer: drafts.layer, renewed: drafts.renewed, ..Self::at(drafts.stamp) };
        change
            .renewed
            .records()
            .for_each(|(record, fields)| change.changes.renewed.add(record, fields));
        for (id, draft) in drafts.records {
            let digest = id.digest();
            change.changes.changed.add(digest, draft.changed);
            change.changes.renewed.add(digest, draft.written & !draft.changed);
            change.replaced.add(digest, if change.layer.is_none() { draft.replaced } else { 0 });
            if draft.base_is_dirty {
                change.replaced_on_disk.add(digest, draft.replaced);
                change.saved.push((id.clone(), draft.base));
            }
            if draft.top_is_dirty {
                change.unsaved.push((id, draft.top));
            }
        }
        change
    }
}

impl Cache {
    /// Makes a change, and tells those who read what it touched.
    pub(super) fn commit(&mut self, change: Change, cause: Cause) -> Result<()> {
        let above = change.layer.map_or(0, |layer| layer + 1);
        let changes = self.apply(change)?;
        self.publish(changes, above, cause);
        self.bound_renewals();
        Ok(())
    }

    /// Makes a change whole, or fails and makes none of it.
    pub(super) fn apply(&mut self, mut change: Change) -> Result<Changes> {
        self.check_room(&change)?;
        let records = change
            .saved
            .iter()
            .chain(&change.unsaved)
            .filter(|(id, _)| id.space() != space::VALUE && change.layer.is_none());
        let lives = records.flat_map(|(_, record)| &record.fields).map(|field| field.keep_until);
        let (due, horizon) = lives
            .fold((self.sweep_due, self.meta.horizon), |(due, horizon), until| {
                (due.min(until), horizon.max(until))
            });
        let due = change.entry_gone.map_or(due, |gone| due.min(gone));
        let renewals = change.renewed.0.iter().map(|(renewal, _)| renewal.horizon());
        let mut meta = Meta { horizon: renewals.fold(horizon, Stamp::max), ..self.meta };

        change.edits.extend(change.renewed.edit());
        let reaches_disk = !change.edits.is_empty() || !change.saved.is_empty();
        if reaches_disk {
            // RocksDB takes keys faster in order.
            change.saved.sort_unstable_by(|(a, _), (b, _)| a.cmp(b));
            let edits = &mut change.edits;
            edits.extend(change.saved.iter().map(|(id, record)| match id.key().to_vec() {
                key if record.is_empty() => Edit::Delete(key),
                key => Edit::Put(key, record.encode()),
            }));
            self.knowledge.save(&change.facts, edits);
            meta.journal = meta.journal.append(change.stamp, &change.replaced_on_disk, edits);
            meta = self.save(meta, edits)?;
        }

        (self.meta, self.sweep_due) = (meta, due);
        change.saved.into_iter().for_each(|(id, record)| self.graph.rewritten(id, record));
        self.graph.renewed(change.renewed);
        let tier = match change.layer {
            Some(layer) => &mut self.graph.layers[layer],
            None => &mut self.graph.memory,
        };
        change.unsaved.into_iter().for_each(|(id, record)| tier.set(id, record));
        change.entries.into_iter().for_each(|(key, entry)| self.entries.set(key, entry));
        self.journal.record(change.stamp, &change.replaced);
        if self.knowledge.learn(&change.facts, reaches_disk) {
            change.changes.changed.add(KNOWLEDGE, WHOLE);
        }
        Ok(change.changes)
    }

    /// Brings up to date the layers from `above` on, and the results and watches.
    pub(super) fn publish(&mut self, mut changes: Changes, above: usize, cause: Cause) {
        self.rebuild_layers(above, &mut changes);
        self.results.forget(&changes);
        self.refresh(self.watches.affected(&changes), cause);
    }

    /// As [`Cache::publish`], for a change that may have touched anything.
    pub(super) fn publish_all(&mut self, cause: Cause) {
        self.results.shrink(0);
        self.refresh(self.watches.all(), cause);
    }

    /// Saves what is not worth a write of its own: which entries were read, and a jump of the clock.
    /// Losing it costs little, so a failure is passed over.
    pub fn flush(&mut self) {
        let store = &*self.graph.store;
        let mut edits = Vec::new();
        for (key, at) in self.results.take_used() {
            if store.load(&key.within(space::HEAD), |_| Some(())).is_ok_and(|saved| saved.is_some())
            {
                edits.push(Edit::Put(key.within(space::USED), at.0.to_le_bytes().to_vec()));
            }
        }
        let has_jumped = self.meta.last != Stamp::ZERO && self.meta.skew != self.timeline.skew();
        if has_jumped || !edits.is_empty() {
            self.meta = self.save(self.meta, &mut edits).unwrap_or(self.meta);
        }
    }

    fn save(&self, meta: Meta, edits: &mut Vec<Edit>) -> Result<Meta> {
        let meta = Meta { last: self.timeline.now(), skew: self.timeline.skew(), ..meta };
        edits.push(Edit::Put(vec![space::META], meta.encode()));
        self.graph.store.write(edits).map(|()| meta)
    }

    /// Refuses a write that the memory budget would drop at once.
    fn check_room(&self, change: &Change) -> Result<()> {
        let tier = change.layer.map_or(&self.graph.memory, |layer| &self.graph.layers[layer]);
        let growth = change.unsaved.iter().map(|(id, new)| {
            new.weight().saturating_sub(tier.get(id).map_or(0, |old| old.weight()))
        });
        let entries =
            change.entries.iter().filter_map(|(_, entry)| entry.as_ref()).map(Entry::weight);
        let needed =
            growth.chain(entries).sum::<usize>() + change.layer.map_or(0, |_| self.layers_weight());
        let limit = self.capacity.memory_only_bytes;
        if needed > limit {
            return Err(Error::TooLarge(format!(
                "keeping this in memory takes {needed} bytes, over the limit of {limit} for memory-only data"
            )));
        }
        Ok(())
    }
}

impl Meta {
    /// Loads the counters, and sets the timeline by them.
    pub fn load(store: &dyn Store, timeline: &Timeline) -> Result<Self> {
        let meta = match store.load(&[space::META], |bytes| Some(Self::decode(bytes)))? {
            None => Self::default(),
            Some(Some(meta)) => meta,
            // Without them the journal cannot be trusted, and nothing is known to have gone.
            Some(None) => Self {
                horizon: Stamp::NEVER,
                journal: Position::starting(timeline.now()),
                ..Self::default()
            },
        };
        timeline.resume(meta.skew, meta.last);
        Ok(meta)
    }

    fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        out.number(self.skew);
        out.stamp(self.last);
        out.stamp(self.horizon);
        self.journal.encode(&mut out);
        out.finish()
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let from = &mut Decoder::new(bytes);
        Some(Self {
            skew: from.number()?,
            last: from.stamp()?,
            horizon: from.stamp()?,
            journal: Position::decode(from)?,
        })
    }
}
