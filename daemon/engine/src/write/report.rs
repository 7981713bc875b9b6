//! What a write has to tell.

use crate::base::Stamp;
use crate::graph::{Fields, RecordId};
use crate::tracking::footprint::Footprint;
use crate::tracking::history::{Event, Kind};

#[derive(Default)]
pub struct Report {
    /// The graph does not simply hold the data: some was joined with other pages, came too late, or is stale.
    pub diverges: bool,
    /// Some of the data was removed on its way, or invalidated and then overwritten. No field
    /// remembers that, so the entry must.
    pub is_undone: bool,
    /// The policies kept some of it off the disk.
    pub is_withheld: bool,
    /// The records into which it merged, or would have if they had held a list. A layer's write is
    /// made again when they change.
    pub rests_on: Footprint,
    /// What slower responses must know of it.
    pub events: Vec<Event>,
    /// What it removed, which must leave the layers too.
    pub removed: Vec<(RecordId, Fields)>,
    pub warnings: Vec<String>,
}

impl Report {
    pub fn note_removal(&mut self, id: &RecordId, fields: Fields, at: Stamp, kind: Kind) {
        self.events.push(Event::new(id, &fields, at, kind));
        self.removed.push((id.clone(), fields));
    }
}
