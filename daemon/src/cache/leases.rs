//! Who is fetching which query, and who is waiting for them.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use gqlcache_engine::{Key, Stamp};
use gqlcache_protocol::{Answer, Error, Get, Reply};

use super::Client;
use crate::mailbox::Ticket;

/// Past this many, the oldest lease counts as timed out.
const MOST_LEASES: usize = 65_536;

#[derive(Default)]
pub struct Leases {
    /// By when they were given, which is also the order of their deadlines.
    out: BTreeMap<Stamp, Lease>,
    /// How many leases are out for each key.
    holders: HashMap<Key, usize>,
    waiters: HashMap<Key, Vec<Waiter>>,
}

struct Lease {
    key: Key,
    holder: u64,
    deadline: Instant,
}

pub struct Waiter {
    pub client: Arc<Client>,
    pub ticket: Ticket,
    pub get: Get,
}

impl Waiter {
    /// It counts against the client's limits until it is finished.
    pub fn new(client: &Arc<Client>, ticket: Ticket, get: &Get) -> Self {
        client.waiting.fetch_add(1, Relaxed);
        client.waiting_bytes.fetch_add(size(get), Relaxed);
        Self { client: Arc::clone(client), ticket, get: get.clone() }
    }

    pub fn finish(self, answer: Result<Answer, Error>) {
        self.client.waiting.fetch_sub(1, Relaxed);
        self.client.waiting_bytes.fetch_sub(size(&self.get), Relaxed);
        let mailbox = &self.client.mailbox;
        let is_only_data = |answer: &Answer| answer.lease.is_none() && !answer.data.is_null();
        if answer.as_ref().is_ok_and(is_only_data) && mailbox.is_full() {
            mailbox.get_again(self.ticket, self.client.id, self.get);
        } else {
            mailbox.reply(self.ticket, answer.map(Reply::Answer));
        }
    }
}

fn size(get: &Get) -> usize {
    get.query.len() + get.variables.as_ref().map_or(0, |variables| variables.as_str().len())
}

/// A lease as a client holds it. It says when it was given, which is all that a `put` needs, so it
/// stays usable after it has timed out.
pub fn token(instance: u64, given: Stamp) -> String {
    format!("{instance:x}-{:x}", given.0)
}

/// When a lease was given, if this run of the daemon gave it.
pub fn given(instance: u64, token: &str) -> Option<Stamp> {
    let stamp = token.strip_prefix(&format!("{instance:x}-"))?;
    u64::from_str_radix(stamp, 16).ok().map(Stamp)
}

impl Leases {
    pub fn is_out(&self, key: Key) -> bool {
        self.holders.contains_key(&key)
    }

    pub fn give(&mut self, key: Key, holder: u64, given: Stamp, deadline: Instant) {
        self.out.insert(given, Lease { key, holder, deadline });
        *self.holders.entry(key).or_default() += 1;
    }

    /// Ends a lease, and returns the key that it was for.
    pub fn end(&mut self, given: Stamp) -> Option<Key> {
        let Lease { key, .. } = self.out.remove(&given)?;
        if let Some(holders @ 2..) = self.holders.remove(&key) {
            self.holders.insert(key, holders - 1);
        }
        Some(key)
    }

    /// Ends one lease that has timed out, if there is any.
    pub fn end_overdue(&mut self, now: Instant) -> Option<Key> {
        let (&given, oldest) = self.out.first_key_value()?;
        let is_overdue = oldest.deadline <= now || self.out.len() > MOST_LEASES;
        if is_overdue { self.end(given) } else { None }
    }

    /// Ends a connection's leases, and returns the keys that they were for.
    pub fn end_held_by(&mut self, holder: u64) -> Vec<Key> {
        let held: Vec<_> = self
            .out
            .iter()
            .filter(|(_, lease)| lease.holder == holder)
            .map(|(given, _)| *given)
            .collect();
        held.into_iter().filter_map(|given| self.end(given)).collect()
    }

    /// When a lease that somebody may be waiting for next times out.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.out.values().next().filter(|_| !self.waiters.is_empty()).map(|lease| lease.deadline)
    }

    pub fn wait(&mut self, key: Key, waiter: Waiter) {
        self.waiters.entry(key).or_default().push(waiter);
    }

    /// Those who wait for a key, first come first.
    pub fn take_waiters(&mut self, key: Key) -> Vec<Waiter> {
        self.waiters.remove(&key).unwrap_or_default()
    }

    /// The waiters that `chosen` picks, whatever they wait for.
    pub fn take_waiters_if(&mut self, chosen: impl Fn(&Waiter) -> bool) -> Vec<Waiter> {
        let taken = self
            .waiters
            .values_mut()
            .flat_map(|waiters| waiters.extract_if(.., |waiter| chosen(waiter)))
            .collect();
        self.waiters.retain(|_, waiters| !waiters.is_empty());
        taken
    }
}
