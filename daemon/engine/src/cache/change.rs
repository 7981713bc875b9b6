//! All that one request changes, drafted aside.

use std::sync::Arc;
use std::time::Duration;

use crate::base::digest::WHOLE;
use crate::base::store::{Edit, space};
use crate::base::{Stamp, Text};
use crate::entry::Entry;
use crate::graph::{Drafts, Fields, Reach, Record, RecordId, Renewed};
use crate::operation::Key;
use crate::tracking::footprint::{Changes, Footprint};
use crate::tracking::history::{Event, Kind};
use crate::tracking::invalidation::Rules;
use crate::tracking::knowledge::Fact;
use crate::write::{Durability, Report};

const SLOWEST_USUAL_REQUEST: Duration = Duration::from_secs(300);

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

    pub fn reaches_disk(&self) -> bool {
        self.saves_events
            || !(self.edits.is_empty() && self.saved.is_empty() && self.renewed.0.is_empty())
    }

    /// Until when each field that it writes is kept. Layers and named values are never swept.
    pub fn keeping_times(&self) -> impl Iterator<Item = Stamp> {
        let records = self.saved.iter().chain(&self.unsaved);
        let swept = records.filter(|(id, _)| id.space() != space::VALUE && self.layer.is_none());
        swept.flat_map(|(_, record)| &record.fields).map(|field| field.keep_until)
    }

    /// The records that it writes or renews.
    pub fn written_ids(&self) -> impl Iterator<Item = &RecordId> + Clone {
        let records = self.saved.iter().chain(&self.unsaved);
        let written = records.filter(|(_, record)| !record.is_empty()).map(|(id, _)| id);
        written.chain(self.renewed.0.iter().flat_map(|(_, ids)| ids))
    }

    pub fn digests_rested_on(&self) -> Vec<u64> {
        self.rests_on.records().iter().map(|(record, _)| *record).collect()
    }

    /// Sets a query's entry: on disk, unless it is to stay in memory or the policies withhold some of it.
    pub fn put_entry(&mut self, entry: Entry, durability: Durability, is_withheld: bool) {
        let key = entry.head.key;
        self.entry_gone = Some(entry.head.validity.gone);
        match durability {
            Durability::Disk if is_withheld => self.unsave_entry(key),
            Durability::Disk => {
                self.edits.extend(entry.edits());
                return self.set_unsaved_entry(key, None);
            }
            Durability::Refresh | Durability::Memory => {}
        }
        self.set_unsaved_entry(key, Some(entry));
    }

    /// Notes that data which counts from `written` is dropped for lack of room or use.
    ///
    /// A response that began earlier must not pass for fresh in its place. If one may well be on
    /// its way, the history names the record. Otherwise it refuses all that began earlier.
    pub fn forget(&mut self, id: &RecordId, written: Stamp) {
        if self.stamp.since(written) > SLOWEST_USUAL_REQUEST {
            self.forgets = self.forgets.max(written);
            return;
        }
        let (object, fields) = match id.space() {
            space::ROOT => (RecordId::root(), Fields::Exactly(id.name().into())),
            _ => (id.clone(), Fields::All),
        };
        let cause = Text::new_static("a newer value was dropped while the query was under way");
        let kind = Kind::Invalidated { cause, args: Vec::new() };
        self.events.push(Event::new(&object, &fields, written, kind));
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
        let mut change = Self { layer: drafts.layer, ..Self::at(drafts.stamp) };
        change.changes.renewed = drafts.renewed.records().collect();
        change.renewed = drafts.renewed;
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
