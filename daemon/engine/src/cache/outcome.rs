//! What comes of a write, and what happens when the disk does not take it.

use super::Cache;
use crate::base::{Error, Result};
use crate::graph::Reach;
use crate::json::Tape;

/// What came of a write.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Stored {
    /// Why it is not all on disk, if it is not.
    pub unsaved: Option<Unsaved>,
    /// Fields that the data lacked, and data that the write displaced.
    pub warnings: Vec<String>,
}

/// Why a write is not on disk.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unsaved {
    /// Nobody asked for that.
    NotRequested,
    /// The query is paginated.
    Paginated,
    /// The policies keep some of it off the disk.
    Policy,
    /// The store failed.
    Storage,
    /// It is not in memory either: the cache was emptied after it was asked for, or no longer
    /// knows all that has happened since.
    Superseded,
}

impl Stored {
    pub(super) fn unsaved(why: Unsaved) -> Self {
        Self { unsaved: Some(why), warnings: Vec::new() }
    }
}

impl Unsaved {
    /// How far a write goes that is unsaved for this reason, or for none.
    pub(super) fn reach(unsaved: Option<Self>) -> Reach {
        if unsaved.is_none() { Reach::Disk } else { Reach::Memory }
    }
}

impl Cache {
    pub(super) fn parse<'t>(&self, data: &'t str) -> Result<Tape<'t>> {
        let (bytes, limit) = (data.len(), self.capacity.write_bytes);
        if bytes > limit {
            return Err(Error::TooLarge(format!(
                "the data has {bytes} bytes, over the limit of {limit} for one write"
            )));
        }
        Tape::data(data)
    }

    /// Runs a write, and runs it again in memory alone if the store fails.
    pub(super) fn or_in_memory<T>(
        &mut self,
        unsaved: Option<Unsaved>,
        mut write: impl FnMut(&mut Self, Option<Unsaved>) -> Result<T>,
    ) -> Result<T> {
        match write(self, unsaved) {
            Err(Error::Storage(_)) if unsaved != Some(Unsaved::NotRequested) => {
                write(self, Some(Unsaved::Storage))
            }
            outcome => outcome,
        }
    }
}
