//! A client's session with the daemon, which outlives connections: deadlines, the order of calls,
//! and all that is restored on reconnecting.
//!
//! One mutex guards everything here. Requests are sent with it held, which fixes their order, and
//! replies are handled on the connection's task, so bookkeeping never depends on whether a caller
//! is still waiting. Closing a connection runs those handlers, so it is never done under the lock.

mod calls;
mod deliver;
mod get;
mod layers;
mod queue;
mod state;
mod supervisor;
mod watches;

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use tokio::sync::Notify;

pub(crate) use calls::Pending;
pub(crate) use get::LeaseGuard;
pub use layers::Layer;
pub(crate) use state::{Delivery, LayerId, LayerWrite, OwnMutation, Restorable, WatchState};
use state::{Health, State};
pub(crate) use supervisor::RunningSession;
pub(crate) use watches::Subscription;

use crate::base::lock;
use crate::base::mailbox::Mailbox;
use crate::connection::Notes;
use crate::{Event, Result};

pub(crate) struct Session {
    limits: Limits,
    state: Mutex<State>,
    /// Cuts the supervisor's backoff short.
    reconnect: Notify,
}

/// How long to wait for a silent daemon.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Limits {
    pub deadline: Duration,
    pub timeout: Duration,
}

/// Which limit holds for a call.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Wait {
    /// The caller has the network to turn to.
    Deadline,
    /// Only the daemon can answer.
    Timeout,
    /// The request goes through a whole cache.
    Scan,
}

const SCAN_TIMEOUT: Duration = Duration::from_secs(120);

impl Session {
    fn new(limits: Limits, notes: Notes) -> Arc<Self> {
        Arc::new(Self { limits, state: Mutex::new(State::new(notes)), reconnect: Notify::new() })
    }

    pub fn is_up(&self) -> bool {
        self.state().is_up()
    }

    /// Whether the daemon that is connected has this capability.
    pub fn supports(&self, capability: &str) -> bool {
        self.state().connection().is_some_and(|connection| connection.supports(capability))
    }

    pub fn epoch(&self) -> u64 {
        self.state().epoch()
    }

    /// How many purges this client has heard of.
    pub fn purges(&self) -> u64 {
        self.state().purges
    }

    pub fn is_paused(&self) -> bool {
        self.state().paused
    }

    pub fn set_paused(&self, paused: bool) {
        self.state().paused = paused;
    }

    pub fn listen(&self) -> Arc<Mailbox<Event>> {
        self.state().listeners.add()
    }

    /// Waits for a daemon, and returns the epoch.
    pub fn ready(self: &Arc<Self>, wait: Wait) -> impl Future<Output = Result<u64>> + use<> {
        self.when_connected(wait, |state, _| Ok(state.epoch()))
    }

    /// Takes note of an epoch that a connected daemon has named, which may be old news.
    fn on_epoch(self: &Arc<Self>, epoch: u64) {
        let mut state = self.state();
        if state.advance_epoch(epoch) {
            self.dispatch(&mut state);
        }
    }

    fn reconnect_now(&self, state: &mut State) {
        if matches!(state.health, Health::Down) {
            state.health = Health::connecting();
            self.reconnect.notify_one();
        }
    }

    fn limit(&self, wait: Wait) -> Duration {
        match wait {
            Wait::Deadline => self.limits.deadline,
            Wait::Timeout => self.limits.timeout,
            Wait::Scan => self.limits.timeout.max(SCAN_TIMEOUT),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }
}
