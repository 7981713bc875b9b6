//! `put`: recording a response, and ending the lease under which it was fetched.

use std::time::{Duration, Instant};

use gqlcache_engine::{self as engine, Cache, Layer, Operation, Source, Stamp, Unsaved};
use gqlcache_protocol::{Json, Pagination, PutWith, Reason, Stored};
use serde_json::Value;

use super::Result;
use super::opened::{Opened, lifetime};
use crate::cache::{Event, State, leases};
use crate::translate::{self, text};

impl Opened {
    pub fn put(&self, put: &PutWith) -> Result<Stored> {
        let began = Instant::now();
        let layer = self.layer(&put.layer)?;
        let recorded = self.cache.with(|state| self.record_response(state, put, layer.as_ref()));
        let (operation, stored) = recorded.map_err(translate::error)?;

        let kind = match (stored.stored, stored.persisted) {
            (false, _) => "refused",
            (true, false) => "skipped",
            (true, true) => "put",
        };
        let event = Event::new(kind, stored.reason.map_or("", Reason::as_str));
        // A mutation's key is a hash of its arguments, which must leave no trace.
        let key = is_query(&operation).then(|| operation.key());
        self.record(
            Event { operation: operation.document().name().map(Into::into), key, ..event },
            began,
        );
        Ok(stored)
    }

    fn record_response(
        &self,
        state: &mut State,
        put: &PutWith,
        layer: Option<&Layer>,
    ) -> engine::Result<(Operation, Stored)> {
        let instance = self.cache.context().instance;
        let asked = put.lease.as_deref().and_then(|lease| leases::given(instance, lease));
        let source = Source::Operation(&put.query, put.operation_name.as_deref());
        let operation = state.engine.operation(source, text(&put.variables));
        let stored = match (&operation, layer) {
            (Ok(operation), None) => self.store(&mut state.engine, put, operation, asked),
            (Ok(operation), Some(layer)) => {
                self.store_in_layer(&mut state.engine, put, operation, layer)
            }
            (Err(error), _) => Err(error.clone()),
        };

        let query = operation.as_ref().ok().filter(|operation| is_query(operation));
        // The variables of a request from before a purge must not come back into memory. Its epoch
        // may be absent, and then only its lease has told.
        let may_predate_purge = !self.is_current(put.epoch)
            || matches!(stored, Ok(Stored { reason: Some(Reason::Superseded), .. }));
        if let Some(query) = query
            && (!may_predate_purge || state.recent_misses.get(query.key()).is_some())
        {
            state.recent_misses.note_response(query, why_not_stored(put, &stored));
        }
        // Whatever came of it, the fetch is over.
        let leased = asked.and_then(|given| state.leases.end(given));
        for key in leased.into_iter().chain(query.map(Operation::key)) {
            self.cache.wake(state, key);
        }
        Ok((operation?, stored?))
    }

    /// `asked` is when the response's lease was given. Call it with the cache locked.
    pub(super) fn store(
        &self,
        cache: &mut Cache,
        put: &PutWith,
        operation: &Operation,
        asked: Option<Stamp>,
    ) -> engine::Result<Stored> {
        let is_lease_of_earlier_run = put.lease.is_some() && asked.is_none();
        if !self.is_current(put.epoch) || is_lease_of_earlier_run {
            return Ok(refused(Reason::Superseded));
        }
        let is_nothing = |errors: &Json| errors.is_null() || errors.parse::<[(); 0]>().is_ok();
        let errors = put.errors.as_ref().filter(|errors| !is_nothing(errors));
        if put.data.is_null() && errors.is_none() {
            return Ok(refused(Reason::Errors));
        }
        let response = engine::Put {
            operation,
            data: put.data.as_str(),
            lifetime: lifetime(self.lifetime, put.ttl_ms, put.stale_ms),
            unsaved: match put.persist {
                Some(persist) => (!persist).then_some(Unsaved::NotRequested),
                None => self.is_skipped(operation).then_some(Unsaved::Paginated),
            },
            page_names: &self.page_names,
            asked,
            age: put.age_ms.map(Duration::from_millis),
            app: &self.client.app,
        };
        let mut options = engine::PutOptions::default();
        options.errors = errors.map(Json::as_str);
        options.took = put.took_ms.map(Duration::from_millis);
        options.effects = text(&put.effects);
        let engine::Stored { unsaved, warnings } = cache.put_with(&response, &options)?;
        Ok(match unsaved {
            Some(Unsaved::Superseded) => refused(Reason::Superseded),
            _ if errors.is_some() => Stored { warnings, ..refused(Reason::Errors) },
            _ => Stored {
                stored: true,
                persisted: unsaved.is_none(),
                reason: unsaved.map(translate::reason),
                warnings,
            },
        })
    }

    fn store_in_layer(
        &self,
        cache: &mut Cache,
        put: &PutWith,
        operation: &Operation,
        layer: &Layer,
    ) -> engine::Result<Stored> {
        if !self.is_current(put.epoch) {
            return Ok(refused(Reason::Superseded));
        }
        let stored = cache.put_layer_with(
            layer,
            operation,
            put.data.as_str(),
            self.lifetime,
            text(&put.effects),
        )?;
        Ok(Stored { stored: true, warnings: stored.warnings, ..Stored::default() })
    }

    /// Whether this connection's pagination setting keeps a query off the disk.
    fn is_skipped(&self, operation: &Operation) -> bool {
        let page = is_query(operation).then(|| self.page_names.check(operation)).flatten();
        page.is_some_and(|page| match self.pagination {
            Pagination::Skip => true,
            Pagination::FirstPage => page.later,
            Pagination::Persist => false,
        })
    }
}

fn is_query(operation: &Operation) -> bool {
    operation.document().kind() == engine::OperationKind::Query
}

fn refused(reason: Reason) -> Stored {
    Stored { reason: Some(reason), ..Stored::default() }
}

fn why_not_stored(put: &PutWith, outcome: &engine::Result<Stored>) -> Option<String> {
    let why = match outcome {
        Ok(Stored { stored: true, .. }) => return None,
        Ok(Stored { reason: Some(Reason::Errors), .. }) => {
            if let Some(first) = put.errors.as_ref().and_then(first_error) {
                return Some(format!("The server's response had errors. The first was {first}."));
            }
            "The server's response had errors, or no data."
        }
        Ok(_) => {
            "Its request began before a purge or a restart, or too long ago to be put in order."
        }
        Err(engine::Error::InvalidData(_)) => {
            "The server's response did not have the fields that the query selects."
        }
        Err(engine::Error::TooLarge(_)) => "The server's response was over a size limit.",
        Err(_) => "The daemon refused the response.",
    };
    Some(why.to_owned())
}

/// The start of the first error's message, in quotes, and its code.
fn first_error(errors: &Json) -> Option<String> {
    let errors: Value = errors.parse().ok()?;
    let start = |text: &Value, chars| Some(text.as_str()?.chars().take(chars).collect::<String>());
    let message = start(&errors[0]["message"], 200)?;
    Some(match start(&errors[0]["extensions"]["code"], 40) {
        Some(code) => format!("{message:?}, with the code {code:?}"),
        None => format!("{message:?}"),
    })
}
