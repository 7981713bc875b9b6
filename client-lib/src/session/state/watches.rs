//! Watches. Each has a number of its own here, and another on each connection.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use crate::base::mailbox::Mailbox;
use crate::protocol::{Cause, Changed, Unwatch, Watch, Watching};
use crate::{Change, Connection, Error, Json, Result};

/// A watch's state. It has no cause where it is the first on its connection.
pub struct WatchState {
    pub change: Change<Json>,
    /// How many purges the client had heard of when it arrived.
    pub purges: u64,
}

#[derive(Default)]
pub struct Watches {
    by_number: HashMap<u64, WatchEntry>,
    by_remote_id: HashMap<u64, u64>,
    /// Those that have yet to be sent on this connection.
    unsent: BTreeSet<u64>,
}

struct WatchEntry {
    params: Watch,
    remote_id: Option<u64>,
    /// The cause to give the first state on this connection.
    first_cause: Option<Cause>,
    /// It has been told something: a state, or that there is no daemon.
    informed: bool,
    states: Arc<Mailbox<Result<WatchState>>>,
}

impl Watches {
    pub fn add(&mut self, number: u64, params: Watch, states: Arc<Mailbox<Result<WatchState>>>) {
        let entry =
            WatchEntry { params, remote_id: None, first_cause: None, informed: false, states };
        self.by_number.insert(number, entry);
        self.unsent.insert(number);
    }

    pub fn remove(&mut self, number: u64, connection: Option<&Connection>) {
        self.unregister(number, connection);
        self.by_number.remove(&number);
        self.unsent.remove(&number);
    }

    /// Ends a watch with an error.
    pub fn refuse(&mut self, number: u64, error: Error) {
        if let Some(entry) = self.by_number.remove(&number) {
            entry.states.push(Err(error));
            entry.states.close();
        }
    }

    /// Takes the oldest unsent watch, if it was made before the call with this number.
    pub fn next_unsent(&mut self, before: u64) -> Option<(u64, Watch)> {
        let number = self.unsent.range(..before).next().copied()?;
        self.unsent.remove(&number);
        Some((number, self.by_number.get(&number)?.params.clone()))
    }

    pub fn send_again(&mut self, number: u64) {
        if self.by_number.contains_key(&number) {
            self.unsent.insert(number);
        }
    }

    /// Returns `false` if the app has dropped the watch meanwhile.
    pub fn on_watching(&mut self, number: u64, first: Watching, purges: u64) -> bool {
        let Some(entry) = self.by_number.get_mut(&number) else { return false };
        entry.remote_id = Some(first.watch);
        self.by_remote_id.insert(first.watch, number);
        let cause = entry.first_cause.take();
        entry.show(WatchState { change: Change::from_watching(first, cause), purges });
        true
    }

    pub fn on_changed(&mut self, changed: Changed, purges: u64) {
        let number = self.by_remote_id.get(&changed.watch);
        if let Some(entry) = number.and_then(|number| self.by_number.get_mut(number)) {
            entry.show(WatchState { change: Change::from_changed(changed), purges });
        }
    }

    /// Takes back data that the app has not read yet. It may be the old account's, so the watch
    /// starts again.
    pub fn on_purge(&mut self, connection: Option<&Connection>) {
        let mut restarted = Vec::new();
        for (&number, entry) in &mut self.by_number {
            let had_unread_data = entry.states.edit(|unread| {
                let count = unread.len();
                unread.retain(|state| !state.as_ref().is_ok_and(|it| it.change.data.is_some()));
                unread.len() < count
            });
            // With no connection, the daemon cannot name the cause.
            if had_unread_data || connection.is_none() {
                entry.first_cause = Some(Cause::Purge);
                restarted.push(number);
            }
        }
        for number in restarted {
            if self.unregister(number, connection) {
                self.unsent.insert(number);
            }
        }
    }

    pub fn on_disconnect(&mut self) {
        self.by_remote_id.clear();
        self.by_number.values_mut().for_each(|entry| entry.remote_id = None);
        self.unsent = self.by_number.keys().copied().collect();
    }

    /// Tells new watches why they have no first state.
    pub fn report_absence(&mut self, error: &Error) {
        for entry in self.by_number.values_mut().filter(|entry| !entry.informed) {
            entry.informed = true;
            entry.states.push(Err(error.clone()));
        }
    }

    /// Ends the daemon's side of a watch. Returns `false` if it had none.
    fn unregister(&mut self, number: u64, connection: Option<&Connection>) -> bool {
        let remote_id = self.by_number.get_mut(&number).and_then(|entry| entry.remote_id.take());
        let (Some(watch), Some(connection)) = (remote_id, connection) else { return false };
        self.by_remote_id.remove(&watch);
        connection.tell(Unwatch { watch });
        true
    }
}

impl WatchEntry {
    /// A new state replaces an unread one, and keeps the stronger of their causes.
    fn show(&mut self, mut state: WatchState) {
        self.informed = true;
        self.states.edit(|unread| {
            if let Some(Ok(skipped)) = unread.pop_back() {
                state.change.cause = state.change.cause.max(skipped.change.cause);
            }
            unread.push_back(Ok(state));
        });
    }
}
