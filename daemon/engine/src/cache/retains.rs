//! Keeping objects from `gc`.

use super::change::Change;
use super::{Cache, Cause};
use crate::base::{Error, Result};
use crate::graph::{Drafts, RecordId};

const MOST_RETAINS: usize = 100_000;

impl Cache {
    /// Keeps an object from [`Cache::gc`] until it is released, or its owner disconnects.
    pub fn retain(&mut self, owner: u64, id: &str) -> Result<()> {
        if self.retained.len() >= MOST_RETAINS {
            return Err(Error::TooLarge(format!(
                "the cache is at its limit of {MOST_RETAINS} retained objects"
            )));
        }
        let id = RecordId::object(id);
        *self.retained.entry((owner, id.digest())).or_default() += 1;
        self.collections.spare([&id].into_iter());
        Ok(())
    }

    /// Undoes one of the owner's retains, or else one that a write implied.
    pub fn release(&mut self, owner: u64, id: &str) -> Result<()> {
        let id = RecordId::object(id);
        match self.retained.remove(&(owner, id.digest())) {
            Some(1) => {}
            Some(count) => drop(self.retained.insert((owner, id.digest()), count - 1)),
            None => {
                let mut drafts = Drafts::new(&self.graph, None, self.timeline.stamp());
                drafts.edit(&id, |draft, _| {
                    draft.release();
                    Ok(())
                })?;
                self.commit(Change::from(drafts), Cause::Write)?;
            }
        }
        Ok(())
    }
}
