//! Which fields a read or a write touched, in a form that is cheap to keep and to compare.
//!
//! A record is its hash and a field is one of 64 bits. Two things can therefore be taken for one,
//! which costs a needless re-read and never a missed one. The hashes are part of the disk format.

use std::collections::BTreeMap;

use foldhash::HashSet;

use crate::base::codec::{Decoder, Encoder};
use crate::base::digest::Mask;

/// Stands for what has been learned about types.
pub const KNOWLEDGE: u64 = 0;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Footprint(Vec<(u64, Mask)>);

impl Footprint {
    pub fn add(&mut self, record: u64, fields: Mask) {
        if fields != 0 {
            self.0.push((record, fields));
        }
    }

    pub fn extend(&mut self, other: &Self) {
        self.0.extend(&other.0);
    }

    /// Names each record once.
    pub fn compacted(mut self) -> Self {
        self.0.sort_unstable();
        self.0.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            kept.1 |= if same { next.1 } else { 0 };
            same
        });
        self.0.shrink_to_fit();
        self
    }

    pub fn records(&self) -> &[(u64, Mask)] {
        &self.0
    }

    pub fn encode(&self, out: &mut Encoder) {
        out.list(&self.0, |out, (record, fields)| {
            out.hash(*record);
            out.hash(*fields);
        });
    }

    pub fn decode(from: &mut Decoder<'_>) -> Option<Self> {
        from.list(|from| Some((from.hash()?, from.hash()?))).map(Self)
    }
}

/// What an answer rests on.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Dependencies {
    /// Compacted.
    pub footprint: Footprint,
    /// Its freshness comes from those fields, so writing them an equal value matters too.
    pub timed: bool,
}

/// What a write did.
#[derive(Debug, Default)]
pub struct Changes {
    /// Fields that came, went or took another value.
    pub changed: Footprint,
    /// Fields that were written the value that they had.
    pub renewed: Footprint,
}

/// Leads from fields to the results or watches that read them.
#[derive(Default)]
pub struct Index {
    untimed: BTreeMap<(u64, u64), Mask>,
    timed: BTreeMap<(u64, u64), Mask>,
}

impl Index {
    /// About what one mark costs, here and in its footprint.
    pub const RECORD_BYTES: usize = 56;

    pub fn insert(&mut self, reader: u64, on: &Dependencies) {
        let map = if on.timed { &mut self.timed } else { &mut self.untimed };
        map.extend(
            on.footprint.records().iter().map(|&(record, fields)| ((record, reader), fields)),
        );
    }

    pub fn remove(&mut self, reader: u64, on: &Dependencies) {
        let map = if on.timed { &mut self.timed } else { &mut self.untimed };
        for (record, _) in on.footprint.records() {
            map.remove(&(*record, reader));
        }
    }

    pub fn affected(&self, Changes { changed, renewed }: &Changes) -> HashSet<u64> {
        let mut readers = HashSet::default();
        for (map, written) in
            [(&self.untimed, changed), (&self.timed, changed), (&self.timed, renewed)]
        {
            for &(record, fields) in written.records() {
                let of_record = map.range((record, 0)..=(record, u64::MAX));
                readers.extend(
                    of_record.filter(|(_, read)| *read & fields != 0).map(|(key, _)| key.1),
                );
            }
        }
        readers
    }
}
