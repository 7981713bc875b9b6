//! Removing what has expired, and what was used longest ago. Each call does one small step, and
//! requests may come between any two.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::change::Change;
use super::live_set::LiveSet;
use super::{Cache, Cause};
use crate::base::digest::WHOLE;
use crate::base::store::space;
use crate::base::{Result, Stamp};
use crate::entry::{self, Head};
use crate::graph::{Record, RecordId, Scanned};
use crate::operation::Key;

/// How far a walk over the saved entries and records has got.
pub struct Pass {
    /// Ages are counted from this moment.
    began: Stamp,
    place: Place,
    /// The records that the entries which stay hold.
    live: Option<LiveSet>,
    freed: usize,
}

enum Place {
    Start,
    Entries(Option<Key>),
    Records(u8, Option<RecordId>),
    End,
}

/// The next entries or records of a pass.
enum Batch {
    Entries(Vec<Arc<Head>>),
    Records(Vec<Scanned>),
}

/// How many bytes were last used how long ago, over one or more caches.
#[derive(Debug, Default)]
pub struct Ages {
    bytes: BTreeMap<u32, u64>,
    newest_entry: Option<Duration>,
}

/// What a trim removes: all that is older than one band of age, and some of that band.
#[derive(Debug)]
pub struct Cutoff {
    band: u32,
    allowance: u64,
    /// The entry that was used last always stays.
    spared: Option<Duration>,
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

impl Ages {
    /// The cutoff that removes about this share of the bytes.
    pub fn cutoff(&self, share: f64) -> Cutoff {
        let mut allowance = (self.bytes.values().sum::<u64>() as f64 * share) as u64;
        let last = self.bytes.iter().rev().find(|(_, bytes)| {
            allowance.checked_sub(**bytes).map(|rest| allowance = rest).is_none()
        });
        Cutoff { band: last.map_or(0, |(band, _)| *band), allowance, spared: self.newest_entry }
    }

