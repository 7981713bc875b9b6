//! The background thread. It removes what has expired or was abandoned, and closes what is idle.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use gqlcache_engine::Part;

use super::steps::in_steps;
use super::{disk, memory};
use crate::cache::OpenCache;
use crate::daemon::Daemon;
use crate::platform::allocator;
use crate::threads;
use crate::user::User;

/// A cache that is idle for this long gives its memory back. Its database is closed, since an open
/// one has a timer of its own.
const IDLE_AFTER: Duration = Duration::from_secs(55);
/// Sweeping takes at most one part in this many of the time.
const SWEEP_RATIO: u32 = 100;

pub struct Upkeep {
    daemon: Arc<Daemon>,
    thread: JoinHandle<()>,
}

impl Upkeep {
    pub fn start(daemon: &Arc<Daemon>) -> std::io::Result<Self> {
        let shared = Arc::clone(daemon);
        let thread = threads::spawn("upkeep", move || run(&shared))?;
        Ok(Self { daemon: Arc::clone(daemon), thread })
    }

    /// Cuts a compaction short. Call it once the daemon is stopping.
    pub fn interrupt(&self) {
        self.daemon.caches().iter().for_each(|cache| cache.database.interrupt());
    }

    pub fn join(self) {
        self.thread.join().ok();
    }
}

fn run(daemon: &Daemon) {
    let context = &daemon.context;
    let interval = context.config.upkeep.interval;
    let (mut next_round, mut next_sweep) = (Instant::now() + interval, Instant::now());
    loop {
        context.upkeep.wait_until(next_round);
        if context.is_stopping() {
            return;
        }
        let (began, users) = (Instant::now(), daemon.users());
        // Between rounds, the alarm asks only for the limits to be checked.
        let is_round = began >= next_round;
        // A panic ends one round, as it would end one request.
        let _ = catch_unwind(AssertUnwindSafe(|| {
            if is_round && began >= next_sweep {
                users.iter().for_each(|user| sweep(daemon, user));
                next_sweep = began + began.elapsed() * SWEEP_RATIO;
            }
            users.iter().for_each(|user| disk::enforce(daemon, user));
            memory::close_surplus_databases(daemon);
            if is_round {
                daemon.caches().iter().for_each(|cache| release_if_idle(cache));
                allocator::release();
            }
        }));
        if is_round {
            tracing::debug!(took = ?began.elapsed(), "upkeep is done");
            next_round = Instant::now() + interval;
        }
    }
}

/// Removes a user's abandoned caches, and the expired data of the others.
fn sweep(daemon: &Daemon, user: &User) {
    for dir in user.dir.caches().take_while(|_| !daemon.context.is_stopping()) {
        match user.namespace(dir.namespace()).remove_if_abandoned(&dir) {
            Ok(true) => tracing::info!(cache = ?dir.path(), "removed an abandoned cache"),
            Ok(false) => {
                if let Some(cache) = user.stored_cache(&dir) {
                    sweep_cache(daemon, &cache);
                }
            }
            Err(error) => {
                tracing::warn!(cache = ?dir.path(), %error, "cannot remove an abandoned cache");
            }
        }
        memory::close_surplus_databases(daemon);
    }
}

fn sweep_cache(daemon: &Daemon, cache: &OpenCache) {
    let due = cache.with(|state| state.engine.next_sweep().is_zero().then(|| state.engine.pass()));
    let Some(mut pass) = due else { return };
    // A failure has been logged where it happened, and the next round tries again.
    let swept = in_steps(daemon, cache, |engine| engine.sweep(&mut pass));
    if swept.is_ok() && pass.freed() > cache.dir.bytes() / 4 {
        // Deleted data stays in the files until they are rewritten, which nothing else may cause.
        cache.database.compact();
    }
}

fn release_if_idle(cache: &OpenCache) {
    if !cache.apps().is_empty() {
        cache.dir.touch();
    }
    // Timers stand still while the machine sleeps.
    cache.with(|state| state.engine.expire());
    if cache.database.last_use().is_some_and(|used| used.elapsed() >= IDLE_AFTER) {
        cache.close_database();
        cache.context().tuning.empty_block_cache();
    }
    if cache.activity.lock().quiet_time() >= IDLE_AFTER {
        cache.with(|state| {
            for reloadable in [Part::Objects, Part::Results, Part::Documents] {
                state.engine.shrink(reloadable, 0);
            }
        });
    }
}
