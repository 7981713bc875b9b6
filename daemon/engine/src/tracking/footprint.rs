//! Which fields a read or a write touched, in a form that is cheap to keep and to compare.
//!
//! A record is its hash and a field is one of 64 bits. Two things can therefore be taken for one,
//! which costs a needless re-read and never a missed one. The hashes are part of the disk format.

use std::collections::BTreeMap;

use foldhash::HashSet;

use crate::base::codec::{Decoder, Encoder};
use crate::base::digest::{self, Mask};
use crate::base::store::space;
use crate::graph::RecordId;
use crate::graph::names::field_name;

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

    pub fn has(&self, record: u64) -> bool {
        self.0.iter().any(|(each, _)| *each == record)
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

impl Changes {
    /// Notes a change to a record. A root field also counts as a change to all that share its name,
    /// which is what an optimistic effect on a list depends on.
    pub fn add(&mut self, id: &RecordId, fields: Mask) {
        if fields == 0 {
            return;
        }
        self.changed.add(id.digest(), fields);
        if id.space() == space::ROOT {
            self.changed.add(variants_digest(field_name(id.name())), fields);
        }
    }
}

/// Stands for every root field of one name, whatever its arguments.
pub fn variants_digest(field_name: &str) -> u64 {
    !digest::hash(field_name.as_bytes())
}

/// Leads from fields to the results or watches that read them.
#[derive(Default)]
pub struct Index {
    untimed: BTreeMap<(u64, u64), Mask>,
    timed: BTreeMap<(u64, u64), Mask>,
}

impl Index {
    /// About what one record of a footprint costs, here and there.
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

impl FromIterator<(u64, Mask)> for Footprint {
    fn from_iter<I: IntoIterator<Item = (u64, Mask)>>(records: I) -> Self {
        Self(records.into_iter().filter(|(_, fields)| *fields != 0).collect())
    }
}
