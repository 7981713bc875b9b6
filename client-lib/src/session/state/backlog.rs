//! Responses and invalidations that the daemon has yet to take.
//!
//! A query's response may be lost. A mutation's may not, or the cache would go on serving what the
//! mutation changed. Where it cannot be stored, invalidations take its place, and while it waits
//! they are in a note on disk.

use std::collections::{HashMap, VecDeque};

use crate::base::time::Moment;
use crate::connection::Notes;
use crate::graphql::effect_targets;
use crate::protocol::{Invalidate, PutWith, capability};
use crate::{Connection, Json};

/// A response on its way to the cache.
#[derive(Clone)]
pub struct Delivery {
    pub put: PutWith,
    /// When its request was sent to the server.
    sent: Moment,
    /// When it came back, for a mutation. A query counts from when it was sent.
    arrived: Option<Moment>,
    /// What to invalidate if it is not stored.
    pub fallback: Vec<Invalidate>,
    pub attempts: u8,
    /// It could not be sent at once.
    is_late: bool,
    /// The number of the connection that was open but stalled when it came.
    pub held_behind: Option<u64>,
}

pub struct Backlog {
    /// Oldest first.
    pub deliveries: VecDeque<Delivery>,
    pub invalidations: Vec<Invalidate>,
    /// For each request that is sent and not answered, what to invalidate if it is lost.
    in_flight: HashMap<u64, Vec<Invalidate>>,
    last_request: u64,
    /// How many deliveries have been held back.
    ever_held: u64,
    notes: Notes,
    /// Something has come that the note may lack.
    is_note_outdated: bool,
}

const MAX_DELIVERIES: usize = 256;
const MAX_BYTES: usize = 16 << 20;
/// Past this many, invalidations lose their arguments. That makes them wider, and mostly equal.
const MAX_EXACT_INVALIDATIONS: usize = 1024;

impl Delivery {
    pub fn query(put: PutWith, sent: Moment) -> Self {
        Self {
            put,
            sent,
            arrived: None,
            fallback: Vec::new(),
            attempts: 0,
            is_late: false,
            held_behind: None,
        }
    }

    pub fn mutation(put: PutWith, sent: Moment, fallback: Vec<Invalidate>) -> Self {
        Self { arrived: Some(Moment::now()), fallback, ..Self::query(put, sent) }
    }

    /// Its `put`, with its place in the order, and with only what this daemon understands.
    pub fn put_for(&self, connection: &Connection, connection_number: u64) -> PutWith {
        let mut put = self.put.clone();
        match self.arrived {
            None => put.age_ms = Some(self.sent.elapsed_millis()),
            // A daemon that wakes dates what waited in its sockets from then. With its true age,
            // this result would lose to older ones there.
            Some(_) if self.held_behind == Some(connection_number) => {
                put.took_ms = Some(self.sent.elapsed_millis());
            }
            Some(arrived) => {
                put.took_ms = Some(self.sent.millis_until(arrived));
                put.age_ms = self.is_late.then(|| arrived.elapsed_millis());
            }
        }
        if !connection.supports(capability::PUT_TOOK_MS) {
            put.took_ms = None;
        }
        if !connection.supports(capability::PUT_EFFECTS) {
            put.effects = None;
        }
        put
    }

    /// Invalidations in place of its own effects, if this daemon cannot run them.
    pub fn unsupported_effects(&self, connection: &Connection) -> Vec<Invalidate> {
        match &self.put.effects {
            Some(effects) if !connection.supports(capability::PUT_EFFECTS) => {
                effect_targets(effects)
            }
            _ => Vec::new(),
        }
    }

    /// Its place in the order.
    fn date(&self) -> Moment {
        self.arrived.unwrap_or(self.sent)
    }

    fn bytes(&self) -> usize {
        let PutWith { query, variables, errors, data, .. } = &self.put;
        let json = variables.iter().chain(errors).chain([data]);
        query.len() + json.map(Json::as_str).map(str::len).sum::<usize>()
    }
}

impl Backlog {
    pub fn new(notes: Notes) -> Self {
        Self {
            deliveries: VecDeque::new(),
            invalidations: Vec::new(),
            in_flight: HashMap::new(),
            last_request: 0,
            ever_held: 0,
            notes,
            is_note_outdated: false,
        }
    }

    /// If this grows while a read is under way, the app has responses that the read has missed.
    pub fn ever_held(&self) -> u64 {
        self.ever_held
    }

