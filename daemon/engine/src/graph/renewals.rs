//! New times for saved records whose values have stayed the same.
//!
//! Most of what most responses hold is known already. Rewriting those records would be most of a
//! write's cost, so the write logs their ids under one key, and a record takes its new times whenever
//! it is loaded. The log is bounded: the records that its oldest slots still apply to are rewritten.

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashMap;

use super::id::RecordId;
use super::record::Record;
use super::value::text_weight;
use crate::base::codec::{Decoder, Encoder};
use crate::base::digest::{self, Mask};
use crate::base::store::{self, Edit, Store, space};
use crate::base::{Result, Stamp, Text, Validity};

/// What one write does to each of some records.
#[derive(Debug)]
pub struct Renewal {
    stamp: Stamp,
    validities: Vec<(Text, Validity)>,
    mask: Mask,
}

/// The records that one write renews. It is one slot of the log.
#[derive(Default)]
pub struct Renewed(pub Vec<(Arc<Renewal>, Vec<RecordId>)>);

/// The log.
#[derive(Default)]
pub struct Renewals {
    /// One for each record, so a renewal that does not cover the last one cannot be logged.
    pending: HashMap<RecordId, Arc<Renewal>>,
    /// The stamp and the weight of each slot, oldest first.
    slots: VecDeque<(Stamp, usize)>,
    weight: usize,
}

impl Renewal {
    /// `validities` are sorted by field name.
    pub fn new(stamp: Stamp, validities: Vec<(Text, Validity)>) -> Self {
        let mask = validities.iter().fold(0, |mask, (name, _)| mask | digest::mask(name));
        Self { stamp, validities, mask }
    }

    pub fn validities(&self) -> &[(Text, Validity)] {
        &self.validities
    }

    pub fn mask(&self) -> Mask {
        self.mask
    }

    /// It does nothing to a field that was written later, so it may be applied again at any time.
    pub fn apply(&self, record: &mut Record) {
        for (at, (name, validity)) in self.validities.iter().enumerate() {
            if let Some(field) =
                record.stored_near(name, at).filter(|field| field.changed < self.stamp)
            {
                field.keep_until = field.keep_until.max(validity.gone);
                if validity.written > field.validity.written {
                    field.validity = *validity;
                }
            }
        }
    }

    /// Whether applying `earlier` first would make no difference.
    fn covers(&self, earlier: &Self) -> bool {
        let mut own = self.validities.iter();
        earlier.validities.iter().all(|(name, validity)| {
            own.find(|(own, _)| own == name).is_some_and(|(_, own)| own.gone >= validity.gone)
        })
    }
}

impl Renewed {
    /// The digest of each record, and its fields.
    pub fn records(&self) -> impl Iterator<Item = (u64, Mask)> {
        self.0.iter().flat_map(|(renewal, ids)| ids.iter().map(|id| (id.digest(), renewal.mask)))
    }

    /// When the last of their fields has gone.
    pub fn horizon(&self) -> Stamp {
        let validities = self.0.iter().flat_map(|(renewal, _)| &renewal.validities);
        validities.map(|(_, validity)| validity.gone).max().unwrap_or_default()
    }

    /// The edit that logs them, if there are any.
    pub fn edit(&self) -> Option<Edit> {
        let key = slot_key(self.stamp()?);
        let mut out = Encoder::default();
        out.list(&self.0, |out, (renewal, ids)| {
            out.list(&renewal.validities, |out, (name, validity)| {
                out.text(name);
                out.validity(*validity);
            });
            out.list(ids, |out, id| out.bytes(id.key()));
        });
        Some(Edit::Put(key, out.finish()))
    }

    fn decode(stamp: Stamp, bytes: &[u8]) -> Option<Self> {
        let groups = Decoder::new(bytes).list(|from| {
            let validities = from.list(|from| Some((from.text()?, from.validity()?)))?;
            let ids = from.list(|from| RecordId::from_key(from.bytes()?))?;
            Some((Arc::new(Renewal::new(stamp, validities)), ids))
        });
        groups.map(Self)
    }

