//! The one way in which a cache changes: the disk first, then memory, then whoever was reading.

use super::change::Change;
use super::meta::Meta;
use super::{Cache, Cause};
use crate::base::digest::WHOLE;
use crate::base::store::{Edit, space};
use crate::base::{Error, Result, Stamp};
use crate::entry::Entry;
use crate::tracking::footprint::{Changes, KNOWLEDGE};
use crate::tracking::history::Event;

impl Cache {
    /// Makes a change, and tells those who read what it touched.
    pub(super) fn commit(&mut self, mut change: Change, cause: Cause) -> Result<()> {
        let above = change.layer.map_or(0, |layer| layer + 1);
        let (evictions, rules) = (std::mem::take(&mut change.evictions), change.rules.take());
        let mut changes = self.apply(change)?;
        for (id, fields) in &evictions {
            self.evict_from_layers(id, fields, &mut changes);
        }
        if let Some(rules) = rules {
            self.rules = rules;
            self.rebuild_layers(above, &mut changes);
            self.publish_all(cause);
        } else {
            self.publish(changes, above, cause);
        }
        self.bound_renewals();
        Ok(())
    }

    /// Makes a change whole, or fails and makes none of it.
    pub(super) fn apply(&mut self, mut change: Change) -> Result<Changes> {
        self.check_room(&change)?;
        let mut meta = self.meta;
        meta.horizon = change.keeping_times().fold(meta.horizon, Stamp::max);
        meta.horizon = meta.horizon.max(change.renewed.horizon());
        meta.history = meta.history.forgetting(change.forgets);
        if change.events.iter().any(Event::is_removal) {
            meta.last_eviction = change.stamp;
        }
        let reaches_disk = change.reaches_disk();
        if reaches_disk {
            meta = self.apply_on_disk(&mut change, meta)?;
        }
        self.meta = meta;

        if self.knowledge.learn(&change.facts, reaches_disk) {
            change.changes.changed.add(KNOWLEDGE, WHOLE);
        }
        Ok(self.apply_in_memory(change))
    }

    /// Writes a change in one batch, and returns the counters as they were saved with it.
    fn apply_on_disk(&self, change: &mut Change, mut meta: Meta) -> Result<Meta> {
        let mut edits = std::mem::take(&mut change.edits);
        edits.extend(change.renewed.edit());
        // RocksDB takes keys faster in order.
        change.saved.sort_unstable_by(|(a, _), (b, _)| a.cmp(b));
        change.saved.iter_mut().for_each(|(id, record)| record.save(id, &mut edits));
        self.knowledge.save(&change.facts, &mut edits);
        meta.journal = meta.journal.append(change.stamp, &change.replaced_on_disk, &mut edits);
        meta.history = meta.history.append(change.stamp, &change.events, &mut edits);
        self.save(meta, &mut edits)
    }

    fn apply_in_memory(&mut self, change: Change) -> Changes {
        let ends = change.keeping_times().chain(change.entry_gone);
        self.sweep_due = ends.fold(self.sweep_due, Stamp::min);
        if change.entry_gone.is_some() {
            self.last_entry_put = change.stamp;
        }
        self.collections.spare(change.written_ids());
        self.journal.record(change.stamp, &change.replaced);
        self.history.record(change.stamp, change.events);
        self.history.forget(change.forgets);

        self.graph.last_eviction = self.meta.last_eviction;
        for (id, record) in change.saved {
            self.graph.rewritten(id, record);
        }
        self.graph.renewed(change.renewed);
        let tier = match change.layer {
            Some(layer) => &mut self.graph.layers[layer],
            None => &mut self.graph.memory,
        };
        for (id, record) in change.unsaved {
            tier.set(id, record);
        }
        for (key, entry) in change.entries {
            self.entries.set(key, entry);
        }
        change.changes
    }

    /// Brings up to date the layers from `above` on, and the results and watches.
    pub(super) fn publish(&mut self, mut changes: Changes, above: usize, cause: Cause) {
        self.rebuild_layers(above, &mut changes);
        self.results.forget(&changes);
        self.watches.touch(&changes, cause);
        self.refresh_watches();
    }

    /// As [`Cache::publish`], for a change that may have touched anything.
    pub(super) fn publish_all(&mut self, cause: Cause) {
        self.results.shrink(0);
        self.watches.touch_all(cause);
        self.refresh_watches();
    }

    /// Saves what is not worth a write of its own: which entries were read, and a jump of the clock.
    /// Losing it costs little, so a failure is passed over.
    pub fn flush(&mut self) {
        let store = &*self.graph.store;
        let mut edits = Vec::new();
        for (key, at) in self.results.take_used() {
            self.entries.note_read(key, at);
            let head = store.load(&key.within(space::HEAD), |_| Some(()));
            if matches!(head, Ok(Some(()))) {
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
