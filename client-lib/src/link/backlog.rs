//! Getting responses to the daemon, at once or when it is back.
//!
//! A query's response may be lost. A mutation's may not, or the cache would go on serving what the
//! mutation changed: where it cannot be stored, the types in it are invalidated instead.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use serde_json::Value;
use tokio::time::Instant;

use super::{Health, LeaseGuard, Link, Pending, State, ask};
use crate::protocol::{Call, Invalidate, Method, Put, Reply, Stored};
use crate::{Connection, Error, Json, Result, millis};

/// A response on its way to the cache.
#[derive(Clone)]
pub(crate) struct Delivery {
    put: Put,
    /// What was written after this moment is newer than the response.
    as_of: Instant,
    mutation: bool,
    attempts: u8,
}

#[derive(Default)]
pub(super) struct Backlog {
    /// Oldest first.
    deliveries: VecDeque<Delivery>,
    invalidations: Vec<Invalidate>,
    /// How many deliveries have left it.
    delivered: u64,
}

const MAX_DELIVERIES: usize = 256;
const MAX_BYTES: usize = 16 << 20;
/// Past this many, invalidations lose their arguments. That makes them wider, and mostly equal.
const MAX_EXACT_INVALIDATIONS: usize = 1024;
/// A response that is in flight whenever a daemon dies may be what kills it.
const MAX_ATTEMPTS: u8 = 3;

impl Delivery {
    pub fn query(put: Put, requested: Instant) -> Self {
        Self { put, as_of: requested, mutation: false, attempts: 0 }
    }

    pub fn mutation(put: Put) -> Self {
        Self { put, as_of: Instant::now(), mutation: true, attempts: 0 }
    }

    fn bytes(&self) -> usize {
        let Put { query, variables, data, .. } = &self.put;
        query.len() + variables.as_ref().map_or(0, |it| it.as_str().len()) + data.as_str().len()
    }
}

impl Backlog {
    /// A mark for [`outdates`](Self::outdates).
    pub fn mark(&self) -> u64 {
        self.delivered
    }

    /// Whether a read that was sent at `mark` has missed responses that this client holds or held.
    pub fn outdates(&self, mark: u64) -> bool {
        self.delivered != mark || !self.deliveries.is_empty()
    }

    fn keep(&mut self, delivery: Delivery) {
        let index = self.deliveries.partition_point(|other| other.as_of <= delivery.as_of);
        self.deliveries.insert(index, delivery);
        while self.deliveries.len() > MAX_DELIVERIES || self.bytes() > MAX_BYTES {
            let query = self.deliveries.iter().position(|delivery| !delivery.mutation);
            if let Some(dropped) = self.deliveries.remove(query.unwrap_or(0)) {
                self.give_up(&dropped);
            }
        }
    }

    fn bytes(&self) -> usize {
        self.deliveries.iter().map(Delivery::bytes).sum()
    }

    fn give_up(&mut self, delivery: &Delivery) {
        if delivery.mutation {
            self.doubt(&delivery.put.data);
        }
    }

    fn doubt(&mut self, data: &Json) {
        for name in type_names(data) {
            self.invalidate(Invalidate { type_name: Some(name), ..Default::default() });
        }
    }

    fn invalidate(&mut self, mut invalidation: Invalidate) {
        if self.invalidations.len() >= MAX_EXACT_INVALIDATIONS {
            invalidation = widened(invalidation);
        }
        if !self.invalidations.contains(&invalidation) {
            self.invalidations.push(invalidation);
        }
    }
}

