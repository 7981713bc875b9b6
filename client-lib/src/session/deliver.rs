//! Getting responses and invalidations to the daemon, at once or when it is back.

use std::mem;
use std::sync::Arc;

use super::Session;
use super::calls::{Pending, ask, output};
use super::get::LeaseGuard;
use super::state::{Delivery, Health, State};
use crate::protocol::{Invalidate, Method, PutWith, Reason, Reply, Stored, capability};
use crate::{Connection, Error, ErrorKind, Result};

/// A response that is in flight whenever a daemon dies may be what kills it.
const MAX_ATTEMPTS: u8 = 3;

impl Session {
    /// Sends a response or holds it for later, with no moment at which dropping the caller could
    /// lose it. Returns the daemon's pending answer, or why there will be none.
    pub fn deliver(
        self: &Arc<Self>,
        mut delivery: Delivery,
        lease: Option<LeaseGuard>,
    ) -> Result<Pending<Stored>> {
        let mut state = self.state();
        // It stays off the disk even if it is sent only after the client has resumed.
        if state.paused {
            delivery.put.persist = Some(false);
        }
        let outcome = match state.working_connection() {
            Some(connection) => self.send_delivery(&mut state, &connection, delivery, lease),
            None => {
                let is_stalled = matches!(state.health, Health::Stalled(_));
                delivery.held_behind = is_stalled.then_some(state.connections);
                state.backlog.hold(delivery);
                Err(if is_stalled { Error::Timeout } else { state.failure.clone() })
            }
        };
        self.send_backlog(&mut state);
        outcome
    }

    /// Sends these now, or when the daemon is back.
    pub fn invalidate_eventually(self: &Arc<Self>, invalidations: Vec<Invalidate>) {
        if !invalidations.is_empty() {
            let mut state = self.state();
            state.backlog.invalidate(invalidations);
            self.send_backlog(&mut state);
        }
    }

    /// Sends the backlog if there is a daemon to take it, and otherwise leaves a note of it.
    pub(super) fn send_backlog(self: &Arc<Self>, state: &mut State) {
        if let Some(connection) = state.working_connection() {
            for delivery in mem::take(&mut state.backlog.deliveries) {
                let _ = self.send_delivery(state, &connection, delivery, None);
            }
            for invalidation in mem::take(&mut state.backlog.invalidations) {
                self.send_invalidation(state, &connection, invalidation);
            }
        }
        state.backlog.update_note(state.is_up());
    }

    /// After an error the delivery, or what takes its place, is back in the backlog.
    fn send_delivery(
        self: &Arc<Self>,
        state: &mut State,
        connection: &Connection,
        delivery: Delivery,
        lease: Option<LeaseGuard>,
    ) -> Result<Pending<Stored>> {
        let mut put = delivery.put_for(connection, state.connections);
        if let Some(id) = lease.as_ref().and_then(|lease| lease.id_on(connection)) {
            put.lease = Some(id);
            put.age_ms = None;
        }
        if state.paused {
            put.persist = Some(false);
        }
        let request = state.backlog.start_request(&delivery.fallback);
        // A daemon that knows `tookMs` also knows what to do with errors.
        let handles_errors = connection.supports(capability::PUT_TOOK_MS);
        let session = self.clone();
        let mut sent = delivery.clone();
        let on_reply = move |reply: Result<Reply>| {
            let outcome = output::<PutWith>(reply);
            let mut state = session.state();
            state.backlog.end_request(request);
            sent.attempts += 1;
            match &outcome {
                Ok(stored) if stored.stored => {}
                Ok(stored) if stored.reason == Some(Reason::Errors) && handles_errors => {}
                Err(error) if error.is_unavailable() && sent.attempts < MAX_ATTEMPTS => {
                    state.backlog.hold(sent);
                }
                _ => state.backlog.invalidate(sent.fallback),
            }
            session.send_backlog(&mut state);
            outcome
        };

        let pending =
            put.into_call().map_err(Error::from).and_then(|call| ask(connection, &call, on_reply));
        match &pending {
            Ok(_) => {
                if let Some(lease) = lease {
                    lease.mark_used();
                }
                state.backlog.invalidate(delivery.unsupported_effects(connection));
            }
            Err(error) => {
                state.backlog.end_request(request);
                match error {
                    Error::Disconnected => state.backlog.hold(delivery),
                    _ => state.backlog.invalidate(delivery.fallback),
                }
            }
        }
        pending
    }

    fn send_invalidation(
        self: &Arc<Self>,
        state: &mut State,
        connection: &Connection,
        invalidation: Invalidate,
    ) {
        let Ok(call) = invalidation.clone().into_call() else { return };
        let request = state.backlog.start_request(std::slice::from_ref(&invalidation));
        let session = self.clone();
        let sent = invalidation.clone();
        let on_reply = move |reply: Result<Reply>| {
            let mut state = session.state();
            state.backlog.end_request(request);
            match output::<Invalidate>(reply) {
                // Its epoch is old, which may only mean that it was a guess. With no arguments it
                // holds nothing of an account, and is safe in any epoch.
                Ok(written) if !written.stored && sent.epoch.is_some() => {
                    state.backlog.invalidate([Invalidate { args: None, epoch: None, ..sent }]);
                    return session.send_backlog(&mut state);
                }
                // It goes again with the next response. At once it would only fail again.
                Err(error)
                    if error.is_unavailable() || error.kind() == Some(ErrorKind::Storage) =>
                {
                    state.backlog.invalidate([sent]);
                }
                _ => {}
            }
            let is_up = state.is_up();
            state.backlog.update_note(is_up);
        };
        if let Err(error) = connection.send(&call, on_reply) {
            state.backlog.end_request(request);
            if matches!(error, Error::Disconnected) {
                state.backlog.invalidate([invalidation]);
            }
        }
    }
}
