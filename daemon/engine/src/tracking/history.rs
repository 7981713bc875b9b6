//! What has lately happened that a slow response must not undo.
//!
//! A field knows when it was last written. The history covers the rest: removals, and effects on
//! lists, whether or not those were stored; and what each mutation wrote. It holds hashes, and no
//! id, argument or value. The latest events are on disk too, so that the order outlives a restart.

use std::collections::VecDeque;

use foldhash::HashMap;

use crate::base::codec::{Decoder, Encoder};
use crate::base::digest::hash;
use crate::base::store::{self, Edit, Store, space};
use crate::base::{Result, Stamp, Text};
use crate::graph::names::{field_name, split_suffix};
use crate::graph::{Fields, RecordId};

const MOST_EVENTS: usize = 8192;
/// The disk has a ring of slots, each with the events of one request.
const SLOTS: u64 = 1024;
const MOST_EVENTS_IN_A_SLOT: usize = 256;

#[derive(Debug, Clone)]
pub struct Event {
    object: u64,
    fields: HashedFields,
    /// Its place in the order.
    pub at: Stamp,
    pub kind: Kind,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Kind {
    Evicted,
    /// A `delete` effect removed the object.
    Deleted,
    /// What began earlier is stale, where its arguments have all of these hashes.
    Invalidated {
        cause: Text,
        args: Vec<u64>,
    },
    /// A mutation that was sent at `began` wrote the field. A private value has no hash.
    Mutated {
        began: Stamp,
        value: Option<u64>,
    },
}

#[derive(Debug, Clone, Copy)]
enum HashedFields {
    All,
    Named(u64),
    Exactly(u64),
}

#[derive(Default)]
pub struct History {
    /// Each with the stamp of the request that caused it, oldest first.
    events: VecDeque<(Stamp, Event)>,
    /// The events before this are on disk only.
    opened: Stamp,
    /// Something that counts from this moment has been forgotten.
    floor: Stamp,
}

/// Where the history on disk stands.
#[derive(Debug, Clone, Copy, Default)]
pub struct Position {
    slots_written: u64,
    floor: Stamp,
}

/// The events that count from after some moment, by object.
#[derive(Default)]
pub struct Recent {
    events: HashMap<u64, Vec<Event>>,
    /// Something from after this is forgotten, so an earlier write cannot be put in its place.
    pub floor: Stamp,
}

impl Event {
    pub fn new(object: &RecordId, fields: &Fields, at: Stamp, kind: Kind) -> Self {
        let fields = match fields {
            Fields::All => HashedFields::All,
            Fields::Named(name) => HashedFields::Named(hash(name.as_bytes())),
            Fields::Exactly(name) => HashedFields::Exactly(hash(name.as_bytes())),
        };
        Self { object: object.digest(), fields, at, kind }
    }

    pub fn is_removal(&self) -> bool {
        matches!(self.kind, Kind::Evicted | Kind::Deleted)
    }

    pub fn is_of_whole_object(&self) -> bool {
        matches!(self.fields, HashedFields::All)
    }

    /// As [`Fields::include`], but a mutation wrote one store name and no other.
    pub fn concerns(&self, store_name: &str) -> bool {
        let is = |name: &str, wanted: u64| hash(name.as_bytes()) == wanted;
        let is_exactly = |name| is(store_name, name) || is(split_suffix(store_name).0, name);
        match self.fields {
            HashedFields::All => true,
            HashedFields::Exactly(name) if self.is_mutation() => is(store_name, name),
            HashedFields::Exactly(name) => is_exactly(name),
            HashedFields::Named(name) => is_exactly(name) || is(field_name(store_name), name),
        }
    }

    pub fn is_mutation(&self) -> bool {
        matches!(self.kind, Kind::Mutated { .. })
    }
}

impl History {
    pub fn new(position: Position, opened: Stamp) -> Self {
        Self { events: VecDeque::new(), opened, floor: position.floor }
    }

    pub fn record(&mut self, stamp: Stamp, events: Vec<Event>) {
        self.events.extend(events.into_iter().map(|event| (stamp, event)));
        let excess = self.events.len().saturating_sub(MOST_EVENTS);
        // A field remembers the order of its own writes, so forgetting a mutation's does no harm.
        let forgotten = self.events.drain(..excess).filter(|(_, event)| !event.is_mutation());
        self.floor = forgotten.map(|(_, event)| event.at).fold(self.floor, Stamp::max);
    }

    /// Notes that data which counts from `at` was dropped, and its place in the order with it.
    pub fn forget(&mut self, at: Stamp) {
        self.floor = self.floor.max(at);
    }

