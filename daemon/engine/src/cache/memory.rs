//! What a cache holds in memory, and giving some of it up.

use std::sync::Arc;

use foldhash::HashMap;

use super::change::Change;
use super::{Cache, Cause};
use crate::base::store::space;
use crate::base::{Result, Stamp};
use crate::entry::Entry;
use crate::graph::{Draft, Drafts, Field, Reach, RecordId};
use crate::operation::Key;
use crate::tracking::footprint::Footprint;

/// The things in memory that grow.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// Saved records that were used lately, and the log of renewals.
    Objects,
    /// Pages, drafts and layers. What is dropped of these is lost.
    MemoryOnly,
    /// Finished results.
    Results,
    /// Compiled documents.
    Documents,
}

/// The bytes that each [`Part`] takes, in the order of [`Part::ALL`].
pub type Usage = [usize; 4];

impl Part {
    /// Every part.
    pub const ALL: [Self; 4] = [Self::Objects, Self::MemoryOnly, Self::Results, Self::Documents];
}

/// Something in memory that could be dropped.
struct Candidate {
    last_use: Stamp,
    weight: usize,
    item: Item,
}

enum Item {
    Record(RecordId),
    Entry(Key),
}

impl Cache {
    /// Roughly how much memory each part takes.
    pub fn usage(&self) -> Usage {
        Part::ALL.map(|part| self.weight(part))
    }

    /// Drops what was used longest ago of a part until it takes at most `limit` bytes. Layers are never dropped.
    pub fn shrink(&mut self, part: Part, limit: usize) {
        match part {
            Part::Objects => {
                self.shorten_renewals(limit / 2);
                let left = limit.saturating_sub(self.graph.renewals.weight());
                self.graph.loaded.get_mut().shrink(left);
            }
            Part::Results => self.results.shrink(limit),
            Part::Documents => self.documents.0.shrink(limit),
            Part::MemoryOnly if self.weight(part) > limit => {
                // Finding the oldest takes a sort, so make room for more than one write.
                self.flush();
                let oldest = self.least_used(self.weight(part) - limit / 8 * 7);
                // If the disk cannot even be read, there is no telling what would show through.
                let _ = self
                    .drop_items(&oldest, Reach::Disk)
                    .or_else(|_| self.drop_items(&oldest, Reach::Memory));
            }
            Part::MemoryOnly => {}
        }
    }

    fn weight(&self, part: Part) -> usize {
        match part {
            Part::Objects => self.graph.loaded.borrow().weight() + self.graph.renewals.weight(),
            Part::MemoryOnly => {
                self.graph.memory.weight() + self.entries.weight() + self.layers_weight()
            }
            Part::Results => self.results.weight(),
            Part::Documents => self.documents.0.weight(),
        }
    }

    /// The items used longest ago that together weigh `bytes`. Named values go last.
    fn least_used(&self, bytes: usize) -> Vec<Item> {
        let used = self.indirect_uses();
        let entries = self.entries.unsaved().map(|entry| {
            let key = entry.head.key;
            let last_use = self.entries.last_use(&entry.head).max(used[&key.digest()]);
            Candidate { last_use, weight: entry.weight(), item: Item::Entry(key) }
        });
        let records = self.graph.memory.iter().map(|(id, record)| {
            let last_read = self.graph.memory.last_read(id).max(used[&id.digest()]);
            let is_value = id.space() == space::VALUE;
            let last_use = if is_value { Stamp::NEVER } else { record.written().max(last_read) };
            Candidate { last_use, weight: record.weight(), item: Item::Record(id.clone()) }
        });
        let mut candidates: Vec<_> = entries.chain(records).collect();
        candidates.sort_by_key(|candidate| candidate.last_use);

        let (mut items, mut freed) = (Vec::new(), 0);
        for Candidate { weight, item, .. } in candidates {
            if freed >= bytes {
                break;
            }
            freed += weight;
            items.push(item);
        }
        items
    }

    /// When each memory-only item, by its digest, was last used without being loaded: through a
    /// finished result, a watch or an entry.
    fn indirect_uses(&self) -> HashMap<u64, Stamp> {
        let records = self.graph.memory.iter().map(|(id, _)| id.digest());
        let entries = self.entries.unsaved().map(|entry| entry.head.key.digest());
        let mut used: HashMap<_, _> =
            records.chain(entries).map(|item| (item, Stamp::ZERO)).collect();
        let mut note = |footprint: &Footprint, at: Stamp| {
            for (record, _) in footprint.records() {
                used.entry(*record).and_modify(|last| *last = at.max(*last));
            }
        };
        self.results.each_served(&mut note);
        for footprint in self.watches.footprints() {
            note(footprint, self.timeline.now());
        }
        for Entry { head, .. } in self.entries.unsaved() {
            note(&head.footprint, self.entries.last_use(head));
        }
        used
    }

    fn drop_items(&mut self, items: &[Item], reach: Reach) -> Result<()> {
        let mut drafts = Drafts::new(&self.graph, None, self.timeline.stamp());
        for item in items {
            if let Item::Record(id) = item {
                drafts.edit(id, |draft, _| {
                    drop_from_memory(draft, reach);
                    Ok(())
                })?;
            }
        }
        let mut change = Change::from(drafts);
        for item in items {
            match item {
                Item::Entry(key) => change.set_unsaved_entry(*key, None),
                Item::Record(id) if id.space() == space::VALUE => {}
                Item::Record(id) => {
                    let record = self.graph.memory.get(id);
                    change.forget(id, record.map_or(Stamp::ZERO, |record| record.written()));
                }
            }
        }
        self.commit(change, Cause::Evict)
    }
}

/// A saved value that a dropped one had replaced must not show again. It goes from the disk too, or
/// failing that stays hidden. A saved first page is still true without the later ones.
fn drop_from_memory(draft: &mut Draft, reach: Reach) {
    // An object that has come back since its eviction must not drop out of lists again.
    if draft.exists() {
        draft.forget_eviction(reach);
    }
    for field in &Arc::clone(&draft.top).fields {
        let is_fresh = field.notes().invalidation.is_none();
        let still_holds = |saved: &Field| {
            is_fresh && (saved.value.same(&field.value) || field.value.has_pages_of(&saved.value))
        };
        if draft.saved(&field.name).is_none_or(still_holds) {
            draft.uncover(&field.name);
        } else {
            draft.remove(&field.name, reach);
        }
    }
    draft.forget_eviction(Reach::Memory);
    draft.top_mut().retains = 0;
}
