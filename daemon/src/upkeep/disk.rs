//! Keeping a user's caches within the disk limit.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use gqlcache_engine::{Ages, Result};

use super::steps::in_steps;
use crate::cache::{Event, OpenCache};
use crate::daemon::Daemon;
use crate::user::User;

/// A trim aims for this share of the limit, so that the next is some way off.
const TARGET: f64 = 0.8;
/// No round removes more than this share of the data.
const LARGEST_SHARE: f64 = 0.8;
const MOST_ROUNDS: i32 = 4;

/// One connection's part in filling the disk.
#[derive(Default)]
pub struct Writer {
    /// What it has written since the files went well over the limit.
    excess_bytes: u64,
}

impl Writer {
    /// Follows a write. Upkeep does the trimming. If writes outrun it, those who write much wait
    /// for it, and the others go on.
    pub fn wrote(&mut self, bytes: usize, daemon: &Daemon, user: &User) {
        let (usage, limit) = (&user.environment.disk, user.context().config.disk.limit.0);
        let estimate = usage.estimate.load(Relaxed);
        if estimate == 0 || usage.is_full.load(Relaxed) {
            return;
        }
        let is_well_over = estimate > limit.saturating_add(limit / 4);
        self.excess_bytes = if is_well_over { self.excess_bytes + bytes as u64 } else { 0 };
        if self.excess_bytes > limit / 8 {
            self.excess_bytes = 0;
            enforce(daemon, user);
        } else if estimate > limit || !usage.is_measured.load(Relaxed) {
            daemon.context.upkeep.ring();
        }
    }
}

/// Whether named values alone fill the limit. If some have gone since that was found, it looks again.
pub fn is_full(daemon: &Daemon, user: &User) -> bool {
    let usage = &user.environment.disk;
    if usage.is_full.load(Relaxed) {
        let _trimming = usage.trimming.lock();
        if usage.has_shrunk.load(Relaxed) {
            trim_to_limit(daemon, user);
        }
    }
    usage.is_full.load(Relaxed)
}

/// Removes what was used longest ago, across all of a user's caches, until they fit the limit.
pub fn enforce(daemon: &Daemon, user: &User) {
    let _trimming = user.environment.disk.trimming.lock();
    trim_to_limit(daemon, user);
}

fn trim_to_limit(daemon: &Daemon, user: &User) {
    let (usage, limit) = (&user.environment.disk, user.context().config.disk.limit.0);
    let has_shrunk = usage.has_shrunk.swap(false, Relaxed);
    // The logs are not compressed, and hold every version of a record.
    if size_if_over(user).is_some() {
        user.caches().iter().for_each(|cache| cache.database.flush());
    }
    if has_shrunk && size_if_over(user).is_some() {
        user.caches().iter().for_each(|cache| cache.database.compact());
    }
    let Some(before) = size_if_over(user) else { return usage.is_full.store(false, Relaxed) };

    let caches: Vec<_> = user.dir.caches().filter_map(|dir| user.stored_cache(&dir)).collect();
    let mut size = Some(before);
    for round in 0..MOST_ROUNDS {
        let Some(bytes) = size else { break };
        let surplus_share = 1.0 - TARGET * limit as f64 / bytes as f64;
        // Old objects that a young entry holds cannot go, so a round can fall short.
        let share = surplus_share * 2_f64.powi(round);
        if trim(daemon, &caches, share.min(LARGEST_SHARE)).is_err() {
            return tracing::warn!("cannot remove entries to keep within the disk limit");
        }
        size = size_if_over(user);
    }
    usage.is_full.store(size.is_some(), Relaxed);
    tracing::info!(before, after = user.dir.bytes(), limit, "removed what was used longest ago");
}

/// Measures the user's files. Returns `None` if they fit, or if the daemon is stopping.
fn size_if_over(user: &User) -> Option<u64> {
    let (usage, context, bytes) = (&user.environment.disk, user.context(), user.dir.bytes());
    usage.estimate.store(bytes, Relaxed);
    usage.is_measured.store(true, Relaxed);
    (bytes > context.config.disk.limit.0 && !context.is_stopping()).then_some(bytes)
}

/// Removes the oldest `share` of the data.
fn trim(daemon: &Daemon, caches: &[Arc<OpenCache>], share: f64) -> Result<()> {
    let mut ages = Ages::default();
    let mut passes: Vec<_> =
        caches.iter().map(|cache| cache.with(|state| state.engine.pass())).collect();
    for (cache, pass) in caches.iter().zip(&mut passes) {
        in_steps(daemon, cache, |engine| engine.survey(pass, &mut ages))?;
    }
    let mut cutoff = ages.cutoff(share);
    for (cache, mut pass) in caches.iter().zip(passes) {
        pass.rewind();
        in_steps(daemon, cache, |engine| engine.trim(&mut pass, &mut cutoff))?;
        cache.database.compact();
        cache.record(Event { app: "gqlcached".into(), ..Event::new("evicted", "disk limit") });
    }
    Ok(())
}