    pub fn hold(&mut self, mut delivery: Delivery) {
        delivery.is_late = true;
        self.ever_held += 1;
        self.is_note_outdated |= !delivery.fallback.is_empty();
        let index = self.deliveries.partition_point(|other| other.date() <= delivery.date());
        self.deliveries.insert(index, delivery);
        while self.deliveries.len() > MAX_DELIVERIES || self.bytes() > MAX_BYTES {
            let query = self.deliveries.iter().position(|delivery| delivery.arrived.is_none());
            if let Some(dropped) = self.deliveries.remove(query.unwrap_or(0)) {
                self.invalidate(dropped.fallback);
            }
        }
    }

    pub fn invalidate(&mut self, invalidations: impl IntoIterator<Item = Invalidate>) {
        for mut invalidation in invalidations {
            self.is_note_outdated = true;
            if self.invalidations.len() >= MAX_EXACT_INVALIDATIONS {
                invalidation.args = None;
                invalidation.epoch = None;
            }
            if !self.invalidations.contains(&invalidation) {
                self.invalidations.push(invalidation);
            }
        }
    }

    /// Records a request that is about to be sent. Returns the number for [`Self::end_request`].
    pub fn start_request(&mut self, fallback: &[Invalidate]) -> u64 {
        self.last_request += 1;
        if !fallback.is_empty() {
            self.is_note_outdated = true;
            self.in_flight.insert(self.last_request, fallback.to_vec());
        }
        self.last_request
    }

    pub fn end_request(&mut self, number: u64) {
        self.in_flight.remove(&number);
    }

    /// Takes on the invalidations that other clients have left on disk.
    pub fn take_notes(&mut self) {
        let invalidations = self.notes.take_others();
        self.invalidate(invalidations);
    }

    /// Writes the note where the daemon cannot be counted on, and deletes it once nothing is owed.
    ///
    /// This blocks for one small synced file. It must, since the app may exit as soon as `mutate`
    /// returns or is dropped, and it happens only during an outage.
    pub fn update_note(&mut self, is_daemon_up: bool) {
        let is_holding = !self.deliveries.is_empty() || !self.invalidations.is_empty();
        if self.owed().next().is_none() {
            self.notes.clear();
        } else if self.is_note_outdated && (!is_daemon_up || is_holding) {
            // Merging keeps one file on a machine where no daemon ever comes.
            self.take_notes();
            let owed: Vec<_> = self.owed().cloned().collect();
            // If the disk fails too, all that is left is to deliver before the app exits.
            self.is_note_outdated = self.notes.replace(&owed).is_err();
        }
    }

    fn owed(&self) -> impl Iterator<Item = &Invalidate> {
        let held = self.deliveries.iter().flat_map(|delivery| &delivery.fallback);
        held.chain(&self.invalidations).chain(self.in_flight.values().flatten())
    }

    fn bytes(&self) -> usize {
        self.deliveries.iter().map(Delivery::bytes).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::Open;

    fn backlog() -> Backlog {
        Backlog::new(Notes::new("unused".as_ref(), &Open::default()))
    }

    fn mutation(type_name: &str) -> Delivery {
        let fallback = Invalidate { type_name: Some(type_name.into()), ..Invalidate::default() };
        Delivery::mutation(PutWith::default(), Moment::now(), vec![fallback])
    }

    #[test]
    fn a_full_backlog_drops_queries_first_and_then_turns_mutations_into_invalidations() {
        let mut backlog = backlog();
        backlog.hold(mutation("Oldest"));
        backlog.hold(Delivery::query(PutWith::default(), Moment::now()));
        for _ in 1..MAX_DELIVERIES {
            backlog.hold(mutation("Book"));
        }
        assert!(backlog.deliveries.iter().all(|delivery| delivery.arrived.is_some()));
        assert_eq!(backlog.invalidations, []);

        backlog.hold(mutation("Book"));
        assert_eq!(backlog.deliveries.len(), MAX_DELIVERIES);
        assert_eq!(backlog.invalidations, mutation("Oldest").fallback);
    }

    #[test]
    fn variables_count_towards_the_size_of_the_backlog() {
        let mut upload = mutation("File");
        upload.put.variables = Some(serde_json::json!({"file": "x".repeat(MAX_BYTES / 2)}).into());
        let mut backlog = backlog();
        backlog.hold(upload.clone());
        backlog.hold(upload);
        assert_eq!((backlog.deliveries.len(), backlog.invalidations.len()), (1, 1));
    }
}
