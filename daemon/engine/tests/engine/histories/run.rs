//! Takes the steps of one history, and checks the cache after each.

use std::collections::BTreeMap;
use std::time::Duration;

use fastrand::Rng;
use gqlcache_engine::*;
use serde_json::{Value, json};

use super::server::{Request, Server, USERS};
use super::told::{DELETED, Memory, Telling, Told, facts};
use crate::world::{Seen, World};

const FIELDS: [&str; 6] = ["name", "mail", "nom", "a", "b", "settings"];

/// A number picks one of the requests that are under way.
#[derive(Debug, Clone, Copy)]
pub enum Step {
    /// Somebody changes the server's data without the cache's knowing.
    Change(u8, &'static str),
    /// An app sends a request, which the server answers at once or later.
    Send {
        request: Request,
        is_answered: bool,
    },
    Answer(usize),
    Deliver(usize, Failure),
    Evict(u8),
    EvictName(u8),
    Invalidate(u8),
    Get(Request),
    Gc,
    DropLoaded,
    DropMemoryOnly,
    Purge,
    Kill,
}

/// The error that a response has in place of its user's mail, if it has such a field.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Failure {
    None,
    Failed,
    Forbidden,
    Pathless,
}

struct InFlight {
    request: Request,
    sent: usize,
    /// A kill ends it.
    lease: Option<Stamp>,
    response: Option<Value>,
}

struct History {
    world: World,
    server: Server,
    told: Told,
    in_flight: Vec<InFlight>,
    watches: BTreeMap<WatchId, (Request, Seen)>,
    /// The number of the step, which is also the time in seconds.
    now: usize,
    /// The last step that could keep a response from being a hit, other than by a value.
    disturbed: usize,
    has_invalidated: bool,
}

impl Step {
    pub fn random(rng: &mut Rng) -> Self {
        let (id, queries) = (rng.u8(..USERS).min(rng.u8(..USERS)), Request::queries());
        let query = queries[rng.usize(..queries.len()).min(rng.usize(..queries.len() * 2))];
        let mutations =
            [Request::Rename, Request::Rename, Request::Add, Request::Remove, Request::Delete];
        let failures = [Failure::Failed, Failure::Forbidden, Failure::Pathless];
        match rng.usize(..100) {
            0..14 => Self::Change(id, FIELDS[rng.usize(..FIELDS.len())]),
            14..40 => Self::Send { request: query, is_answered: rng.bool() },
            40..49 => {
                Self::Send { request: mutations[rng.usize(..5)](id), is_answered: rng.bool() }
            }
            49..54 => Self::Answer(rng.usize(..8)),
            54..86 => Self::Deliver(
                rng.usize(..8),
                failures.get(rng.usize(..15)).copied().unwrap_or(Failure::None),
            ),
            86..88 => Self::Evict(id),
            88 => Self::EvictName(id),
            89..91 => Self::Invalidate(id),
            91..95 => Self::Get(query),
            95 => [Self::Gc, Self::Purge][rng.usize(..2)],
            96 => [Self::DropLoaded, Self::DropMemoryOnly][rng.usize(..2)],
            _ => Self::Kill,
        }
    }
}

pub fn run(policies: &Value, steps: &[Step]) -> Result<(), String> {
    let mut history = History {
        world: World::with(policies.clone()),
        server: Server::default(),
        told: Told::default(),
        in_flight: Vec::new(),
        watches: BTreeMap::new(),
        now: 0,
        disturbed: 0,
        has_invalidated: false,
    };
    history.watch_all()?;
    for step in steps {
        history.now += 1;
        history.world.pass_seconds(1);
        history.take(*step)?;
        history.hear_watches()?;
    }
    Request::queries().into_iter().try_for_each(|query| history.get(query).map(drop))
}

