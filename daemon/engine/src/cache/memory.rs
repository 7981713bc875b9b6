//! What a cache holds in memory, and giving some of it up.

use super::commit::Change;
use super::{Cache, Cause};
use crate::base::store::space;
use crate::base::{Result, Stamp};
use crate::graph::{Drafts, RecordId, Value};
use crate::operation::Key;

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

    /// Drops the oldest of a part until it takes at most `limit` bytes. Layers are never dropped.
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
                let oldest = self.oldest(self.weight(part) - limit / 8 * 7);
                // If the disk cannot even be read, there is no telling what would show through.
                let _ = self.drop_items(&oldest, true).or_else(|_| self.drop_items(&oldest, false));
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

    /// The items written longest ago that together weigh `bytes`. Named values go last.
    fn oldest(&self, bytes: usize) -> Vec<Item> {
        let entries = self
            .entries
            .unsaved()
            .map(|entry| (entry.head.stamp, entry.weight(), Item::Entry(entry.head.key)));
        let records = self.graph.memory.iter().map(|(id, record)| {
            let written = if id.space() == space::VALUE { Stamp::NEVER } else { record.written() };
            (written, record.weight(), Item::Record(id.clone()))
        });
        let mut items: Vec<_> = entries.chain(records).collect();
        items.sort_by_key(|(written, ..)| *written);
        let mut freed = 0;
        let is_needed = |(_, weight, _): &(Stamp, usize, Item)| {
            freed += weight;
            freed - weight < bytes
        };
        items.into_iter().take_while(is_needed).map(|(.., item)| item).collect()
    }

    /// A saved value that a dropped one had replaced must not show again. It goes from the disk
    /// too, or failing that stays hidden. A saved first page is still true without the later ones.
    fn drop_items(&mut self, items: &[Item], from_disk: bool) -> Result<()> {
        let mut drafts = Drafts::new(&self.graph, None, self.timeline.stamp());
        let mut keys = Vec::new();
        for item in items {
            match item {
                Item::Entry(key) => keys.push(*key),
                Item::Record(id) => drafts.edit(id, |draft, _| {
                    for field in &std::sync::Arc::clone(&draft.top).fields {
                        let saved = draft.saved(&field.name).map(|saved| &saved.value);
                        let is_replaced = saved.is_some_and(|saved| {
                            !saved.same(&field.value) && !matches!(field.value, Value::Paged(_))
                        });
                        if is_replaced {
                            draft.remove(&field.name, from_disk);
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
        let mut change = Change::from(drafts);
        keys.into_iter().for_each(|key| change.set_unsaved_entry(key, None));
        self.commit(change, Cause::Evict)
    }
}
