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
    /// For each record: when a field of it was last replaced, and all that were.
    replaced: HashMap<u64, (Stamp, Mask)>,
}

/// Where the journal on disk stands. Its slots are written over, so they need no deleting.
#[derive(Debug, Clone, Copy, Default)]
pub struct Position {
    floor: Stamp,
    slots: u64,
    records: usize,
}

impl Journal {
    pub fn load(store: &dyn Store, position: Position, now: Stamp) -> Result<Self> {
        let mut journal = Self { floor: position.floor, replaced: HashMap::default() };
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
        if self.replaced.len() + replaced.records().len() > MOST_RECORDS {
            return *self = Self { floor: stamp, replaced: HashMap::default() };
        }
        for &(record, fields) in replaced.records() {
            let latest = self.replaced.entry(record).or_default();
            *latest = (stamp, latest.1 | fields);
        }
    }

    /// Whether it is certain that nothing in `footprint` was replaced after `stamp`.
    pub fn spares(&self, footprint: &Footprint, stamp: Stamp) -> bool {
        stamp >= self.floor
            && footprint
                .records()
                .iter()
                .all(|&(record, fields)| self.spares_fields(record, fields, stamp))
    }

    /// The same for some fields of one record.
    pub fn spares_fields(&self, record: u64, fields: Mask, stamp: Stamp) -> bool {
        let is_replaced = |&(at, replaced): &(Stamp, Mask)| at > stamp && replaced & fields != 0;
        stamp >= self.floor && !self.replaced.get(&record).is_some_and(is_replaced)
    }
}

impl Position {
    /// A journal that knows nothing of the past.
    pub fn starting(floor: Stamp) -> Self {
        Self { floor, ..Self::default() }
    }

    /// Adds the edit that journals `replaced`, and returns the position after it.
    pub fn append(self, stamp: Stamp, replaced: &Footprint, edits: &mut Vec<Edit>) -> Self {
        let records = self.records + replaced.records().len();
        if records == self.records {
            return self;
        }
        if records > MOST_RECORDS {
            return Self::starting(stamp);
        }
        let mut out = Encoder::default();
        out.stamp(stamp);
        replaced.encode(&mut out);
        edits.push(Edit::Put(store::key(space::JOURNAL, &self.slots.to_be_bytes()), out.finish()));
        Self { slots: self.slots + 1, records, ..self }
    }

    pub fn encode(self, out: &mut Encoder) {
        out.stamp(self.floor);
        out.number(self.slots);
        out.size(self.records);
    }

    pub fn decode(from: &mut Decoder<'_>) -> Option<Self> {
        let position = Self { floor: from.stamp()?, slots: from.number()?, records: from.size()? };
        (position.records <= MOST_RECORDS && position.slots <= MOST_RECORDS as u64)
            .then_some(position)
    }
}
