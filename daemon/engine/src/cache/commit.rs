//! The one way in which a cache changes: the disk first, then memory, then whoever was reading.

use super::change::Change;
use super::meta::Meta;
use super::{Cache, Cause};
use crate::base::digest::WHOLE;
use crate::base::store::{Edit, space};
use crate::base::{Error, Result, Stamp};
use crate::entry::Entry;
use crate::tracking::footprint::{Changes, KNOWLEDGE};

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

        meta.history = meta.history.forgetting(change.forgets);
        if change.events.iter().any(|event| event.is_removal()) {
            meta.last_eviction = change.stamp;
        }

        change.edits.extend(change.renewed.edit());
        let reaches_disk =
            !change.edits.is_empty() || !change.saved.is_empty() || change.saves_events;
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
            meta.history = meta.history.append(change.stamp, &change.events, edits);
            meta = self.save(meta, edits)?;
        }

        (self.meta, self.sweep_due, self.graph.last_eviction) = (meta, due, meta.last_eviction);
        if change.entry_gone.is_some() {
            self.last_entry_put = change.stamp;
        }
        let renewed = change.renewed.0.iter().flat_map(|(_, ids)| ids);
        let written =
            change.saved.iter().chain(&change.unsaved).filter(|(_, record)| !record.is_empty());
        self.collections.spare(written.map(|(id, _)| id).chain(renewed));
        self.history.record(change.stamp, change.events);
        self.history.forget(change.forgets);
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
