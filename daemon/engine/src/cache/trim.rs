//! Removing what was used longest ago: one pass surveys the ages, and a second trims.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::change::Change;
use super::live_set::LiveSet;
use super::pass::{Batch, Pass};
use super::{Cache, Cause};
use crate::base::digest::WHOLE;
use crate::base::store::space;
use crate::base::{Result, Stamp};
use crate::entry::Head;
use crate::graph::Scanned;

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

impl Ages {
    /// The cutoff that removes about this share of the bytes.
    pub fn cutoff(&self, share: f64) -> Cutoff {
        let mut allowance = (self.bytes.values().sum::<u64>() as f64 * share) as u64;
        for (&band, &bytes) in self.bytes.iter().rev() {
            if bytes > allowance {
                return Cutoff { band, allowance, spared: self.newest_entry };
            }
            allowance -= bytes;
        }
        Cutoff { band: 0, allowance, spared: self.newest_entry }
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
