//! Looking queries up, and taking them out of use. `put.rs` stores them.

use std::sync::atomic::Ordering::Relaxed;

use gqlcache_engine::{self as engine, Source};
use gqlcache_protocol::*;

use super::Result;
use super::opened::{Opened, at_limit};
use super::outcomes::{done, evicted};
use crate::cache::leases::{self, Waiter};
use crate::cache::{Event, Progress};
use crate::mailbox::Ticket;
use crate::translate::{self, text};

/// For the documents and variables of one connection's `get`s that wait on a lease.
const MOST_WAITING_BYTES: usize = 16 << 20;

impl Opened {
    /// Returns `None` if the answer comes later, through the mailbox, under `ticket`.
    pub fn get(&self, get: &Get, ticket: Ticket) -> Result<Option<Answer>> {
        self.cache.with(|state| {
            self.cache.end_overdue_leases(state);
            match self.cache.answer(state, &self.client, get).map_err(translate::error)? {
                Progress::Answered(answer) => Ok(Some(answer)),
                Progress::MustWait(key) => {
                    self.check_room_to_wait()?;
                    state.leases.wait(key, Waiter::new(&self.client, ticket, get));
                    Ok(None)
                }
            }
        })
    }

    fn check_room_to_wait(&self) -> Result<()> {
        let most = self.cache.context().config.limits.waiting;
        if self.client.waiting.load(Relaxed) >= most {
            return Err(at_limit(most, "requests that wait on a lease"));
        }
        if self.client.waiting_bytes.load(Relaxed) >= MOST_WAITING_BYTES {
            return Err(at_limit(MOST_WAITING_BYTES, "bytes in requests that wait on a lease"));
        }
        Ok(())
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
            if let Some(key) = given.and_then(|given| state.leases.end(given)) {
                state.recent_misses.note_abandoned(key);
                self.cache.wake(state, key);
            }
        });
        Done {}
    }

    pub fn prepare(&self, prepare: &Prepare) -> Result<Prepared> {
        let source = Source::Operation(&prepare.query, prepare.operation_name.as_deref());
        let operation = self.with(|cache| cache.operation(source, None))?;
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
}
