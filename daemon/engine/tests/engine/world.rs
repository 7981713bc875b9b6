//! One cache, with a disk and a clock that outlive its restarts.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use gqlcache_engine::*;
use serde_json::Value;

pub struct World {
    pub cache: Cache,
    pub disk: Disk,
    pub lifetime: Lifetime,
    clock: Arc<ManualClock>,
}

#[derive(Clone, Default)]
pub struct Disk(pub Arc<Mutex<DiskState>>);

#[derive(Default)]
pub struct DiskState {
    pub keys: BTreeMap<Vec<u8>, Vec<u8>>,
    pub is_full: bool,
    /// The keys that were looked up or scanned.
    pub reads: Vec<Vec<u8>>,
    /// The size of the values that were put.
    pub written_bytes: usize,
}

/// What a response may come with.
#[derive(Default)]
pub struct Extras {
    pub unsaved: Option<Unsaved>,
    pub asked: Option<Stamp>,
    pub age_seconds: Option<u64>,
    pub took_seconds: Option<u64>,
    pub errors: Value,
    pub effects: Value,
}

struct ManualClock(Mutex<Duration>);

pub const ME: &str = "query Me { me { __typename id name } }";

pub fn me(name: &str) -> Value {
    serde_json::json!({"me": user(1, name)})
}

pub fn user(id: u32, name: &str) -> Value {
    serde_json::json!({"__typename": "User", "id": id, "name": name})
}

pub fn layer(name: &str) -> Layer {
    Layer { owner: 1, name: name.to_owned() }
}

pub fn seconds(ttl: u64, stale: u64) -> Lifetime {
    Lifetime { ttl: Duration::from_secs(ttl), stale: Duration::from_secs(stale) }
}

impl World {
    pub fn new() -> Self {
        Self::with(serde_json::json!({}))
    }

    pub fn with(policies: Value) -> Self {
        let (disk, clock) =
            (Disk::default(), Arc::new(ManualClock(Duration::from_secs(1 << 30).into())));
        let cache = open(&disk, &clock, Arc::new(Policies::parse(&policies.to_string()).unwrap()));
        Self { cache, disk, lifetime: Lifetime::default(), clock }
    }

    pub fn restart(&mut self) {
        self.cache = open(&self.disk, &self.clock, self.cache.policies().clone());
    }

    pub fn pass_seconds(&mut self, seconds: i64) {
        let mut now = self.clock.0.lock().unwrap();
        *now = Duration::from_secs(now.as_secs().checked_add_signed(seconds).unwrap());
        drop(now);
        self.cache.expire();
    }

    /// A query, with its variables after `--`.
    pub fn operation(&mut self, query: &str) -> Operation {
        let (text, variables) = split(query);
        let source = if text.starts_with("fragment") {
            Source::Fragment(text, None)
        } else {
            Source::Operation(text, None)
        };
        self.cache.operation(source, variables).unwrap()
    }

    pub fn try_put(
        &mut self,
        query: &str,
        data: &str,
        unsaved: Option<Unsaved>,
        asked: Option<Stamp>,
    ) -> Result<Stored> {
        self.try_put_with(query, data, &Extras { unsaved, asked, ..Extras::default() })
    }

    pub fn try_put_with(&mut self, query: &str, data: &str, extras: &Extras) -> Result<Stored> {
        let put = Put {
            operation: &self.operation(query),
            data,
            lifetime: self.lifetime,
            unsaved: extras.unsaved,
            page_names: &PageNames::default(),
            asked: extras.asked,
            age: extras.age_seconds.map(Duration::from_secs),
            app: "test",
        };
        let (errors, effects) = (extras.errors.to_string(), extras.effects.to_string());
        let mut options = PutOptions::default();
        options.errors = Some(&errors);
        options.effects = Some(&effects);
        options.took = extras.took_seconds.map(Duration::from_secs);
        self.cache.put_with(&put, &options)
    }

    pub fn put_with(&mut self, query: &str, data: Value, extras: Extras) -> Stored {
        self.try_put_with(query, &data.to_string(), &extras).unwrap()
    }

    /// Puts the response to a request that was given its lease at `asked`.
    pub fn put_leased(&mut self, query: &str, data: Value, asked: Stamp) -> Stored {
        self.put_with(query, data, Extras { asked: Some(asked), ..Extras::default() })
    }

    pub fn put_errors(&mut self, query: &str, data: Value, errors: Value) -> Stored {
        self.put_with(query, data, Extras { errors, ..Extras::default() })
    }

    /// All that `explain` holds against a query.
    pub fn problems(&mut self, query: &str) -> String {
        let operation = self.operation(query);
        let problems = self.cache.explain(&operation).unwrap().problems;
        problems.into_iter().map(|problem| problem.detail + "\n").collect()
    }

    pub fn put(&mut self, query: &str, data: Value) -> Stored {
        self.try_put(query, &data.to_string(), None, None).unwrap()
    }

    pub fn put_unsaved(&mut self, query: &str, data: Value, why: Unsaved) -> Stored {
        self.try_put(query, &data.to_string(), Some(why), None).unwrap()
    }

    pub fn rename(&mut self, id: u32, name: &str) {
        self.put(
            "mutation { rename { __typename id name } }",
            serde_json::json!({"rename": user(id, name)}),
        );
    }