    fn stamp(&self) -> Option<Stamp> {
        self.0.first().map(|(renewal, _)| renewal.stamp)
    }

    fn weight(&self) -> usize {
        let of_group = |(renewal, ids): &(Arc<Renewal>, Vec<RecordId>)| {
            let validities = renewal
                .validities
                .iter()
                .map(|validity| size_of_val(validity) + text_weight(&validity.0));
            let ids = ids.iter().map(|id| 48 + id.weight());
            96 + validities.chain(ids).sum::<usize>()
        };
        self.0.iter().map(of_group).sum()
    }
}

impl Renewals {
    /// With a damaged slot, its fields expire as if they had not been written again.
    pub fn load(store: &dyn Store) -> Result<Self> {
        let mut renewals = Self::default();
        store.each(space::RENEWAL, |name, bytes| {
            if let Ok(stamp) = name.try_into().map(u64::from_be_bytes).map(Stamp) {
                renewals.add_slot(stamp, Renewed::decode(stamp, bytes).unwrap_or_default());
            }
        })?;
        Ok(renewals)
    }

    /// Brings a record that was just read from the disk up to date.
    pub fn apply(&self, id: &RecordId, record: &mut Record) {
        if let Some(renewal) = self.pending.get(id) {
            renewal.apply(record);
        }
    }

    /// Whether the log can take `renewal` for this record.
    pub fn admits(&self, id: &RecordId, renewal: &Renewal) -> bool {
        self.pending.get(id).is_none_or(|earlier| renewal.covers(earlier))
    }

    pub fn add(&mut self, renewed: Renewed) {
        if let Some(stamp) = renewed.stamp() {
            self.add_slot(stamp, renewed);
        }
    }

    /// Notes that the disk has the record with its latest times, or does not have it.
    pub fn forget(&mut self, id: &RecordId) {
        self.pending.remove(id);
    }

    /// How many of the oldest slots must go for the log to weigh at most `limit`.
    pub fn slots_over(&self, limit: usize) -> usize {
        let mut left = self.weight;
        let is_over = |(_, weight): &&(Stamp, usize)| {
            left -= weight;
            left + weight > limit
        };
        self.slots.iter().take_while(is_over).count()
    }

    /// The records that the oldest `slots` still apply to.
    pub fn resting_on(&self, slots: usize) -> Vec<RecordId> {
        let next = self.slots.get(slots).map_or(Stamp::NEVER, |(stamp, _)| *stamp);
        let resting = self.pending.iter().filter(|(_, renewal)| renewal.stamp < next);
        resting.map(|(id, _)| id.clone()).collect()
    }

    /// The edits that remove the oldest `slots`.
    pub fn deletions(&self, slots: usize) -> Vec<Edit> {
        self.slots.iter().take(slots).map(|(stamp, _)| Edit::Delete(slot_key(*stamp))).collect()
    }

    pub fn remove_oldest(&mut self, slots: usize) {
        self.weight -= self.slots.drain(..slots).map(|(_, weight)| weight).sum::<usize>();
        if self.slots.is_empty() {
            *self = Self::default();
        }
    }

    /// Roughly the most memory that it takes.
    pub fn weight(&self) -> usize {
        self.weight
    }

    fn add_slot(&mut self, stamp: Stamp, renewed: Renewed) {
        let weight = 64 + renewed.weight();
        self.weight += weight;
        self.slots.push_back((stamp, weight));
        for (renewal, ids) in renewed.0 {
            self.pending.extend(ids.into_iter().map(|id| (id, Arc::clone(&renewal))));
        }
    }
}

fn slot_key(stamp: Stamp) -> Vec<u8> {
    store::key(space::RENEWAL, &stamp.0.to_be_bytes())
}
