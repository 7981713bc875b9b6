//! What a client knows of the daemon's queue of mutations.

use std::collections::HashMap;
use std::sync::Arc;

use tokio::sync::oneshot;

use super::listeners::Listeners;
use crate::base::mailbox::Mailbox;
use crate::protocol::{Completed, Invalidate, MutationOutcome, MutationState, QueueList};
use crate::transport::ServerResponse;
use crate::{Error, GraphQlError, Json, QueueCounts, Result};

/// A mutation that this client has queued, with what the daemon does not keep of it.
pub struct OwnMutation {
    pub headers: Vec<(String, String)>,
    pub invalidates: Vec<Invalidate>,
    /// `None` once the app has been told. A failed mutation stays, since it may be retried.
    pub outcome: Option<oneshot::Sender<Result<ServerResponse>>>,
}

#[derive(Default)]
pub struct QueueState {
    /// The app has used the queue, so each new connection asks to hear of it.
    pub is_followed: bool,
    /// As last heard.
    pub counts: Option<QueueCounts>,
    /// How often this client has heard that a mutation no longer waits.
    pub departures: u64,
    pub own: HashMap<String, OwnMutation>,
    listeners: Listeners<Result<QueueCounts>>,
}

impl QueueState {
    pub fn listen(&mut self) -> Arc<Mailbox<Result<QueueCounts>>> {
        self.listeners.add()
    }

    /// Whether a mutation that is sent directly could overtake one that waits.
    pub fn has_waiting(&self) -> bool {
        self.counts.is_some_and(|counts| counts.waiting > 0)
            || self.own.values().any(|own| own.outcome.is_some())
    }

    pub fn on_counts(&mut self, waiting: u64, failed: u64) {
        let counts = QueueCounts { waiting, failed };
        self.counts = Some(counts);
        self.listeners.iter().for_each(|listener| listener.replace(Ok(counts)));
    }

    /// Tells the listeners why they have no counts, unless they have had some.
    pub fn report_absence(&self, error: &Error) {
        if self.counts.is_none() {
            self.listeners.iter().for_each(|listener| listener.replace(Err(error.clone())));
        }
    }

    /// Returns the invalidations that are now due.
    pub fn on_completed(&mut self, completed: Completed) -> Vec<Invalidate> {
        self.departures += 1;
        let Completed { id, outcome, data, errors, .. } = completed;
        let errors = parse_errors(errors.as_ref());
        match outcome {
            MutationOutcome::Sent => {
                self.end(&id, Ok(ServerResponse { data, errors, ..ServerResponse::default() }))
            }
            MutationOutcome::Failed => {
                self.tell(&id, Err(Error::GraphQl(errors)));
                Vec::new()
            }
            // The server may have it all the same.
            _ => self.end(&id, Err(Error::Dismissed)),
        }
    }

    /// Catches up with what happened while there was no connection. Returns the invalidations that
    /// are now due.
    pub fn on_list(&mut self, list: &QueueList) -> Vec<Invalidate> {
        let listed: HashMap<_, _> = list.mutations.iter().map(|it| (&it.id, it)).collect();
        let mut due = Vec::new();
        for id in self.own.keys().cloned().collect::<Vec<_>>() {
            match listed.get(&id) {
                None => due.extend(self.end(&id, Err(Error::OutcomeUnknown))),
                Some(mutation) if mutation.state == MutationState::Failed => {
                    self.tell(&id, Err(Error::GraphQl(parse_errors(mutation.errors.as_ref()))));
                }
                Some(_) => {}
            }
        }
        self.on_counts(list.waiting, list.failed);
        due
    }

    pub fn on_purge(&mut self) {
        self.departures += 1;
        for outcome in self.own.drain().filter_map(|(_, own)| own.outcome) {
            let _ = outcome.send(Err(Error::Purged));
        }
        if self.counts.is_some() {
            self.on_counts(0, 0);
        }
    }

    fn tell(&mut self, id: &str, result: Result<ServerResponse>) {
        if let Some(outcome) = self.own.get_mut(id).and_then(|own| own.outcome.take()) {
            let _ = outcome.send(result);
        }
    }

    fn end(&mut self, id: &str, result: Result<ServerResponse>) -> Vec<Invalidate> {
        self.tell(id, result);
        self.own.remove(id).map(|own| own.invalidates).unwrap_or_default()
    }
}

/// Another app may have passed on errors of any shape.
fn parse_errors(errors: Option<&Json>) -> Vec<GraphQlError> {
    let Some(errors) = errors else { return Vec::new() };
    let list: Vec<Json> = errors.parse().unwrap_or_else(|_| vec![errors.clone()]);
    list.iter().map(GraphQlError::read).collect()
}
