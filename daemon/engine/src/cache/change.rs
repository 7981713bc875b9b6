//! All that one request changes, drafted aside.

use std::sync::Arc;

use crate::base::Stamp;
use crate::base::digest::WHOLE;
use crate::base::store::Edit;
use crate::entry::Entry;
use crate::graph::{Drafts, Fields, Reach, Record, RecordId, Renewed};
use crate::operation::Key;
use crate::tracking::footprint::{Changes, Footprint};
use crate::tracking::history::Event;
use crate::tracking::invalidation::Rules;
use crate::tracking::knowledge::Fact;
use crate::write::Report;

#[derive(Default)]
pub(super) struct Change {
    pub stamp: Stamp,
    /// The layer that `unsaved` goes to, in place of memory.
    pub layer: Option<usize>,
    /// The records below the layer that it depends on. It must be made again when they change.
    pub rests_on: Footprint,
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
    /// What the history must know, and whether the disk is to be told for its sake alone.
    pub events: Vec<Event>,
    pub saves_events: bool,
    /// The latest place in the order of the data that it drops without an event.
    pub forgets: Stamp,
    /// What it evicts, which must leave the layers too.
    pub evictions: Vec<(RecordId, Fields)>,
    /// The invalidations, if it adds any.
    pub rules: Option<Rules>,
}

impl Change {
    pub fn at(stamp: Stamp) -> Self {
        Self { stamp, ..Self::default() }
    }

    /// This change with what the write has told of it. A layer changes nothing outside itself.
    pub fn reported(self, report: Report, reach: Reach) -> Self {
        if self.layer.is_some() {
            return Self { rests_on: report.rests_on, ..self };
        }
        let saves_events = reach == Reach::Disk && !report.events.iter().all(Event::is_mutation);
        Self { events: report.events, saves_events, evictions: report.removed, ..self }
    }

    pub fn digests_rested_on(&self) -> Vec<u64> {
        self.rests_on.records().iter().map(|(record, _)| *record).collect()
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
            change.changes.add(&id, draft.changed);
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
