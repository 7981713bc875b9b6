//! What every part of the daemon is handed: the configuration, and what all caches share.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Instant;

use parking_lot::{Condvar, Mutex};
use tokio::sync::Notify;
use tokio::task::AbortHandle;

use crate::budget::Budget;
use crate::config::Config;
use crate::storage::Tuning;
use crate::threads;

/// The version of this program.
pub const RELEASE: &str = env!("CARGO_PKG_VERSION");

pub struct Context {
    pub config: Config,
    pub mode: Mode,
    /// Tells this run's leases from those of earlier runs.
    pub instance: u64,
    pub budget: Arc<Budget>,
    pub tuning: Arc<Tuning>,
    /// Wakes the upkeep thread ahead of its time.
    pub upkeep: Alarm,
    /// A client has called `stop`.
    pub stop_requested: Notify,
    runtime: tokio::runtime::Handle,
    is_stopping: AtomicBool,
}

/// Whom the daemon serves, and who has started it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// The user who runs it.
    User,
    /// The same, and an app has started it.
    OnDemand,
    /// Every user, each apart.
    System,
}

/// Work that is set for later. Dropping the timer cancels it.
pub struct Timer {
    pub due: Instant,
    task: AbortHandle,
}

#[derive(Default)]
pub struct Alarm {
    is_ringing: Mutex<bool>,
    changed: Condvar,
}

impl Context {
    /// Must be called inside the tokio runtime.
    pub fn new(config: Config, mode: Mode) -> Arc<Self> {
        let budget = Budget::new(&config.memory);
        Arc::new(Self {
            tuning: Arc::new(Tuning::new(budget.block_cache, budget.write_buffers)),
            budget: Arc::new(budget),
            config,
            mode,
            instance: fastrand::u64(..),
            upkeep: Alarm::default(),
            stop_requested: Notify::new(),
            runtime: tokio::runtime::Handle::current(),
            is_stopping: AtomicBool::new(false),
        })
    }

    /// Sets `work` for the time `due`. It may block.
    pub fn timer(&self, due: Instant, work: impl FnOnce() + Send + 'static) -> Timer {
        let task = self.runtime.spawn(async move {
            tokio::time::sleep_until(due.into()).await;
            threads::run(|_| work()).await;
        });
        Timer { due, task: task.abort_handle() }
    }

    /// Asks all long work to end.
    pub fn stop(&self) {
        self.is_stopping.store(true, SeqCst);
        self.upkeep.ring();
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(SeqCst)
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Alarm {
    pub fn ring(&self) {
        *self.is_ringing.lock() = true;
        self.changed.notify_one();
    }

    /// Blocks until the alarm rings or the deadline passes.
    pub fn wait_until(&self, deadline: Instant) {
        let mut is_ringing = self.is_ringing.lock();
        self.changed.wait_while_until(&mut is_ringing, |is_ringing| !*is_ringing, deadline);
        *is_ringing = false;
    }
}