impl History {
    fn take(&mut self, step: Step) -> Result<(), String> {
        let count = self.in_flight.len();
        match step {
            Step::Change(id, field) => self.server.change(id, field),
            Step::Send { request, is_answered } => {
                let response = is_answered.then(|| self.server.answer(request));
                self.in_flight.push(InFlight {
                    request,
                    sent: self.now,
                    lease: Some(self.world.cache.stamp()),
                    response,
                });
            }
            Step::Answer(_) | Step::Deliver(..) if count == 0 => {}
            Step::Answer(pick) => {
                let flight = &mut self.in_flight[pick % count];
                flight.response.get_or_insert_with(|| self.server.answer(flight.request));
            }
            Step::Deliver(pick, failure) => {
                let flight = self.in_flight.remove(pick % count);
                self.deliver(flight, failure)?;
            }
            Step::Evict(id) => {
                self.world.evict(Some(&format!("User:{id}")), None);
                let is_deleted = self.told.allows(&(id, "exists".into()), &json!(DELETED));
                self.remove_user(id, if is_deleted { json!(DELETED) } else { json!(false) });
            }
            Step::EvictName(id) => {
                self.world.evict(Some(&format!("User:{id}")), Some("name"));
                self.doubt(id, &["name", "nom"], self.now);
            }
            Step::Invalidate(id) => {
                let id_text = format!("User:{id}");
                self.world
                    .cache
                    .invalidate(&Invalidate { id: Some(&id_text), ..Invalidate::default() })
                    .unwrap();
                self.doubt(id, &FIELDS, self.now);
            }
            Step::Get(query) => drop(self.get(query)?),
            Step::Gc => {
                self.world.cache.gc().unwrap();
                self.disturbed = self.now;
            }
            Step::DropLoaded => [Part::Objects, Part::Results]
                .into_iter()
                .for_each(|part| self.world.cache.shrink(part, 0)),
            Step::DropMemoryOnly => {
                self.world.cache.shrink(Part::MemoryOnly, 0);
                (self.disturbed, self.has_invalidated) = (self.now, true);
            }
            Step::Purge => {
                self.world.disk.0.lock().unwrap().keys.clear();
                self.world.cache.reset(Cause::Purge);
                // The epoch stops those that have no lease.
                self.in_flight.retain(|flight| flight.lease.is_some() && flight.request.is_query());
                self.in_flight.iter_mut().for_each(|flight| flight.sent = 0);
                self.told = Told::default();
            }
            Step::Kill => {
                self.world.restart();
                self.told.kill();
                self.in_flight.retain(|flight| flight.sent > 0);
                self.in_flight.iter_mut().for_each(|flight| flight.lease = None);
                self.watch_all()?;
            }
        }
        Ok(())
    }

    fn deliver(&mut self, flight: InFlight, failure: Failure) -> Result<(), String> {
        let InFlight { request, sent, lease, response } = flight;
        let mut data = response.unwrap_or_else(|| self.server.answer(request));
        let (root, user) = data.as_object_mut().unwrap().iter_mut().next().unwrap();
        let failure = if user.get("mail").is_some() { failure } else { Failure::None };
        let error = match failure {
            Failure::None => None,
            Failure::Failed => Some(json!({"path": [root, "mail"]})),
            Failure::Forbidden => {
                Some(json!({"path": [root, "mail"], "extensions": {"code": "FORBIDDEN"}}))
            }
            Failure::Pathless => Some(json!({"message": "no"})),
        };
        if error.is_some() {
            user["mail"] = Value::Null;
        }

        let (errors, text) = (error.map(|error| json!([error]).to_string()), data.to_string());
        let elapsed = Duration::from_secs((self.now - sent) as u64);
        let mut options = PutOptions::default();
        options.errors = errors.as_deref();
        options.took = (!request.is_query()).then_some(elapsed);
        let put = Put {
            operation: &self.world.operation(&request.text()),
            data: &text,
            lifetime: Lifetime::default(),
            unsaved: matches!(request, Request::Page { .. }).then_some(Unsaved::Paginated),
            page_names: &PageNames::default(),
            asked: lease.filter(|_| request.is_query()),
            age: (lease.is_none() && request.is_query()).then_some(elapsed),
            app: "test",
        };
        if self.world.cache.put_with(&put, &options).unwrap().unsaved == Some(Unsaved::Superseded) {
            let is_from_before_a_purge = sent == 0;
            return if is_from_before_a_purge {
                Ok(())
            } else {
                Err(format!("{request:?} was refused"))
            };
        }
        self.tell(request, sent, &data, failure);

        let is_latest = facts(&data).iter().all(|(fact, value)| {
            self.told.latest(fact).is_some_and(|told| told.value.as_ref() == Some(value))
        });
        // Some responses share a value with others, and are no fresher than those.
        let is_shared = match request {
            Request::Page { .. } => true,
            Request::Setting(id, _) => {
                self.told.latest(&(id, "settings".into())).is_some_and(|told| told.at > sent)
            }
            _ => false,
        };
        let must_hit = request.is_query()
            && failure == Failure::None
            && is_latest
            && self.disturbed < sent
            && !(is_shared && self.has_invalidated);
        match must_hit.then(|| self.get(request)).transpose()? {
            None | Some(Seen::Hit(_)) => Ok(()),
            Some(seen) => Err(format!("{request:?} is {seen:?} right after its put")),
        }
    }

