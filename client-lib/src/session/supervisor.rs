//! The task that connects, opens the cache, restores what the last connection held, and starts over.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::task::AbortHandle;
use tokio::time::{Instant, timeout};

use super::state::Health;
use super::{Limits, Session, Wait};
use crate::base::time::Backoff;
use crate::connection::Notes;
use crate::protocol::{Notification, Open, socket};
use crate::{ConnectOptions, Connection, Error, Event, Result};

/// A session and its supervisor. Both end when this is dropped.
pub(crate) struct RunningSession {
    pub session: Arc<Session>,
    supervisor: AbortHandle,
}

const RECONNECT: Backoff = Backoff::new(Duration::from_millis(25), Duration::from_secs(5));
/// A connection that lasts this long resets the backoff.
const STEADY: Duration = Duration::from_secs(2);

impl RunningSession {
    pub fn start(runtime: &Handle, limits: Limits, options: ConnectOptions, open: Open) -> Self {
        // The user's daemon and the system's have one folder of notes.
        let notes = Notes::new(&options.named_socket().unwrap_or_else(socket::user), &open);
        let session = Session::new(limits, notes);
        let supervisor = runtime.spawn(session.clone().supervise(options, open)).abort_handle();
        Self { session, supervisor }
    }
}

impl Drop for RunningSession {
    fn drop(&mut self) {
        self.supervisor.abort();
        self.session.disconnect();
        let mut state = self.session.state();
        state.waiting.clear();
        state.listeners.iter().for_each(|listener| listener.close());
    }
}

impl Session {
    /// Runs until it is aborted.
    async fn supervise(self: Arc<Self>, options: ConnectOptions, open: Open) {
        let mut backoff = RECONNECT;
        // Once set it never changes: another daemon would have other data, and miss a logout.
        let mut chosen = options.named_socket();
        loop {
            chosen = chosen.or_else(socket::choose);
            let socket = chosen.clone().unwrap_or_else(socket::user);
            match self.connect(&options, socket, &open).await {
                Ok((connection, epoch)) => {
                    let since = Instant::now();
                    // An abort can come too late to stop `restore`.
                    let connection = CloseOnDrop(connection);
                    if chosen.is_none() {
                        // The user's daemon has just started. Other apps must choose it too.
                        socket::choose();
                        chosen = Some(connection.0.socket().to_owned());
                    }
                    self.restore(&connection.0, epoch);
                    connection.0.closed().await;
                    self.disconnect();
                    if since.elapsed() > STEADY {
                        backoff.reset();
                    }
                }
                Err(error) => self.fail(error),
            }
            let _ = timeout(backoff.next_delay(), self.reconnect.notified()).await;

            // After a timeout the daemon counts as hung until it proves otherwise.
            let mut state = self.state();
            if matches!(state.health, Health::Down) && !state.is_retry_slow() {
                state.health = Health::connecting();
            }
        }
    }

    async fn connect(
        self: &Arc<Self>,
        options: &ConnectOptions,
        socket: PathBuf,
        open: &Open,
    ) -> Result<(Connection, u64)> {
        let session = self.clone();
        let connection = options.connect_to(socket, move |it| session.on_notification(it)).await?;
        self.state().epoch_floor = 0;
        // Opening may have a database to recover, and meanwhile callers have their own deadlines.
        let opened = timeout(self.limit(Wait::Scan), connection.call(open.clone()));
        Ok((connection.clone(), opened.await.map_err(|_| Error::Timeout)??.epoch))
    }

    fn on_notification(self: &Arc<Self>, notification: Notification) {
        match notification {
            Notification::Changed(changed) => {
                let mut state = self.state();
                let purges = state.purges;
                state.watches.on_changed(changed, purges);
            }
            Notification::Purged { epoch } => {
                self.state().epoch_floor = epoch;
                self.on_epoch(epoch);
            }
            Notification::Named { method, params } => self.on_queue_notification(&method, &params),
            _ => {}
        }
    }

    fn restore(self: &Arc<Self>, connection: &Connection, epoch: u64) {
        let mut state = self.state();
        let epoch = epoch.max(state.epoch_floor);
        state.advance_epoch(epoch);
        // It is lower than before where the daemon has lost its files.
        state.epoch = Some(epoch);
        state.health = Health::Up(connection.clone());
        state.connections += 1;
        state.announce(&Event::Connected);

        // Calls and watches go last, so that what they read includes the rest.
        state.backlog.take_notes();
        self.send_backlog(&mut state);
        state.restorables.restore(connection);
        if state.queue.is_followed {
            self.list_queue(&mut state);
        }
        self.dispatch(&mut state);
    }

    /// Ends the present connection, and with it the daemon's side of every watch, lease and layer.
    fn disconnect(self: &Arc<Self>) {
        let mut state = self.state();
        let Some(connection) = state.connection() else { return };
        state.health = Health::Down;
        state.failure = Error::Disconnected;
        state.watches.on_disconnect();
        state.announce(&Event::Disconnected);
        self.dispatch(&mut state);
        drop(state);
        connection.close();
    }

    fn fail(self: &Arc<Self>, error: Error) {
        let mut state = self.state();
        state.watches.report_absence(&error);
        state.queue.report_absence(&error);
        state.health = Health::Down;
        state.failures += 1;
        state.failure = error;
        self.dispatch(&mut state);
    }
}

struct CloseOnDrop(Connection);

impl Drop for CloseOnDrop {
    fn drop(&mut self) {
        self.0.close();
    }
}
