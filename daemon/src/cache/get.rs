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
        let answer = Some(translate::answer(&found, get.max_age_ms, epoch))
            .filter(|answer| answer.status == Status::Hit)?;
        self.record_get(client, get, found, answer.status, began);
        Some(answer)
    }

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

        let leased = match (found.key, get.lease, answer.status) {
            (_, None, _) | (_, Some(LeaseMode::OnMiss), Status::Hit) => None,
            (Some(key), Some(LeaseMode::OnMiss), Status::Miss) if state.leases.is_out(key) => {
                return Ok(Progress::MustWait(key));
            }
            (key, Some(LeaseMode::OnMiss), _) => key.filter(|key| !state.leases.is_out(*key)),
            (key, Some(LeaseMode::Always), _) => key,
        };
        if leased.is_some() || answer.status != Status::Hit {
            let source = Source::Operation(lookup.query, lookup.operation_name);
            let operation = state.engine.operation(source, lookup.variables)?;
            answer.document = get.document.then(|| operation.document().outgoing()).flatten();
            let is_query = operation.document().kind() == engine::OperationKind::Query;
            if is_query && answer.status != Status::Hit && !client.inspects {
                state.unanswered.note(&operation);
            }
        }
        if let Some(key) = leased {
            let (context, given) = (self.context(), state.engine.stamp());
            state.leases.give(
                key,
                client.id,
                given,
                Instant::now() + context.config.limits.lease_timeout,
            );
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
                    return std::iter::once(waiter)
                        .chain(waiters)
                        .for_each(|waiter| state.leases.wait(key, waiter));
                }
                Err(error) => waiter.finish(Err(translate::error(error))),
            }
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