    /// The events that count from after `since`. Only a moment before the opening reads the disk.
    pub fn since(&self, store: &dyn Store, position: Position, since: Stamp) -> Result<Recent> {
        let mut recent = Recent { events: HashMap::default(), floor: self.floor };
        let mut add = |event: &Event| {
            if event.at > since {
                recent.events.entry(event.object).or_default().push(event.clone());
            }
        };
        let latest = self.events.iter().rev().take_while(|(stamp, _)| *stamp > since);
        latest.for_each(|(_, event)| add(event));
        if since >= self.opened {
            return Ok(recent);
        }
        let (mut oldest, mut is_damaged) = (self.opened, false);
        store.each(space::HISTORY, |_, bytes| match decode_slot(bytes) {
            Some((stamp, events)) if stamp <= self.opened => {
                oldest = oldest.min(stamp);
                events.iter().for_each(&mut add);
            }
            Some(_) => {}
            None => is_damaged = true,
        })?;
        if is_damaged {
            recent.floor = recent.floor.max(self.opened);
        } else if position.slots_written > SLOTS {
            recent.floor = recent.floor.max(oldest);
        }
        Ok(recent)
    }
}

impl Recent {
    pub fn is_empty(&self) -> bool {
        self.events.is_empty()
    }

    /// The events of one object, among them those that named its id without its type.
    pub fn of(&self, object: &RecordId) -> Vec<&Event> {
        if self.is_empty() {
            return Vec::new();
        }
        let digests = [object.digest(), object.without_type().digest()];
        digests.iter().filter_map(|digest| self.events.get(digest)).flatten().collect()
    }
}

impl Position {
    pub fn forgetting(self, at: Stamp) -> Self {
        Self { floor: self.floor.max(at), ..self }
    }

    /// Adds the edit that saves one request's events, and returns the position after it.
    pub fn append(self, stamp: Stamp, events: &[Event], edits: &mut Vec<Edit>) -> Self {
        let mut saved: Vec<_> = events.iter().collect();
        if saved.len() > MOST_EVENTS_IN_A_SLOT {
            saved.retain(|event| !event.is_mutation());
        }
        if saved.len() > MOST_EVENTS_IN_A_SLOT {
            return saved.iter().fold(self, |position, event| position.forgetting(event.at));
        }
        if saved.is_empty() {
            return self;
        }
        let mut out = Encoder::default();
        out.stamp(stamp);
        out.list(&saved, |out, event| event.encode(out));
        let slot = self.slots_written % SLOTS;
        edits.push(Edit::Put(store::key(space::HISTORY, &slot.to_be_bytes()), out.finish()));
        Self { slots_written: self.slots_written.saturating_add(1), ..self }
    }

    pub fn encode(self, out: &mut Encoder) {
        out.number(self.slots_written);
        out.stamp(self.floor);
    }

    pub fn decode(from: &mut Decoder<'_>) -> Option<Self> {
        Some(Self { slots_written: from.number()?, floor: from.stamp()? })
    }
}

fn decode_slot(bytes: &[u8]) -> Option<(Stamp, Vec<Event>)> {
    let from = &mut Decoder::new(bytes);
    Some((from.stamp()?, from.list(Event::decode)?))
}

impl Event {
    fn encode(&self, out: &mut Encoder) {
        out.hash(self.object);
        let (tag, name) = match self.fields {
            HashedFields::All => (0, 0),
            HashedFields::Named(name) => (1, name),
            HashedFields::Exactly(name) => (2, name),
        };
        out.number(tag);
        out.hash(name);
        out.stamp(self.at);
        match &self.kind {
            Kind::Evicted => out.number(0),
            Kind::Deleted => out.number(1),
            Kind::Invalidated { cause, args } => {
                out.number(2);
                out.text(cause);
                out.list(args, |out, arg| out.hash(*arg));
            }
            Kind::Mutated { began, value } => {
                out.number(3);
                out.stamp(*began);
                out.list(value.as_slice(), |out, value| out.hash(*value));
            }
        }
    }

    fn decode(from: &mut Decoder<'_>) -> Option<Self> {
        Some(Self {
            object: from.hash()?,
            fields: match (from.number()?, from.hash()?) {
                (0, _) => HashedFields::All,
                (1, name) => HashedFields::Named(name),
                (2, name) => HashedFields::Exactly(name),
                _ => return None,
            },
            at: from.stamp()?,
            kind: match from.number()? {
                0 => Kind::Evicted,
                1 => Kind::Deleted,
                2 => Kind::Invalidated { cause: from.text()?, args: from.list(Decoder::hash)? },
                3 => Kind::Mutated { began: from.stamp()?, value: from.list(Decoder::hash)?.pop() },
                _ => return None,
            },
        })
    }
}
