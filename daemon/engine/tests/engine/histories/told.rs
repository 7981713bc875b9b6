//! What the cache has been told of each fact, and when that counts from.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::server::USERS;

/// A user, and one of its fields, or "exists", or "listed".
pub type Fact = (u8, String);

#[derive(Default)]
pub struct Told(BTreeMap<Fact, Vec<Telling>>);

#[derive(Debug, Clone)]
pub struct Telling {
    /// The number of the step from which it counts.
    pub at: usize,
    /// `None` says that no value is known to be right.
    pub value: Option<Value>,
    pub by_mutation: bool,
    pub memory: Memory,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Memory {
    OnDisk,
    Only,
    /// A kill may have lost it.
    PerhapsLost,
}

pub const DELETED: &str = "deleted";

/// The facts that some data states. A list says of each user whether it is in there.
pub fn facts(data: &Value) -> Vec<(Fact, Value)> {
    let mut facts = Vec::new();
    for (field, value) in data.as_object().unwrap() {
        let users = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        if field == "users" && value.is_array() {
            let is_listed = |id| users.iter().any(|user| user["id"] == id);
            facts.extend((0..USERS).map(|id| ((id, "listed".to_owned()), is_listed(id).into())));
        }
        for user in users.iter().filter_map(Value::as_object) {
            let mut add = |name: &str, value| {
                facts.push(((user["id"].as_u64().unwrap() as u8, name.to_owned()), value))
            };
            add("exists", json!(true));
            for (name, value) in
                user.iter().filter(|(name, _)| !["id", "__typename"].contains(&name.as_str()))
            {
                match value {
                    Value::Object(members) => {
                        add(name, json!("an object"));
                        members.iter().for_each(|(name, value)| add(name, value.clone()));
                    }
                    _ => add(name, value.clone()),
                }
            }
        }
    }
    facts
}

impl Told {
    pub fn tell(&mut self, fact: Fact, telling: Telling) {
        let all = self.0.entry(fact).or_default();
        all.insert(all.partition_point(|earlier| earlier.at <= telling.at), telling);
    }

    /// Whether a hit may hold this value.
    pub fn allows(&self, fact: &Fact, value: &Value) -> bool {
        self.current(fact).any(|told| told.value.as_ref() == Some(value))
    }

    /// Whether lists drop the user.
    pub fn is_gone(&self, id: u8) -> bool {
        [json!(false), json!(DELETED)]
            .iter()
            .any(|value| self.allows(&(id, "exists".into()), value))
    }

    pub fn latest(&self, fact: &Fact) -> Option<&Telling> {
        self.current(fact).next()
    }

    /// Whether a mutation has given another value since a step.
    pub fn is_contested(&self, fact: &Fact, value: &Value, since: usize) -> bool {
        let mut later = self.all(fact).filter(|told| told.at > since && told.by_mutation);
        later.any(|told| told.value.as_ref().is_some_and(|other| other != value))
    }

    pub fn kill(&mut self) {
        let unsaved = self.0.values_mut().flatten().filter(|told| told.memory == Memory::Only);
        unsaved.for_each(|told| told.memory = Memory::PerhapsLost);
    }

    pub fn all(&self, fact: &Fact) -> impl DoubleEndedIterator<Item = &Telling> {
        self.0.get(fact).into_iter().flatten()
    }

    /// The latest, and the earlier ones that a kill may have made the latest.
    fn current(&self, fact: &Fact) -> impl Iterator<Item = &Telling> {
        let mut goes_on = true;
        self.all(fact).rev().take_while(move |told| {
            std::mem::replace(&mut goes_on, told.memory == Memory::PerhapsLost)
        })
    }
}