    pub fn write(
        &mut self,
        query: &str,
        id: Option<&str>,
        data: Value,
        to: Destination<'_>,
    ) -> Stored {
        let write = Write {
            operation: &self.operation(query),
            id,
            data: &data.to_string(),
            overwrite: false,
            lifetime: self.lifetime,
        };
        self.cache.write(&write, to, None).unwrap()
    }

    pub fn evict(&mut self, id: Option<&str>, field: Option<&str>) -> bool {
        self.cache.evict(&Evict { id, field, args: None }, None).unwrap()
    }

    pub fn answer(&mut self, query: &str, optimistic: bool) -> Answer {
        let (query, variables) = split(query);
        self.cache.get(&Lookup { query, variables, operation_name: None, optimistic }).unwrap()
    }

    pub fn get_optimistic(&mut self, query: &str) -> Seen {
        Seen::from(&self.answer(query, true))
    }

    pub fn get(&mut self, query: &str) -> Seen {
        Seen::from(&self.answer(query, false))
    }

    pub fn watch(&mut self, query: &str) -> WatchId {
        let subject = Subject::Query(self.operation(query));
        self.cache.watch(subject, true).unwrap().0
    }

    pub fn events(&mut self) -> Vec<(Cause, Seen)> {
        self.cache
            .take_events()
            .iter()
            .map(|event| (event.cause, Seen::from(&event.answer)))
            .collect()
    }

    pub fn sweep(&mut self) {
        let mut pass = self.cache.pass();
        while self.cache.sweep(&mut pass).unwrap() {}
    }

    /// Removes about this share of what is on disk.
    pub fn trim(&mut self, share: f64) {
        let (mut pass, mut ages) = (self.cache.pass(), Ages::default());
        while self.cache.survey(&mut pass, &mut ages).unwrap() {}
        let mut cutoff = ages.cutoff(share);
        pass.rewind();
        while self.cache.trim(&mut pass, &mut cutoff).unwrap() {}
    }

    pub fn is_on_disk(&self, text: &str) -> bool {
        let state = self.disk.0.lock().unwrap();
        state
            .keys
            .iter()
            .flat_map(|(key, value)| [key, value])
            .any(|bytes| String::from_utf8_lossy(bytes).contains(text))
    }

    /// The keys read since the last call.
    pub fn reads(&self) -> Vec<String> {
        self.disk
            .0
            .lock()
            .unwrap()
            .reads
            .drain(..)
            .map(|key| String::from_utf8_lossy(&key).into_owned())
            .collect()
    }
}

/// An answer, in a form to compare.
#[derive(Debug, Clone, PartialEq)]
pub enum Seen {
    Hit(Value),
    Stale(Value),
    Miss,
}

impl From<&Answer> for Seen {
    fn from(answer: &Answer) -> Self {
        let data = || serde_json::from_str(answer.data.as_ref().unwrap()).unwrap();
        match answer.status {
            Status::Hit => Self::Hit(data()),
            Status::Stale => Self::Stale(data()),
            Status::Miss(_) => Self::Miss,
        }
    }
}

fn split(query: &str) -> (&str, Option<&str>) {
    query.split_once(" -- ").map_or((query, None), |(text, variables)| (text, Some(variables)))
}

fn open(disk: &Disk, clock: &Arc<ManualClock>, policies: Arc<Policies>) -> Cache {
    let capacity = Capacity { write_bytes: 1 << 20, memory_only_bytes: 4 << 20 };
    Cache::open(Box::new(disk.clone()), clock.clone(), policies, capacity).unwrap()
}

impl Clock for ManualClock {
    fn now(&self) -> Duration {
        *self.0.lock().unwrap()
    }
}

impl Store for Disk {
    fn get(&self, keys: &[&[u8]], found: &mut dyn FnMut(usize, &[u8])) -> Result<()> {
        let mut state = self.0.lock().unwrap();
        for (at, key) in keys.iter().enumerate() {
            state.reads.push(key.to_vec());
            if let Some(value) = state.keys.get(*key) {
                found(at, value);
            }
        }
        Ok(())
    }

    fn scan(&self, prefix: &[u8], after: &[u8], visit: &mut Visit<'_>) -> Result<()> {
        let DiskState { keys, reads, .. } = &mut *self.0.lock().unwrap();
        let within =
            keys.range(prefix.max(after).to_vec()..).take_while(|(key, _)| key.starts_with(prefix));
        for (key, value) in within.filter(|(key, _)| *key != after) {
            reads.push(key.clone());
            if !visit(key, value) {
                break;
            }
        }
        Ok(())
    }

    fn write(&self, edits: &[Edit]) -> Result<()> {
        let mut state = self.0.lock().unwrap();
        if state.is_full {
            return Err(Error::Storage("the disk is full".to_owned()));
        }
        for edit in edits {
            match edit {
                Edit::Put(key, value) => {
                    state.written_bytes += value.len();
                    state.keys.insert(key.clone(), value.clone());
                }
                Edit::Delete(key) => drop(state.keys.remove(key)),
                Edit::Clear(space) => state.keys.retain(|key, _| key[0] != *space),
            }
        }
        Ok(())
    }
}
