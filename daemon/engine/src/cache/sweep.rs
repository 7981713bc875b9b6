//! Removing what has expired, one small step for each call.

use std::sync::Arc;
use std::time::Duration;

use super::change::Change;
use super::pass::{Batch, Pass, Place};
use super::{Cache, Cause};
use crate::base::digest::WHOLE;
use crate::base::{Result, Stamp};
use crate::entry;
use crate::graph::{Record, RecordId, Scanned};

impl Cache {
    /// How long until a sweep may find something to remove.
    pub fn next_sweep(&self) -> Duration {
        self.sweep_due.since(self.timeline.now())
    }

    /// Removes some of what has expired, and says whether the pass goes on.
    pub fn sweep(&mut self, pass: &mut Pass) -> Result<bool> {
        let mut change = Change::at(self.timeline.stamp());
        let now = change.stamp;
        let mut due = self.sweep_due;
        if matches!(pass.place, Place::Start) {
            due = self.sweep_memory(&mut change)?;
        }
        match self.advance(pass)? {
            None => return Ok(false),
            Some(Batch::Entries(heads)) => {
                for head in heads {
                    if head.validity.gone <= now {
                        change.unsave_entry(head.key);
                        pass.freed += head.saved_bytes();
                    } else {
                        due = due.min(head.validity.gone);
                    }
                }
            }
            Some(Batch::Records(records)) => {
                for Scanned { id, saved, bytes } in records.iter().filter(|found| found.bytes > 0) {
                    let Some(left) = swept(id, saved, &mut change, &mut due) else { continue };
                    pass.freed += if left.is_empty() { *bytes } else { 0 };
                    change.saved.push((id.clone(), left));
                }
            }
        }
        self.sweep_due = due;
        self.commit(change, Cause::Expire)
            .inspect_err(|_| self.sweep_due = Stamp::ZERO)
            .map(|()| true)
    }

    /// Sweeps all that is memory-only, which its budget keeps small. Returns when it is next due.
    fn sweep_memory(&self, change: &mut Change) -> Result<Stamp> {
        let mut due = Stamp::NEVER;
        for (id, record) in self.graph.memory.iter() {
            let left = swept(id, record, change, &mut due);
            change.unsaved.extend(left.map(|left| (id.clone(), left)));
        }
        for head in self.entries.unsaved().map(|entry| &entry.head) {
            // It goes on hiding an older entry on disk for as long as that lives.
            let saved = entry::saved_head(&*self.graph.store, head.key)?
                .map_or(Stamp::ZERO, |saved| saved.validity.gone);
            match head.validity.gone.max(saved) {
                gone if gone <= change.stamp => change.set_unsaved_entry(head.key, None),
                gone => due = due.min(gone),
            }
        }
        Ok(due)
    }
}

/// A record without what is past keeping, if it has any such. Brings `due` forward to its next turn.
fn swept(
    id: &RecordId,
    record: &Record,
    change: &mut Change,
    due: &mut Stamp,
) -> Option<Arc<Record>> {
    if record.due() > change.stamp {
        *due = record.due().min(*due);
        return None;
    }
    let expired = record.fields.iter().filter(|field| field.keep_until <= change.stamp);
    if let Some(written) = expired.map(|field| field.validity.written).max() {
        change.forget(id, written);
    }
    let mut record = record.clone();
    record.sweep(change.stamp);
    *due = if record.is_empty() { *due } else { record.due().min(*due) };
    change.changes.add(id, WHOLE);
    Some(Arc::new(record))
}