impl Link {
    /// Sends a response or keeps it for later, with no moment at which dropping the caller could
    /// lose it. Gives the answer to come, if the daemon is there to give one.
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
        let mut failure = state.failure.clone();
        if let Health::Up(connection) = &state.health {
            let mut put = delivery.put.clone();
            put.lease = lease.as_ref().and_then(|lease| lease.id_on(connection));
            if put.lease.is_none() && !delivery.mutation {
                put.age_ms = Some(millis(delivery.as_of.elapsed()));
            }
            match self.put(&state, connection, put, delivery.clone()) {
                Ok(pending) => {
                    lease.map(LeaseGuard::into_id);
                    return Ok(pending);
                }
                Err(error) => failure = error,
            }
        } else if state.connection().is_some() {
            failure = Error::Timeout;
        }
        self.recover(&mut state, delivery, Some(&failure));
        Err(failure)
    }

    /// Invalidates these, and the types in `doubtful`, now or when the daemon is back.
    pub fn invalidate_surely(self: &Arc<Self>, these: Vec<Invalidate>, doubtful: Option<&Json>) {
        let mut state = self.state();
        these.into_iter().for_each(|invalidation| state.backlog.invalidate(invalidation));
        doubtful.into_iter().for_each(|data| state.backlog.doubt(data));
        self.flush(&mut state);
    }

    /// Sends the backlog, if there is a daemon to take it.
    pub(super) fn flush(self: &Arc<Self>, state: &mut State) {
        let Health::Up(connection) = &state.health else { return };
        let connection = connection.clone();
        while let Some(delivery) = state.backlog.deliveries.pop_front() {
            let age_ms = Some(millis(delivery.as_of.elapsed()));
            let put = Put { age_ms, ..delivery.put.clone() };
            match self.put(state, &connection, put, delivery.clone()) {
                Ok(_) => state.backlog.delivered += 1,
                Err(Error::Disconnected) => return state.backlog.keep(delivery),
                Err(_) => state.backlog.give_up(&delivery),
            }
        }
        for invalidation in std::mem::take(&mut state.backlog.invalidations) {
            let Ok(call) = invalidation.clone().into_call() else { continue };
            let (link, again) = (self.clone(), invalidation.clone());
            let on_reply = move |reply: Result<Reply>| {
                let again = match reply.and_then(|reply| Ok(Invalidate::output(reply)?)) {
                    Err(error) if error.is_unavailable() => again,
                    // Its epoch is old, which may only mean that it was a guess.
                    Ok(written) if !written.stored && again.epoch.is_some() => widened(again),
                    _ => return,
                };
                link.invalidate_surely(vec![again], None);
            };
            if let Err(Error::Disconnected) = connection.send(&call, on_reply) {
                state.backlog.invalidate(invalidation);
            }
        }
    }

    fn put(
        self: &Arc<Self>,
        state: &State,
        connection: &Connection,
        mut put: Put,
        mut delivery: Delivery,
    ) -> Result<Pending<Stored>> {
        if state.paused {
            put.persist = Some(false);
        }
        delivery.attempts += 1;
        let link = self.clone();
        ask(connection, &Call::Put(put), move |reply| {
            let outcome = reply.and_then(|reply| Ok(Put::output(reply)?));
            if !outcome.as_ref().is_ok_and(|outcome| outcome.stored) {
                link.recover(&mut link.state(), delivery, outcome.as_ref().err());
            }
            outcome
        })
    }

    /// Deals with a response that was not stored.
    fn recover(self: &Arc<Self>, state: &mut State, delivery: Delivery, cause: Option<&Error>) {
        let absent = !matches!(state.health, Health::Up(_));
        if cause.is_some_and(|e| absent || e.is_unavailable()) && delivery.attempts < MAX_ATTEMPTS {
            state.backlog.keep(delivery);
        } else {
            state.backlog.give_up(&delivery);
        }
        self.flush(state);
    }
}

/// The same for any arguments. With none, it holds nothing of an account and is safe in any epoch.
fn widened(invalidation: Invalidate) -> Invalidate {
    Invalidate { args: None, epoch: None, ..invalidation }
}

/// The `__typename`s below the root of a response.
fn type_names(data: &Json) -> BTreeSet<String> {
    let Ok(Value::Object(root)) = data.parse() else { return BTreeSet::new() };
    let mut names = BTreeSet::new();
    let mut unvisited: Vec<&Value> = root.values().collect();
    while let Some(value) = unvisited.pop() {
        match value {
            Value::Array(items) => unvisited.extend(items),
            Value::Object(fields) => {
                names.extend(fields.get("__typename").and_then(Value::as_str).map(str::to_owned));
                unvisited.extend(fields.values());
            }
            _ => {}
        }
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    fn put(type_name: &str) -> Put {
        let data = serde_json::json!({"__typename": "Root", "a": [{"__typename": type_name}]});
        Put { data: data.into(), ..Default::default() }
    }

    #[test]
    fn a_full_backlog_drops_queries_first_and_then_turns_mutations_into_invalidations() {
        let mut backlog = Backlog::default();
        backlog.keep(Delivery::mutation(put("Oldest")));
        backlog.keep(Delivery::query(put("Read"), Instant::now()));
        for _ in 1..MAX_DELIVERIES {
            backlog.keep(Delivery::mutation(put("Book")));
        }
        assert!(backlog.deliveries.iter().all(|delivery| delivery.mutation));
        assert_eq!(backlog.invalidations, []);

        backlog.keep(Delivery::mutation(put("Book")));
        assert_eq!(backlog.deliveries.len(), MAX_DELIVERIES);
        let oldest = Invalidate { type_name: Some("Oldest".into()), ..Default::default() };
        assert_eq!(backlog.invalidations, [oldest]);
    }

    #[test]
    fn variables_count_towards_the_size_of_the_backlog() {
        let upload = serde_json::json!({"file": "x".repeat(MAX_BYTES / 2)});
        let put = Put { variables: Some(upload.into()), ..put("File") };
        let mut backlog = Backlog::default();
        backlog.keep(Delivery::mutation(put.clone()));
        backlog.keep(Delivery::mutation(put));
        assert_eq!((backlog.deliveries.len(), backlog.invalidations.len()), (1, 1));
    }
}