    /// Notes what a response tells the cache, by the contract.
    fn tell(&mut self, request: Request, sent: usize, data: &Value, failure: Failure) {
        let (by_mutation, now) = (!request.is_query(), self.now);
        let at = if by_mutation { now } else { sent };
        let memory =
            if matches!(request, Request::Page { .. }) { Memory::Only } else { Memory::OnDisk };
        let told = |value| Telling { at, value: Some(value), by_mutation, memory };
        let mut stated = facts(data);
        stated.retain(|((_, name), _)| failure == Failure::None || name != "mail");
        match (request, failure) {
            (Request::User(_), Failure::Pathless) => return,
            (Request::User(id), Failure::Forbidden) => self.doubt(id, &["mail"], at),
            (Request::Rename(id), Failure::Pathless) => return self.doubt(id, &FIELDS, at),
            (Request::Rename(id), _)
                if self.told.allows(&(id, "exists".into()), &json!(DELETED)) =>
            {
                // A deletion that a kill has lost may let it through.
                let perhaps = |value| Telling { memory: Memory::PerhapsLost, ..told(value) };
                return stated
                    .into_iter()
                    .for_each(|(fact, value)| self.told.tell(fact, perhaps(value)));
            }
            (Request::Delete(id), _) => return self.remove_user(id, json!(DELETED)),
            (Request::Add(id) | Request::Remove(id), _) => {
                self.told.tell((id, "listed".into()), told(json!(request == Request::Add(id))));
                self.disturbed = now;
            }
            _ => {}
        }
        for (fact, value) in stated {
            let is_contested = by_mutation
                && FIELDS.contains(&fact.1.as_str())
                && self.told.is_contested(&fact, &value, sent);
            if value.is_null() {
                self.doubt(fact.0, &["a", "b"], at);
            }
            self.told.tell(fact.clone(), told(value));
            if is_contested {
                self.doubt(fact.0, &[&fact.1], at);
            }
        }
    }

    fn remove_user(&mut self, id: u8, how: Value) {
        let telling =
            Telling { at: self.now, value: Some(how), by_mutation: false, memory: Memory::OnDisk };
        self.told.tell((id, "exists".into()), telling);
        self.doubt(id, &FIELDS, self.now);
    }

    fn doubt(&mut self, id: u8, fields: &[&str], at: usize) {
        for field in fields {
            self.told.tell(
                (id, (*field).into()),
                Telling { at, value: None, by_mutation: false, memory: Memory::OnDisk },
            );
        }
        (self.disturbed, self.has_invalidated) = (self.now, true);
    }

    fn get(&mut self, query: Request) -> Result<Seen, String> {
        self.hear_watches()?;
        let seen = self.world.get(&query.text());
        self.check(query, &seen)?;
        let from_graph = self.world.get(&query.text_with_no_entry());
        self.check(query, &from_graph)?;
        match self.watches.values().find(|(watched, _)| *watched == query) {
            Some((_, watched)) if *watched != seen => {
                Err(format!("{query:?} is {seen:?}, and its watch {watched:?}"))
            }
            _ => Ok(seen),
        }
    }

    fn watch_all(&mut self) -> Result<(), String> {
        self.watches.clear();
        for query in Request::queries() {
            let subject = Subject::Query(self.world.operation(&query.text()));
            let (id, answer) = self.world.cache.watch(subject, false).unwrap();
            self.watches.insert(id, (query, Seen::from(&answer)));
        }
        self.hear_watches()
    }

    fn hear_watches(&mut self) -> Result<(), String> {
        for event in self.world.cache.take_events() {
            self.watches.get_mut(&event.watch).unwrap().1 = Seen::from(&event.answer);
        }
        self.watches.values().try_for_each(|(query, seen)| self.check(*query, seen))
    }

    fn check(&self, query: Request, seen: &Seen) -> Result<(), String> {
        let Seen::Hit(data) = seen else { return Ok(()) };
        if let (Request::Page { odd, .. }, Some(users)) = (query, data["feed"].as_array()) {
            let ids: Vec<_> = users.iter().map(|user| user["id"].as_u64().unwrap()).collect();
            if ids.iter().enumerate().any(|(at, id)| (id % 2 == 1) != odd || ids[..at].contains(id))
            {
                return Err(format!("{query:?} is a hit with the users {ids:?}"));
            }
        }
        for (fact, value) in facts(data) {
            let is_dropped = fact.1 == "listed" && value == false && self.told.is_gone(fact.0);
            if !is_dropped && !self.told.allows(&fact, &value) {
                let told: Vec<_> = self.told.all(&fact).collect();
                return Err(format!(
                    "at step {}, {query:?} is a hit with {fact:?} = {value}, after {told:?}",
                    self.now
                ));
            }
        }
        Ok(())
    }
}
