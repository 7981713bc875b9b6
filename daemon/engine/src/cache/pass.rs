//! A walk over all that is saved, in small steps between which requests may come.

use std::sync::Arc;

use super::Cache;
use super::live_set::LiveSet;
use crate::base::store::space;
use crate::base::{Result, Stamp};
use crate::entry::{self, Head};
use crate::graph::{RecordId, Scanned};
use crate::operation::Key;

/// How far a walk over the saved entries and records has got.
pub struct Pass {
    /// Ages are counted from this moment.
    pub(super) began: Stamp,
    pub(super) place: Place,
    /// The records that the entries which stay hold.
    pub(super) live: Option<LiveSet>,
    pub(super) freed: usize,
}

pub(super) enum Place {
    Start,
    Entries(Option<Key>),
    Records(u8, Option<RecordId>),
    End,
}

/// The next entries or records of a pass.
pub(super) enum Batch {
    Entries(Vec<Arc<Head>>),
    Records(Vec<Scanned>),
}

impl Pass {
    /// Roughly how many bytes a sweep has removed, before compression.
    pub fn freed(&self) -> u64 {
        self.freed as u64
    }

    /// Starts again, with ages counted from the same moment.
    pub fn rewind(&mut self) {
        self.place = Place::Start;
    }
}

impl Cache {
    /// Begins a pass.
    pub fn pass(&mut self) -> Pass {
        let began = self.timeline.stamp();
        for key in self.watches.keys() {
            self.results.touch(key, began);
        }
        self.flush();
        Pass { began: self.timeline.stamp(), place: Place::Start, live: None, freed: 0 }
    }

    pub(super) fn advance(&self, pass: &mut Pass) -> Result<Option<Batch>> {
        let (batch, place) = match &pass.place {
            Place::Start => (Batch::Entries(Vec::new()), Place::Entries(None)),
            Place::Entries(after) => {
                let heads = entry::scan_saved(&*self.graph.store, *after)?;
                let place = heads.last().map_or(Place::Records(space::OBJECT, None), |last| {
                    Place::Entries(Some(last.key))
                });
                (Batch::Entries(heads), place)
            }
            Place::Records(space, after) => {
                let records = self.graph.scan(&RecordId::new(*space, ""), after.as_ref())?;
                let place = match (records.last(), *space) {
                    (Some(last), space) => Place::Records(space, Some(last.id.clone())),
                    (None, space::OBJECT) => Place::Records(space::ROOT, None),
                    (None, _) => Place::End,
                };
                (Batch::Records(records), place)
            }
            Place::End => return Ok(None),
        };
        pass.place = place;
        Ok(Some(batch))
    }
}
