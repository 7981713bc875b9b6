//! Keeping the log of renewals short.

use super::Cache;
use super::change::Change;
use crate::base::Result;

/// A start after a crash reads the whole log.
const MOST_BYTES: usize = 1 << 20;
/// How many records are rewritten in one batch.
const STEP: usize = 256;

impl Cache {
    /// Empties the log of renewals, so that the next opening has none of it to read.
    pub fn write_out_renewals(&mut self) {
        self.shorten_renewals(0);
    }

    pub(super) fn bound_renewals(&mut self) {
        self.shorten_renewals(MOST_BYTES);
    }

    /// Brings the log within `limit`. If that fails, the log still holds, and so nothing is lost.
    pub(super) fn shorten_renewals(&mut self, limit: usize) {
        if self.graph.renewals.weight() > limit {
            // It takes a walk over the log, so make room for more than one write.
            let slots = self.graph.renewals.slots_over(limit / 8 * 7);
            let _ = self.write_out(slots);
        }
    }

    /// Rewrites the records that the oldest `slots` apply to, and removes those slots.
    fn write_out(&mut self, slots: usize) -> Result<()> {
        let mut ids = self.graph.renewals.resting_on(slots);
        ids.sort_unstable();
        for step in ids.chunks(STEP) {
            let mut change = Change::default();
            for id in step {
                let record = self.graph.load(id)?;
                if record.is_empty() {
                    self.graph.renewals.forget(id);
                } else {
                    change.saved.push((id.clone(), record));
                }
            }
            self.apply(change)?;
        }
        self.apply(Change { edits: self.graph.renewals.deletions(slots), ..Change::default() })?;
        self.graph.renewals.remove_oldest(slots);
        Ok(())
    }
}
