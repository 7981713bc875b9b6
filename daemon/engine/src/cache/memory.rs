//! What a cache holds in memory, and giving some of it up.

use foldhash::HashMap;

use super::change::Change;
use super::{Cache, Cause};
use crate::base::store::space;
use crate::base::{Result, Stamp};
use crate::graph::{Drafts, Reach, RecordId};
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
        // Serving a finished result, or an entry, loads no record, and uses them all the same.
        let mut used: HashMap<_, _> =
            self.graph.memory.iter().map(|(id, _)| (id.digest(), Stamp::ZERO)).collect();
        used.extend(self.entries.unsaved().map(|entry| (entry.head.key.digest(), Stamp::ZERO)));
        let mut note = |footprint: &Footprint, at: Stamp| {
            for (record, _) in footprint.records() {
                used.entry(*record).and_modify(|last| *last = at.max(*last));
            }
        };
        self.results.each_served(&mut note);
        self.watches.footprints().for_each(|footprint| note(footprint, self.timeline.now()));
        self.entries
            .unsaved()
            .for_each(|entry| note(&entry.head.footprint, self.entries.last_use(&entry.head)));

        let entries = self.entries.unsaved().map(|entry| {
            let key = entry.head.key;
            (
                self.entries.last_use(&entry.head).max(used[&key.digest()]),
                entry.weight(),
                Item::Entry(key),
            )
        });
        let records = self.graph.memory.iter().map(|(id, record)| {
            let last_use =
                record.written().max(self.graph.memory.last_read(id)).max(used[&id.digest()]);
            let last_use = if id.space() == space::VALUE { Stamp::NEVER } else { last_use };
            (last_use, record.weight(), Item::Record(id.clone()))
        });
        let mut items: Vec<_> = entries.chain(records).collect();
        items.sort_by_key(|(last_use, ..)| *last_use);
        let mut freed = 0;
        let is_needed = |(_, weight, _): &(Stamp, usize, Item)| {
            freed += weight;
            freed - weight < bytes
        };
        items.into_iter().take_while(is_needed).map(|(.., item)| item).collect()
    }

    /// A saved value that a dropped one had replaced must not show again. It goes from the disk
    /// too, or failing that stays hidden. A saved first page is still true without the later ones.
    fn drop_items(&mut self, items: &[Item], reach: Reach) -> Result<()> {
        let mut drafts = Drafts::new(&self.graph, None, self.timeline.stamp());
        let (mut keys, mut forgets) = (Vec::new(), Stamp::ZERO);
        for item in items {
            match item {
                Item::Entry(key) => keys.push(*key),
                Item::Record(id) => drafts.edit(id, |draft, _| {
                    if id.space() != space::VALUE {
                        forgets = forgets.max(draft.top.written());
                    }
                    for field in &std::sync::Arc::clone(&draft.top).fields {
                        let saved = draft.saved(&field.name).map(|saved| &saved.value);
                        let is_replaced = saved.is_some_and(|saved| {
                            let is_stale = field.notes().invalidation.is_some();
                            is_stale
                                || !(saved.same(&field.value) || field.value.has_pages_of(saved))
                        });
                        if is_replaced {
                            draft.remove(&field.name, reach);
                        } else {
                            draft.uncover(&field.name);
                        }
                    }
                    let top = draft.top_mut();
                    (top.eviction, top.retains) = (None, 0);
                    Ok(())
                })?,
            }
        }
        let mut change = Change { forgets, ..drafts.into() };
        keys.into_iter().for_each(|key| change.set_unsaved_entry(key, None));
        self.commit(change, Cause::Evict)
    }
}