    fn add(&mut self, age: Duration, bytes: usize) {
        *self.bytes.entry(band(age)).or_default() += bytes as u64;
    }
}

impl Cutoff {
    fn takes(&mut self, age: Duration, bytes: usize) -> bool {
        let is_in_allowance = band(age) == self.band && self.allowance > 0;
        self.allowance -= if is_in_allowance { self.allowance.min(bytes as u64) } else { 0 };
        !age.is_zero() && (is_in_allowance || band(age) > self.band)
    }
}

/// Ages within about a hundredth of each other share a band, so a few thousand bands cover all time.
fn band(age: Duration) -> u32 {
    age.as_secs_f32().to_bits() >> 17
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

    /// How long until a sweep may find something to remove.
    pub fn next_sweep(&self) -> Duration {
        self.sweep_due.since(self.timeline.now())
    }

    /// Removes some of what has expired, and says whether the pass goes on.
    pub fn sweep(&mut self, pass: &mut Pass) -> Result<bool> {
        let mut change = Change::at(self.timeline.stamp());
        let now = change.stamp;
        let mut due = self.sweep_due;
        if matches!(pass.place, Place::Start) {
            due = self.sweep_memory(&mut change)?;
        }
        match self.advance(pass)? {
            None => return Ok(false),
            Some(Batch::Entries(heads)) => {
                for head in heads {
                    if head.validity.gone <= now {
                        change.unsave_entry(head.key);
                        pass.freed += head.saved_bytes();
                    } else {
                        due = due.min(head.validity.gone);
                    }
                }
            }
            Some(Batch::Records(records)) => {
                for Scanned { id, saved, bytes } in records.iter().filter(|found| found.bytes > 0) {
                    let swept = swept(id, saved, &mut change, &mut due);
                    pass.freed += swept
                        .as_ref()
                        .map_or(0, |(_, left)| if left.is_empty() { *bytes } else { 0 });
                    change.saved.extend(swept);
                }
            }
        }
        self.sweep_due = due;
        self.commit(change, Cause::Expire)
            .inspect_err(|_| self.sweep_due = Stamp::ZERO)
            .map(|()| true)
    }

    /// Adds some of what is saved to `ages`, and says whether the pass goes on.
    pub fn survey(&mut self, pass: &mut Pass, ages: &mut Ages) -> Result<bool> {
        match self.advance(pass)? {
            None => return Ok(false),
            Some(Batch::Entries(heads)) => {
                for (head, age) in heads.iter().zip(self.idle_times(&heads, pass.began)?) {
                    ages.add(age, head.saved_bytes());
                    ages.newest_entry =
                        Some(ages.newest_entry.map_or(age, |newest| newest.min(age)));
                }
            }
            Some(Batch::Records(records)) => {
                records.iter().for_each(|found| {
                    ages.add(pass.began.since(found.saved.written()), found.bytes)
                });
            }
        }
        Ok(true)
    }

    /// Removes some of the entries that `cutoff` takes, and then the records that only they held.
    /// Says whether the pass goes on.
    ///
    /// An entry that is put during the pass makes its records too young to go, unless it came late.
    pub fn trim(&mut self, pass: &mut Pass, cutoff: &mut Cutoff) -> Result<bool> {
        let Some(batch) = self.advance(pass)? else { return Ok(false) };
        let live = pass.live.get_or_insert_with(|| {
            let mut live = LiveSet::default();
            self.entries.unsaved().for_each(|entry| live.add_all(&entry.head.footprint));
            live
        });
        let mut change = Change::at(self.timeline.stamp());
        match batch {
            Batch::Entries(heads) => {
                self.flush();
                for (head, age) in heads.iter().zip(self.idle_times(&heads, pass.began)?) {
                    if Some(age) > cutoff.spared && cutoff.takes(age, head.saved_bytes()) {
                        change.unsave_entry(head.key);
                    } else {
                        live.add_all(&head.footprint);
                    }
                }
            }
            Batch::Records(records) => {
                for Scanned { id, saved, bytes } in records.iter().filter(|found| found.bytes > 0) {
                    if !live.has(id.digest())
                        && cutoff.takes(pass.began.since(saved.written()), *bytes)
                    {
                        change.saved.push((id.clone(), saved.emptied()));
                        change.changes.add(id, WHOLE);
                        change.forget(id, saved.written());
                        // No entry that the pass has seen holds it, so only a newer one needs the journal.
                        if self.last_entry_put > pass.began {
                            change.replaced.add(id.digest(), WHOLE);
                            change.replaced_on_disk.add(id.digest(), WHOLE);
                        }
                    }
                }
            }
        }
        self.commit(change, Cause::Evict).map(|()| true)
    }

    fn advance(&self, pass: &mut Pass) -> Result<Option<Batch>> {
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

    /// Sweeps all that is memory-only, which its budget keeps small. Returns when it is next due.
    fn sweep_memory(&self, change: &mut Change) -> Result<Stamp> {
        let mut due = Stamp::NEVER;
        for (id, record) in self.graph.memory.iter() {
            let swept = swept(id, record, change, &mut due);
            change.unsaved.extend(swept);
        }
        for head in self.entries.unsaved().map(|entry| &entry.head) {
            // It goes on hiding an older entry on disk for as long as that lives.
            let saved = entry::saved_head(&*self.graph.store, head.key)?
                .map_or(Stamp::ZERO, |saved| saved.validity.gone);
            match head.validity.gone.max(saved) {
                gone if gone <= change.stamp => change.set_unsaved_entry(head.key, None),
                gone => due = due.min(gone),
            }
        }
        Ok(due)
    }

    /// How long before `now` each entry was last put or read.
    fn idle_times(&self, heads: &[Arc<Head>], now: Stamp) -> Result<Vec<Duration>> {
        let keys: Vec<_> = heads.iter().map(|head| head.key.within(space::USED)).collect();
        let mut used: Vec<_> = heads.iter().map(|head| head.stamp).collect();
        self.graph.store.get(
            &keys.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            &mut |at, bytes| {
                used[at] = used[at].max(Stamp(bytes.try_into().map_or(0, u64::from_le_bytes)));
            },
        )?;
        Ok(used.into_iter().map(|used| now.since(used)).collect())
    }
}

/// A record without what is past keeping, if it has any such. Brings `due` forward to its next turn.
fn swept(
    id: &RecordId,
    record: &Record,
    change: &mut Change,
    due: &mut Stamp,
) -> Option<(RecordId, Arc<Record>)> {
    if record.due() > change.stamp {
        *due = record.due().min(*due);
        return None;
    }
    let expired = record.fields.iter().filter(|field| field.keep_until <= change.stamp);
    if let Some(written) = expired.map(|field| field.validity.written).max() {
        change.forget(id, written);
    }
    let mut record = record.clone();
    record.sweep(change.stamp);
    *due = if record.is_empty() { *due } else { record.due().min(*due) };
    change.changes.add(id, WHOLE);
    Some((id.clone(), Arc::new(record)))
}
