//! What a session knows. Nothing here waits, or handles a reply.

mod backlog;
mod listeners;
mod queue;
mod restorable;
mod watches;

use std::collections::VecDeque;
use std::mem::discriminant;

use tokio::time::Instant;

use backlog::Backlog;
pub(crate) use backlog::Delivery;
use listeners::Listeners;
pub(crate) use queue::OwnMutation;
use queue::QueueState;
use restorable::Restorables;
pub(crate) use restorable::{LayerId, LayerWrite, Restorable};
pub(crate) use watches::WatchState;
use watches::Watches;

use crate::connection::Notes;
use crate::{Connection, Error, Event};

pub(super) struct State {
    pub health: Health,
    /// How many connections have opened the cache.
    pub connections: u64,
    /// How many attempts to connect have failed.
    pub failures: u64,
    /// Why there is no connection.
    pub failure: Error,
    /// `None` before the first connection.
    pub epoch: Option<u64>,
    /// The last `purged` of this connection, which can overtake the handling of `open`.
    pub epoch_floor: u64,
    pub purges: u64,
    pub paused: bool,
    /// Calls and watches are numbered in the order in which the app made them.
    last_number: u64,
    pub waiting: VecDeque<WaitingCall>,
    pub watches: Watches,
    pub restorables: Restorables,
    pub backlog: Backlog,
    pub queue: QueueState,
    pub listeners: Listeners<Event>,
}

pub(super) enum Health {
    Connecting {
        since: Instant,
    },
    Up(Connection),
    /// A deadline has passed, and the daemon has not caught up yet.
    Stalled(Connection),
    Down,
}

/// A call that waits for a working connection.
pub(super) struct WaitingCall {
    pub number: u64,
    /// Its caller has the network to turn to.
    pub can_do_without: bool,
    /// It fails once more attempts to connect than this have failed.
    pub failures_allowed: u64,
    pub request: Box<dyn WaitingRequest>,
}

pub(super) trait WaitingRequest: Send {
    /// Returns `false` if the connection was dead, so that nothing was sent.
    fn send(&mut self, state: &State, connection: &Connection) -> bool;
    fn fail(&mut self, error: Error);
    fn is_cancelled(&self) -> bool;
}

impl Health {
    pub fn connecting() -> Self {
        Self::Connecting { since: Instant::now() }
    }
}

impl State {
    pub fn new(notes: Notes) -> Self {
        Self {
            health: Health::connecting(),
            connections: 0,
            failures: 0,
            failure: Error::Disconnected,
            epoch: None,
            epoch_floor: 0,
            purges: 0,
            paused: false,
            last_number: 0,
            waiting: VecDeque::new(),
            watches: Watches::default(),
            restorables: Restorables::default(),
            backlog: Backlog::new(notes),
            queue: QueueState::default(),
            listeners: Listeners::default(),
        }
    }

    pub fn next_number(&mut self) -> u64 {
        self.last_number += 1;
        self.last_number
    }

    pub fn is_up(&self) -> bool {
        matches!(self.health, Health::Up(_))
    }

    /// The connection, whether or not the daemon answers on it.
    pub fn connection(&self) -> Option<Connection> {
        match &self.health {
            Health::Up(connection) | Health::Stalled(connection) => Some(connection.clone()),
            Health::Connecting { .. } | Health::Down => None,
        }
    }

    pub fn working_connection(&self) -> Option<Connection> {
        self.connection().filter(|_| self.is_up())
    }

    /// Whether the last attempt found a daemon that hung or refused. Trying that again takes real
    /// time, whereas finding no socket takes microseconds.
    pub fn is_retry_slow(&self) -> bool {
        !matches!(self.failure, Error::Connect { .. } | Error::Disconnected)
    }

    /// The last epoch heard of. Before the first connection it is that of a namespace which was
    /// never purged, so the daemon refuses a write if there is any doubt.
    pub fn epoch(&self) -> u64 {
        self.epoch.unwrap_or(0)
    }

    /// Returns `true` if this epoch is news of a purge.
    pub fn advance_epoch(&mut self, epoch: u64) -> bool {
        let is_news = self.epoch.is_some_and(|known| known < epoch);
        if is_news {
            self.epoch = Some(epoch);
            self.purges += 1;
            self.restorables.clear();
            self.queue.on_purge();
            self.watches.on_purge(self.connection().as_ref());
            self.announce(&Event::Purged { epoch });
        }
        is_news
    }

    pub fn announce(&self, event: &Event) {
        for listener in self.listeners.iter() {
            // Only the newest of each kind is kept, which bounds what an idle listener holds.
            listener.edit(|unread| {
                unread.retain(|old| discriminant(old) != discriminant(event));
                unread.push_back(event.clone());
            });
        }
    }
}
