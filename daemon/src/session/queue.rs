//! The queue of mutations that wait to be sent.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use gqlcache_engine::{OperationKind, Source};
use gqlcache_protocol::*;

use super::Result;
use super::opened::Opened;
use crate::cache::{Event, OpenCache, State};
use crate::clock::now_ms;
use crate::queue::{self, Response};
use crate::storage::Mutation;
use crate::translate::{self, storage_error, text};

/// Tells the lease of a claim from that of a query.
const LEASE_PREFIX: &str = "claim-";

pub fn is_claim(lease: &str) -> bool {
    lease.starts_with(LEASE_PREFIX)
}

impl Opened {
    pub fn enqueue(&self, enqueue: &Enqueue) -> Result<Enqueued> {
        let began = Instant::now();
        self.client.hears_completed.store(true, Relaxed);
        let (id, mutation) = (random_id()?, self.to_mutation(enqueue)?);
        let queued = self.namespace.with_queue(|queue| {
            // A purge takes the queue's lock too, so the epoch cannot change from here on.
            if !self.is_current(enqueue.epoch) {
                return Ok(None);
            }
            let mutation = queue.admit(mutation, &self.cache.context().config.limits)?;
            // Writing the layer checks the data. If the disk then fails, the layer is taken back.
            self.cache
                .with(|state| state.queued_layers.push(&mut state.engine, &id, &mutation))
                .map_err(translate::error)?;
            queue.push(&id, mutation.clone()).map(|()| Some(mutation))
        })?;

        let mut enqueued = Enqueued::new(queued.is_some());
        match queued {
            Some(mutation) => {
                self.record_queue_event("enqueued", &id, &mutation, began);
                enqueued.id = Some(id);
            }
            None => enqueued.reason = Some(Reason::Superseded),
        }
        Ok(enqueued)
    }

    pub fn claim(&self) -> Result<Claimed> {
        let (began, lease) = (Instant::now(), format!("{LEASE_PREFIX}{}", random_id()?));
        let timeout = self.cache.context().config.limits.claim_timeout;
        let first = self.namespace.with_queue(|queue| {
            self.follow_queue();
            queue.claim(&lease, self.client.id, timeout)
        })?;
        let mut claimed = Claimed::new();
        if let Some(mut mutation) = first {
            let source = Source::Operation(&mutation.query, mutation.operation_name.as_deref());
            let operation = self.with(|engine| engine.operation(source, None)).ok();
            let document = operation.as_ref().map(|operation| operation.document());
            mutation.document = document.and_then(|document| document.outgoing());
            let name = document.and_then(|document| document.name()).map(Into::into);
            self.record(Event { operation: name, ..Event::new("claimed", &*mutation.id) }, began);
            (claimed.mutation, claimed.lease) = (Some(mutation), Some(lease));
        }
        Ok(claimed)
    }

    pub fn abandon_claim(&self, lease: &str) -> Done {
        self.namespace.end_claim_if(|claim| claim.lease == lease);
        Done {}
    }

    /// Changes nothing if the claim has ended, as by a purge or a restart.
    pub fn complete(&self, complete: &Complete) -> Result<Done> {
        let began = Instant::now();
        let claim =
            self.namespace.with_queue(|queue| Ok(queue.find_claim(&complete.lease).cloned()))?;
        let Some(claim) = claim else { return Ok(Done {}) };
        let response = Response { data: complete.data.as_ref(), errors: complete.errors.as_ref() };
        // Another version may have queued it. That one shows its layer, and so needs its result too.
        let origin_dir = self.user.dir.cache(&self.cache.namespace, &claim.mutation.version);
        let other_version =
            (origin_dir != self.cache.dir).then(|| self.user.stored_cache(&origin_dir)).flatten();

        let outcome = self.namespace.with_queue(|queue| {
            if queue.find_claim(&claim.lease).is_none() {
                return Ok(None);
            }
            // Each cache stays locked until its layer is gone, so that nobody reads the result under it.
            let mut finish = |cache: &OpenCache, state: &mut State| {
                let outcome = queue.complete(&claim.lease, &response)?;
                state.queued_layers.show(&mut state.engine, queue.optimistic(&cache.version));
                Ok(outcome)
            };
            self.cache.with(|state| {
                let saved = self.save_result(&self.cache, state, &claim, &response);
                if !response.is_failure() {
                    saved?;
                }
                let Some(origin) = other_version else { return finish(&self.cache, state) };
                origin.with(|state| {
                    self.save_result(&origin, state, &claim, &response).ok();
                    finish(&origin, state)
                })
            })
        })?;
        if let Some(outcome) = outcome {
            self.record_queue_event(outcome.as_str(), &claim.id, &claim.mutation, began);
        }
        Ok(Done {})
    }

