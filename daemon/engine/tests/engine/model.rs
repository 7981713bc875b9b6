//! Users with two fields, and lists of them, in a disk and a memory that are plain maps.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use gqlcache_engine::{Destination, Part, Unsaved};
use serde_json::{Value, json};

use crate::world::*;

#[derive(Clone, Default)]
pub struct Model {
    pub lists: BTreeMap<u32, Vec<u32>>,
    fields: BTreeMap<(u32, &'static str), u32>,
    evicted: BTreeSet<u32>,
}

const FIELDS: [&[&str]; 3] = [&["a"], &["b"], &["a", "b"]];

pub fn list_query(list: u32, fields: &[&str]) -> String {
    format!("{{ list(n: {list}) {{ __typename id {} }} }}", fields.join(" "))
}

impl Model {
    fn write(&mut self, list: Option<u32>, ids: &[u32], fields: &[&'static str], value: u32) {
        self.lists.extend(list.map(|list| (list, ids.to_vec())));
        for id in ids {
            self.evicted.remove(id);
            self.fields.extend(fields.iter().chain(&["id"]).map(|field| ((*id, *field), value)));
        }
    }

    pub fn users(&self, ids: &[u32], fields: &[&'static str]) -> Option<Value> {
        let user = |id: &u32| {
            let mut user = json!({"__typename": "User", "id": id});
            fields
                .iter()
                .try_for_each(|field| {
                    self.fields.get(&(*id, field)).map(|value| user[field] = json!(value))
                })
                .map(|()| user)
        };
        ids.iter().filter(|id| !self.evicted.contains(id)).map(user).collect()
    }
}

/// Does one random thing to the cache, and the same to what is seen of it and what is saved.
pub fn step(rng: &mut Rng, world: &mut World, seen: &mut Model, saved: &mut Model) {
    let (list, id, fields, value) =
        (rng.u32(..3), rng.u32(..5), FIELDS[rng.usize(..3)], rng.u32(..3));
    let ids: Vec<_> = (0..5).filter(|_| rng.bool()).collect();
    let mut fresh = Model::default();
    fresh.write(None, &ids, fields, value);
    let data = json!({"list": fresh.users(&ids, fields)});
    match rng.usize(..10) {
        0..=2 => {
            world.put(&list_query(list, fields), data);
            for model in [seen, saved] {
                model.write(Some(list), &ids, fields, value);
            }
        }
        3 => {
            world.put(&format!("mutation {}", list_query(list, fields)), data);
            for model in [seen, saved] {
                model.write(None, &ids, fields, value);
            }
        }
        4 => {
            world.put_unsaved(&list_query(list, fields), data, Unsaved::NotRequested);
            seen.write(Some(list), &ids, fields, value);
        }
        5 => {
            world.write(&list_query(list, fields), None, data, Destination::Memory);
            seen.write(Some(list), &ids, fields, value);
        }
        6 => {
            world.evict(Some(&format!("User:{id}")), None);
            for model in
                [seen, saved].into_iter().filter(|model| model.fields.contains_key(&(id, "id")))
            {
                model.fields.retain(|(of, _), _| *of != id);
                model.evicted.insert(id);
            }
        }
        7 => {
            world.evict(Some(&format!("User:{id}")), Some(fields[0]));
            for model in [seen, saved] {
                model.fields.remove(&(id, fields[0]));
            }
        }
        8 => {
            world.evict(None, Some("list"));
            for model in [seen, saved] {
                model.lists.clear();
            }
        }
        _ => {
            world.cache.shrink([Part::Objects, Part::Results][rng.usize(..2)], 0);
            world.sweep();
        }
    }
}

pub fn all_queries() -> impl Iterator<Item = (u32, &'static [&'static str])> {
    (0..3).flat_map(|list| FIELDS.map(|fields| (list, fields)))
}
