//! Query results, watches and named values.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use gqlcache_engine::{self as engine, Cache, Operation, Source, Stamp, Subject, Unsaved};
use gqlcache_protocol::*;

use super::Result;
use super::graph::{done, written};
use super::opened::{Opened, lifetime};
use crate::cache::leases::{self, Waiter};
use crate::cache::{Event, Progress};
use crate::mailbox::Ticket;
use crate::translate::{self, text};
use crate::upkeep::disk;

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
                Progress::MustWait(key) => {
                    self.client.waiting.fetch_add(1, Relaxed);
                    state.leases.wait(
                        key,
                        Waiter { client: Arc::clone(&self.client), ticket, get: get.clone() },
                    );
                    Ok(None)
                }
            }
        })
    }

    pub fn put(&self, put: &Put) -> Result<Stored> {
        let began = Instant::now();
        let asked = put
            .lease
            .as_deref()
            .and_then(|lease| leases::given(self.cache.context().instance, lease));
        let (operation, stored) = self.cache.with(|state| {
            let operation = state.engine.operation(
                Source::Operation(&put.query, put.operation_name.as_deref()),
                text(&put.variables),
            );
            let outcome = operation.and_then(|operation| {
                Ok((self.store(&mut state.engine, put, &operation, asked)?, operation))
            });
            // Whatever came of it, the fetch is over.
            let leased = asked.and_then(|given| state.leases.end(given));
            let keys =
                leased.into_iter().chain(outcome.iter().map(|(_, operation)| operation.key()));
            keys.for_each(|key| self.cache.wake(state, key));
            outcome.map(|(stored, operation)| (operation, stored)).map_err(translate::error)
        })?;

        let kind = match (stored.stored, stored.persisted) {
            (false, _) => "refused",
            (true, false) => "skipped",
            (true, true) => "put",
        };
        let event = Event::new(kind, stored.reason.map_or("", Reason::as_str));
        // A mutation's key is a hash of its arguments, which must leave no trace.
        let key =
            (operation.document().kind() == engine::OperationKind::Query).then(|| operation.key());
        self.record(
            Event { operation: operation.document().name().map(Into::into), key, ..event },
            began,
        );
        Ok(stored)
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
        let selector = engine::Invalidate {
            operation: invalidate.operation_name.as_deref(),
            typename: invalidate.type_name.as_deref(),
            id: invalidate.id.as_deref(),
            field: invalidate.field_name.as_deref(),
            args: text(&invalidate.args),
        };
        self.write(invalidate.epoch, Event::new("invalidated", ""), |cache| {
            cache.invalidate(&selector)
        })
        .map(done)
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

    /// Whether this connection's pagination setting keeps a query off the disk, and by which rule.
    pub(super) fn skips(&self, operation: &Operation) -> Option<engine::Paginated> {
        let is_query = operation.document().kind() == engine::OperationKind::Query;
        self.page_names.check(operation).filter(|page| {
            is_query
                && (self.pagination == Pagination::Skip
                    || (self.pagination == Pagination::FirstPage && page.later))
        })
    }

    pub(super) fn store(
        &self,
        cache: &mut Cache,
        put: &Put,
        operation: &Operation,
        asked: Option<Stamp>,
    ) -> engine::Result<Stored> {
        let refused = |reason| Ok(Stored { reason: Some(reason), ..Stored::default() });
        if !self.is_current(put.epoch) || put.lease.is_some() != asked.is_some() {
            return refused(Reason::Superseded);
        }
        let is_nothing = |errors: &Json| errors.is_null() || errors.parse::<[(); 0]>().is_ok();
        if put.data.is_null() || !put.errors.as_ref().is_none_or(is_nothing) {
            return refused(Reason::Errors);
        }
        let engine::Stored { unsaved, warnings } = cache.put(&engine::Put {
            operation,
            data: put.data.as_str(),
            lifetime: lifetime(self.lifetime, put.ttl_ms, put.stale_ms),
            unsaved: match put.persist {
                Some(persist) => (!persist).then_some(Unsaved::NotRequested),
                None => self.skips(operation).map(|_| Unsaved::Paginated),
            },
            page_names: &self.page_names,
            asked,
            age: put.age_ms.map(Duration::from_millis),
            app: &self.client.app,
        })?;
        Ok(Stored {
            stored: unsaved != Some(Unsaved::Superseded),
            persisted: unsaved.is_none(),
            reason: unsaved.map(translate::reason),
            warnings,
        })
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

pub(super) fn at_limit(most: usize, what: &str) -> Error {
    Error::new(ErrorKind::TooLarge, format!("this connection is at the limit of {most} {what}"))
}