    pub fn list_queue(&self) -> Result<QueueList> {
        self.namespace.with_queue(|queue| {
            self.follow_queue();
            Ok(queue.list())
        })
    }

    pub fn dismiss(&self, Dismiss { id, .. }: &Dismiss) -> Result<Dismissed> {
        let began = Instant::now();
        let dismissed = self.namespace.with_queue(|queue| queue.dismiss(id))?;
        if let Some(mutation) = &dismissed {
            self.record_queue_event("dismissed", id, mutation, began);
        }
        Ok(Dismissed::new(dismissed.is_some()))
    }

    pub fn retry(&self, Retry { id, .. }: &Retry) -> Result<Retried> {
        let began = Instant::now();
        let retried = self.namespace.with_queue(|queue| queue.retry(id))?;
        if let Some(mutation) = &retried {
            self.record_queue_event("retried", id, mutation, began);
        }
        Ok(Retried::new(retried.is_some()))
    }

    fn follow_queue(&self) {
        self.client.hears_completed.store(true, Relaxed);
        self.client.hears_queued.store(true, Relaxed);
    }

    /// Checks a request, and gives it the form in which it is stored.
    fn to_mutation(&self, enqueue: &Enqueue) -> Result<Mutation> {
        let source = Source::Operation(&enqueue.query, enqueue.operation_name.as_deref());
        let operation = self.with(|engine| engine.operation(source, text(&enqueue.variables)))?;
        if operation.document().kind() != OperationKind::Mutation {
            return Err(Error::invalid_request("only a mutation can be queued"));
        }
        if enqueue.temp_ids.iter().any(String::is_empty) {
            return Err(Error::invalid_request("`tempIds` holds an empty string"));
        }
        let given = |json: &Option<Json>| json.clone().filter(|json| !json.is_null());
        Ok(Mutation {
            namespace: self.cache.namespace.clone(),
            version: self.cache.version.clone(),
            app: self.client.app.to_string(),
            queued_at_ms: now_ms(),
            query: enqueue.query.clone(),
            operation_name: enqueue.operation_name.clone(),
            variables: given(&enqueue.variables).unwrap_or_else(|| Json::from_text("{}")),
            optimistic_data: given(&enqueue.optimistic_data),
            temp_ids: enqueue.temp_ids.clone(),
            errors: None,
            is_unsendable: false,
        })
    }

    /// Puts the server's data, if there is any. It is synced, because the mutation is removed next.
    fn save_result(
        &self,
        cache: &OpenCache,
        state: &mut State,
        claim: &queue::Claim,
        response: &Response<'_>,
    ) -> Result<()> {
        let Some(data) = response.data.filter(|data| !data.is_null()) else { return Ok(()) };
        let mutation = &claim.mutation;
        let mut put = PutWith::new(mutation.query.clone(), data.clone());
        put.errors = response.errors.cloned();
        put.took_ms = Some(translate::millis(claim.given.elapsed()));
        let source = Source::Operation(&mutation.query, mutation.operation_name.as_deref());
        let operation = state.engine.operation(source, Some(mutation.variables.as_str()));
        operation
            .and_then(|operation| self.store(&mut state.engine, &put, &operation, None))
            .map_err(translate::error)?;
        // A cache that cannot write must not keep the queue from draining.
        cache.database.sync_point().wait().ok();
        Ok(())
    }

    fn record_queue_event(
        &self,
        kind: &'static str,
        id: &str,
        mutation: &Mutation,
        began: Instant,
    ) {
        let source = Source::Operation(&mutation.query, mutation.operation_name.as_deref());
        let operation = self.with(|engine| engine.operation(source, None)).ok();
        let name = operation.and_then(|operation| operation.document().name().map(Into::into));
        self.record(Event { operation: name, ..Event::new(kind, id) }, began);
    }
}

/// 128 random bits, so that no id repeats, on this machine or another.
fn random_id() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|error| storage_error("cannot make an id", error))?;
    Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
}
