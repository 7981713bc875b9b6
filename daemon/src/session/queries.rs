//! Query results, watches and named values.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use gqlcache_engine::{self as engine, Cache, Source, Subject};
use gqlcache_protocol::*;

use super::Result;
use super::graph::{done, evicted, written};
use super::opened::{Opened, at_limit};
use crate::cache::leases::{self, Waiter};
use crate::cache::{Event, Progress};
use crate::mailbox::Ticket;
use crate::translate::{self, text};
use crate::upkeep::disk;

const MOST_WAITING_BYTES: usize = 16 << 20;

impl Opened {
    /// Returns `None` if the answer comes later, through the mailbox, under `ticket`.
    pub fn get(&self, get: &Get, ticket: Ticket) -> Result<Option<Answer>> {
        let most = self.cache.context().config.limits.waiting;
        self.cache.with(|state| {
            match self.cache.answer(state, &self.client, get).map_err(translate::error)? {
                Progress::Answered(answer) => Ok(Some(answer)),
                Progress::MustWait(_) if self.client.waiting.load(Relaxed) >= most => {
                    Err(at_limit(most, "requests that wait on a lease"))
                }
                Progress::MustWait(_)
                    if self.client.waiting_bytes.load(Relaxed) >= MOST_WAITING_BYTES =>
                {
                    Err(at_limit(MOST_WAITING_BYTES, "bytes in requests that wait on a lease"))
                }
                Progress::MustWait(key) => {
                    state.leases.wait(key, Waiter::new(&self.client, ticket, get));
                    Ok(None)
                }
            }
        })
    }

    /// As `get`, but it takes no lease and counts in no statistics.
    pub fn peek(&self, peek: &Peek) -> Result<Answer> {
        let lookup = engine::Lookup {
            query: &peek.query,
            operation_name: peek.operation_name.as_deref(),
            variables: text(&peek.variables),
            optimistic: peek.optimistic,
        };
        self.with(|cache| {
            let found =
                if self.client.inspects { cache.peek(&lookup) } else { cache.get(&lookup) }?;
            Ok(translate::answer(&found, peek.max_age_ms, self.cache.epoch()))
        })
    }

    pub fn abandon(&self, abandon: &Abandon) -> Done {
        let given = leases::given(self.cache.context().instance, &abandon.lease);
        self.cache.with(|state| {
            given.and_then(|given| state.leases.end(given)).map(|key| self.cache.wake(state, key))
        });
        Done {}
    }

    pub fn prepare(&self, prepare: &Prepare) -> Result<Prepared> {
        let operation = self.with(|cache| {
            cache.operation(
                Source::Operation(&prepare.query, prepare.operation_name.as_deref()),
                None,
            )
        })?;
        let document = operation.document();
        Ok(Prepared {
            kind: translate::operation_kind(document.kind()),
            operation_name: document.name().map(str::to_owned),
            document: document.outgoing(),
        })
    }

    pub fn invalidate(&self, invalidate: &Invalidate) -> Result<Written> {
        let selector = translate::invalidate(invalidate);
        self.write(invalidate.epoch, Event::new("invalidated", ""), |cache| {
            cache.invalidate(&selector)
        })
        .map(done)
    }

    pub fn remove_entry(&self, RemoveEntry { key, epoch, .. }: &RemoveEntry) -> Result<Evicted> {
        let event = Event::new("evicted", "removeEntry");
        self.write(*epoch, event, |cache| cache.remove_entry(key.parse()?)).map(evicted)
    }

    pub fn watch(&mut self, watch: &Watch, number: u64) -> Result<Watching> {
        let most = self.cache.context().config.limits.watches;
        if self.watches.len() >= most {
            return Err(at_limit(most, "watches"));
        }
        let (id, found) = self
            .cache
            .with(|state| {
                let subject = subject(&mut state.engine, watch)?;
                let (id, found) = state.engine.watch(subject, watch.optimistic)?;
                state
                    .watchers
                    .entry(id)
                    .or_default()
                    .insert((self.client.id, number), Arc::clone(&self.client.mailbox));
                Ok((id, found))
            })
            .map_err(translate::error)?;
        self.watches.insert(number, id);
        self.client.watches.store(self.watches.len(), Relaxed);
        let Answer { status, age_ms, has_entry, data, .. } = translate::answer(&found, None, 0);
        Ok(Watching { watch: number, status, age_ms, has_entry, data })
    }

    pub fn unwatch(&mut self, number: u64) -> Done {
        if let Some(watch) = self.watches.remove(&number) {
            self.cache.with(|state| self.end_watch(state, number, watch));
            self.client.watches.store(self.watches.len(), Relaxed);
        }
        Done {}
    }

    pub fn get_value(&self, GetValue { name }: &GetValue) -> Result<NamedValue> {
        let data = self.with(|cache| cache.value(name))?.data;
        Ok(NamedValue {
            found: data.is_some(),
            value: data.map(Json::from_text).unwrap_or_default(),
        })
    }

    pub fn set_value(
        &self,
        SetValue { name, persist, epoch, value }: &SetValue,
    ) -> Result<Written> {
        // The disk limit never removes a value, so it has to keep new ones out.
        if *persist && disk::is_full(&self.daemon, &self.user) {
            return Err(Error::new(
                ErrorKind::TooLarge,
                "named values fill the disk limit; delete some",
            ));
        }
        self.write(*epoch, Event::new("write", "setValue"), |cache| {
            cache.set_value(name, value.as_str(), *persist)
        })
        .map(written)
    }

    pub fn delete_value(&self, DeleteValue { name, epoch }: &DeleteValue) -> Result<Written> {
        let event = Event::new("evicted", "deleteValue");
        let deleted = self.write(*epoch, event, |cache| cache.delete_value(name))?;
        self.user.environment.disk.has_shrunk.store(true, Relaxed);
        Ok(done(deleted))
    }
}

fn subject(cache: &mut Cache, watch: &Watch) -> engine::Result<Subject> {
    let variables = text(&watch.variables);
    Ok(match (&watch.query, &watch.fragment, &watch.id, &watch.value) {
        (Some(query), None, id, None) => {
            let operation = cache
                .operation(Source::Operation(query, watch.operation_name.as_deref()), variables)?;
            match id.as_ref().filter(|id| *id != "ROOT_QUERY") {
                Some(id) => Subject::Fragment(operation, id.clone()),
                None => Subject::Query(operation),
            }
        }
        (None, Some(fragment), Some(id), None) => Subject::Fragment(
            cache
                .operation(Source::Fragment(fragment, watch.fragment_name.as_deref()), variables)?,
            id.clone(),
        ),
        (None, None, None, Some(name)) => Subject::Value(name.clone()),
        _ => {
            return Err(engine::Error::InvalidRequest(
                "watch: give `query`, or `fragment` and `id`, or `value`".to_owned(),
            ));
        }
    })
}
