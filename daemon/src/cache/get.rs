//! `get`: answering at once, with a lease, or once another app has fetched.

use std::time::Instant;

use gqlcache_engine::{self as engine, Key, Source};
use gqlcache_protocol::{Answer, Get, LeaseMode, Status};

use super::{Client, Event, OpenCache, State, leases};
use crate::translate;

pub enum Progress {
    Answered(Answer),
    /// Somebody else has a lease on this key.
    MustWait(Key),
}

impl OpenCache {
    /// A hit that needs neither the cache's lock nor the disk.
    pub fn warm_hit(&self, client: &Client, get: &Get) -> Option<Answer> {
        if client.inspects || get.lease == Some(LeaseMode::Always) {
            return None;
        }
        let (began, epoch) = (Instant::now(), self.epoch());
        let found = self.results.get(&translate::lookup(get))?;
        let answer = translate::answer(&found, get.max_age_ms, epoch);
        if answer.status != Status::Hit {
            return None;
        }
        self.record_get(client, get, found, answer.status, began);
        Some(answer)
    }

    /// Looks a query up, and gives a lease if the request asks for one and may have it.
    pub fn answer(
        &self,
        state: &mut State,
        client: &Client,
        get: &Get,
    ) -> engine::Result<Progress> {
        let (began, lookup) = (Instant::now(), translate::lookup(get));
        let found =
            if client.inspects { state.engine.peek(&lookup) } else { state.engine.get(&lookup) }?;
        let mut answer = translate::answer(&found, get.max_age_ms, self.epoch());

        let is_being_fetched = found.key.is_some_and(|key| state.leases.is_out(key));
        let gets_lease = match get.lease {
            None => false,
            Some(LeaseMode::Always) => true,
            Some(LeaseMode::OnMiss) => answer.status != Status::Hit && !is_being_fetched,
        };
        let must_wait = get.lease == Some(LeaseMode::OnMiss)
            && answer.status == Status::Miss
            && is_being_fetched;
        if must_wait && let Some(key) = found.key {
            return Ok(Progress::MustWait(key));
        }

        let leased = found.key.filter(|_| gets_lease);
        if leased.is_some() || answer.status != Status::Hit {
            let source = Source::Operation(lookup.query, lookup.operation_name);
            let operation = state.engine.operation(source, lookup.variables)?;
            answer.document = get.document.then(|| operation.document().outgoing()).flatten();
            let is_query = operation.document().kind() == engine::OperationKind::Query;
            if is_query && answer.status != Status::Hit && !client.inspects {
                state.recent_misses.note(&operation);
            }
        }
        if let Some(key) = leased {
            let (context, given) = (self.context(), state.engine.stamp());
            let deadline = Instant::now() + context.config.limits.lease_timeout;
            state.leases.give(key, client.id, given, deadline);
            answer.lease = Some(leases::token(context.instance, given));
        }
        if !client.inspects {
            self.record_get(client, get, found, answer.status, began);
        }
        Ok(Progress::Answered(answer))
    }

    /// Asks again for those who wait on `key`. If it still misses and no lease is out, the first gets one.
    pub fn wake(&self, state: &mut State, key: Key) {
        let mut waiters = state.leases.take_waiters(key).into_iter();
        while let Some(waiter) = waiters.next() {
            match self.answer(state, &waiter.client, &waiter.get) {
                Ok(Progress::Answered(answer)) => waiter.finish(Ok(answer)),
                Ok(Progress::MustWait(_)) => {
                    state.leases.wait(key, waiter);
                    waiters.for_each(|later| state.leases.wait(key, later));
                    return;
                }
                Err(error) => waiter.finish(Err(translate::error(error))),
            }
        }
    }

    /// Passes on the leases that have timed out.
    pub fn end_overdue_leases(&self, state: &mut State) {
        while let Some(key) = state.leases.end_overdue(Instant::now()) {
            self.wake(state, key);
        }
    }

    fn record_get(
        &self,
        client: &Client,
        get: &Get,
        found: engine::Answer,
        status: Status,
        began: Instant,
    ) {
        let event = match (status, get.lease) {
            // A hit is a request that an app was spared, and this app sends its request anyway.
            (Status::Hit, Some(LeaseMode::Always)) => Event::new("refetch", ""),
            _ => Event::new(status.as_str(), translate::miss_cause(found.status)),
        };
        self.record(Event {
            app: client.app.clone(),
            operation: found.operation,
            key: found.key,
            latency: began.elapsed(),
            ..event
        });
    }
}
