//! Starting and ending watches in the daemon.

use std::sync::Arc;

use super::Session;
use super::calls::output;
use super::state::{State, WatchState};
use crate::base::mailbox::Mailbox;
use crate::protocol::{Method, Reply, Unwatch, Watch, Watching};
use crate::{Connection, Error, Result};

/// A watch, ended when dropped.
pub(crate) struct Subscription {
    session: Arc<Session>,
    number: u64,
    pub states: Arc<Mailbox<Result<WatchState>>>,
}

impl Session {
    pub fn subscribe(self: &Arc<Self>, params: Result<Watch>) -> Subscription {
        let mut state = self.state();
        let number = state.next_number();
        let states = Mailbox::new();
        match params {
            Ok(params) => {
                state.watches.add(number, params, states.clone());
                self.dispatch(&mut state);
                self.reconnect_now(&mut state);
            }
            Err(error) => {
                states.push(Err(error));
                states.close();
            }
        }
        Subscription { session: self.clone(), number, states }
    }

    /// Sends the watches that wait, and were made before the call with this number.
    pub(super) fn send_watches(
        self: &Arc<Self>,
        state: &mut State,
        connection: &Connection,
        before: u64,
    ) {
        while let Some((number, params)) = state.watches.next_unsent(before) {
            let session = self.clone();
            let held_before = state.backlog.ever_held();
            let on_reply = move |reply: Result<Reply>| {
                let mut state = session.state();
                match output::<Watch>(reply) {
                    Ok(first) => session.on_watching(&mut state, number, first, held_before),
                    Err(error) if error.is_unavailable() => {}
                    Err(error) => state.watches.refuse(number, error),
                }
            };
            let call = params.into_call().map_err(Error::from);
            match call.and_then(|call| connection.send(&call, on_reply)) {
                Ok(()) | Err(Error::Disconnected) => {}
                Err(error) => state.watches.refuse(number, error),
            }
        }
    }

    fn on_watching(
        self: &Arc<Self>,
        state: &mut State,
        number: u64,
        first: Watching,
        held_before: u64,
    ) {
        let Some(connection) = state.connection() else { return };
        let watch = first.watch;
        if state.backlog.ever_held() != held_before {
            // The daemon has woken from a stall, and this state may be older than what the app has
            // fetched meanwhile.
            connection.tell(Unwatch { watch });
            state.watches.send_again(number);
            self.resume(state);
        } else if !state.watches.on_watching(number, first, state.purges) {
            connection.tell(Unwatch { watch });
        }
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        let mut state = self.session.state();
        let connection = state.connection();
        state.watches.remove(self.number, connection.as_ref());
    }
}
