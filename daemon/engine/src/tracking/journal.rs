//! The fields that were lately replaced or removed.
//!
//! An entry whose footprint the journal does not meet is served without loading one object. The
//! journal is bounded: when it fills it starts again, and older entries are checked field by field.

use foldhash::HashMap;

use crate::base::codec::{Decoder, Encoder};
use crate::base::digest::Mask;
use crate::base::store::{self, Edit, Store, space};
use crate::base::{Result, Stamp};
use crate::tracking::footprint::Footprint;

const MOST_RECORDS: usize = 4096;

#[derive(Default)]
pub struct Journal {
    /// Nothing is known of the time up to this.
    floor: Stamp,
    marks: HashMap<u64, (Stamp, Mask)>,
}

/// Where the journal on disk stands. Its slots are written over, so they need no deleting.
#[derive(Debug, Clone, Copy, Default)]
pub struct Position {
    floor: Stamp,
    slots: u64,
    marks: usize,
}

impl Journal {
    pub fn load(store: &dyn Store, position: Position, now: Stamp) -> Result<Self> {
        let mut journal = Self { floor: position.floor, marks: HashMap::default() };
        let mut sound = 0;
        store.scan(&[space::JOURNAL], &[], &mut |_, bytes| {
            let mut from = Decoder::new(bytes);
            let slot = from.stamp().zip(Footprint::decode(&mut from));
            let Some((stamp, replaced)) = slot.filter(|_| sound < position.slots) else {
                return false;
            };
            journal.record(stamp, &replaced);
            sound += 1;
            true
        })?;
        if sound < position.slots {
            journal.floor = now;
        }
        Ok(journal)
    }

    pub fn record(&mut self, stamp: Stamp, replaced: &Footprint) {
        if self.marks.len() + replaced.records().len() > MOST_RECORDS {
            return *self = Self { floor: stamp, marks: HashMap::default() };
        }
        for &(record, fields) in replaced.records() {
            let mark = self.marks.entry(record).or_default();
            *mark = (stamp, mark.1 | fields);
        }
    }

    /// Whether it is certain that nothing in `footprint` was replaced after `stamp`.
    pub fn spares(&self, footprint: &Footprint, stamp: Stamp) -> bool {
        let is_replaced = |(record, fields): &(u64, Mask)| {
            self.marks.get(record).is_some_and(|(at, mask)| *at > stamp && mask & fields != 0)
        };
        stamp >= self.floor && !footprint.records().iter().any(is_replaced)
    }
}

impl Position {
    /// A journal that knows nothing of the past.
    pub fn starting(floor: Stamp) -> Self {
        Self { floor, ..Self::default() }
    }

    /// Adds the edit that journals `replaced`, and returns the position after it.
    pub fn append(self, stamp: Stamp, replaced: &Footprint, edits: &mut Vec<Edit>) -> Self {
        let marks = self.marks + replaced.records().len();
        if marks == self.marks {
            return self;
        }
        if marks > MOST_RECORDS {
            return Self::starting(stamp);
        }
        let mut out = Encoder::default();
        out.stamp(stamp);
        replaced.encode(&mut out);
        edits.push(Edit::Put(store::key(space::JOURNAL, &self.slots.to_be_bytes()), out.finish()));
        Self { slots: self.slots + 1, marks, ..self }
    }

    pub fn encode(self, out: &mut Encoder) {
        out.stamp(self.floor);
        out.number(self.slots);
        out.size(self.marks);
    }

    pub fn decode(from: &mut Decoder<'_>) -> Option<Self> {
        let position = Self { floor: from.stamp()?, slots: from.number()?, marks: from.size()? };
        (position.marks <= MOST_RECORDS && position.slots <= MOST_RECORDS as u64)
            .then_some(position)
    }
}
