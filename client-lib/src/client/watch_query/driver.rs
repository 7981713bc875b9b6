//! The task behind a `WatchQuery`. It is a task of its own, so that a watch which nobody is reading
//! cannot sit on a lease that other apps wait for.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use super::Channels;
use crate::client::fetch::{Lookup, Ticket};
use crate::link::{Signal, Subscription};
use crate::mailbox::Mailbox;
use crate::operation::Spec;
use crate::protocol::{Cause, LeaseMode, Status};
use crate::transport::{BoxFuture, ServerResponse};
use crate::{Client, Error, Event, FetchPolicy, Json, Response, Result, Source};

pub(super) struct Driver {
    client: Client,
    spec: Spec,
    policy: FetchPolicy,
    channels: Channels,
    cache: Option<Subscription>,
    events: Arc<Mailbox<Event>>,
    /// The count of purges when the app last asked for data. After one more, nothing is fetched.
    purges: u64,
    /// The data that the app has, and whether it was stale.
    shown: Option<(Json, bool)>,
    /// That data is stale only by the query's `max_age`, so no signal will say that it is renewed.
    too_old: bool,
    /// Under network-only, the cache is not shown before the first fetch has ended.
    muted: bool,
    /// Why the daemon refused to watch.
    refusal: Option<String>,
    fetch: Option<BoxFuture<'static, Fetched>>,
    /// When to see whether the data needs fetching.
    due: Option<Instant>,
    pace: Pace,
}

enum Fetched {
    /// No request was needed, or another app is making it.
    Cached(Response<Json>),
    Downloaded(Ticket, ServerResponse),
    /// An outcome that is not for the cache.
    Final(Result<Response<Json>>),
    Purged,
}

const MAX_UNREAD: usize = 8;
/// How often to check on another app that is refreshing stale data, and may fail to.
const RECHECK: Duration = Duration::from_secs(1);

impl Driver {
    pub fn new(client: Client, spec: Spec, channels: Channels) -> Self {
        let (spec, policy) = client.settle_options(spec);
        let link = client.link();
        let mut driver = Self {
            events: link.listen(),
            purges: link.purges(),
            cache: (policy != FetchPolicy::NoCache).then(|| link.subscribe(Ok(spec.watch()))),
            muted: policy == FetchPolicy::NetworkOnly,
            shown: None,
            too_old: false,
            refusal: None,
            fetch: None,
            due: None,
            pace: Pace::default(),
            client,
            spec,
            policy,
            channels,
        };
        match policy {
            FetchPolicy::CacheOnly => {}
            FetchPolicy::CacheFirst => driver.start(LeaseMode::OnMiss),
            _ => driver.start(LeaseMode::Always),
        }
        driver
    }

    pub async fn run(mut self) {
        loop {
            let due = self.due.filter(|_| self.fetch.is_none());
            tokio::select! {
                // A purge outranks all else, and a cached state is older than a fetched one.
                biased;
                Some(event) = self.events.next() => self.on_event(event),
                signal = or_never(self.cache.as_ref().map(|cache| cache.signals.next())) => {
                    self.on_signal(signal);
                }
                Some(purges) = self.channels.refetches.next() => {
                    self.purges = purges;
                    self.start(LeaseMode::Always);
                }
                fetched = or_never(self.fetch.as_mut()) => self.on_fetched(fetched).await,
                () = or_never(due.map(sleep_until)) => self.start(LeaseMode::OnMiss),
            }
        }
    }

    fn start(&mut self, mode: LeaseMode) {
        let (client, mut spec, purges) = (self.client.clone(), self.spec.clone(), self.purges);
        // What a layer hides or fakes is no reason to fetch, nor not to.
        spec.optimistic = Some(false);
        let no_cache = self.policy == FetchPolicy::NoCache;
        self.due = None;
        self.fetch = Some(Box::pin(async move {
            if no_cache {
                return Fetched::Final(client.no_cache(&spec).await);
            }
            let Lookup { cached, ticket } = client.look_up(&spec, mode).await;
            match cached {
                _ if client.link().purges() != purges => Fetched::Purged,
                Some(cached) if ticket.lease.is_none() => Fetched::Cached(cached),
                // Only local fields: there is nobody to ask, now or later.
                Some(cached) if ticket.document.is_none() => Fetched::Final(Ok(cached)),
                _ => match client.download(&spec, &ticket).await {
                    Ok(response) => Fetched::Downloaded(ticket, response),
                    Err(error) => Fetched::Final(Err(error)),
                },
            }
        }));
    }

    async fn on_fetched(&mut self, fetched: Fetched) {
        (self.fetch, self.muted) = (None, false);
        let outcome = match fetched {
            Fetched::Purged => return,
            Fetched::Cached(cached) => {
                if cached.stale {
                    self.due = Some(Instant::now() + RECHECK);
                }
                match self.shown.clone().filter(|_| self.cache.is_some()) {
                    Some((data, _)) if self.too_old && !cached.stale => {
                        Ok(Response { data, ..cached })
                    }
                    // The watch reports the same data, and in the right order.
                    Some(_) => return,
                    None => Ok(cached),
                }
            }
            // Signals wait meanwhile, so the one that this write causes is seen to be no news.
            Fetched::Downloaded(ticket, response) => {
                self.client.keep(&self.spec, ticket, response).await
            }
            Fetched::Final(outcome) => outcome,
        };
        self.pace.last_fetch = Some(Instant::now());
        if self.client.link().purges() == self.purges {
            self.show(outcome);
        }
    }

    fn on_event(&mut self, event: Event) {
        if let Event::Purged { .. } = event {
            (self.fetch, self.due, self.shown, self.muted) = (None, None, None, false);
            self.channels.responses.edit(|unread| *unread = [Err(Error::Purged)].into());
        }
    }

    fn on_signal(&mut self, signal: Option<Result<Signal>>) {
        let cache_only = self.policy == FetchPolicy::CacheOnly;
        let purges = self.client.link().purges();
        let mut signal = match signal {
            Some(Ok(signal)) if signal.purges == purges => signal,
            Some(Err(error)) if cache_only => return self.show(Err(error)),
            Some(Err(error)) if !error.is_unavailable() => {
                return self.refusal = Some(format!("not following the cache: {error}"));
            }
            Some(_) => return,
            None => return self.cache = None,
        };

        let cause = signal.change.cause;
        // The daemon's watch knows nothing of `max_age`, which holds for a first state.
        let too_old = (cause, signal.change.status) == (None, Status::Hit)
            && self.spec.max_age.is_some_and(|limit| signal.change.age > Some(limit));
        if too_old {
            signal.change.status = Status::Stale;
        }
        // A fetch that is under way already answers a first state.
        let answered = cause.is_none() && self.fetch.is_some();
        if signal.change.status == Status::Hit {
            self.due = None;
        } else if needs_fetch(&signal) && !cache_only && !answered && purges == self.purges {
            let due = self.pace.next(Instant::now(), cause);
            self.due = Some(self.due.map_or(due, |earlier| earlier.min(due)));
        }

        match Response::from_cache(signal.change) {
            Some(_) if self.muted => {}
            Some(response) => self.show(Ok(response)),
            None if cache_only && cause != Some(Cause::Purge) => self.show(Err(Error::NotCached)),
            None => {}
        }
        self.too_old = too_old;
    }

    fn show(&mut self, mut outcome: Result<Response<Json>>) {
        self.too_old = false;
        if let Ok(response) = &mut outcome {
            let state = Some((response.data.clone(), response.stale));
            if response.source == Source::Cache && state == self.shown {
                return;
            }
            self.shown = state;
            response.warnings.extend(self.refusal.clone());
        } else {
            // After an error even the same data is news: it says that all is well again.
            self.shown = None;
        }
        self.channels.responses.edit(|unread| {
            if unread.len() == MAX_UNREAD {
                // An unread purge stays: the app must hear of it.
                unread.remove(usize::from(matches!(unread[0], Err(Error::Purged))));
            }
            unread.push_back(outcome);
        });
    }
}

impl Drop for Driver {
    /// Where the runtime or a panicking transport ends the task, the reader must not wait forever.
    fn drop(&mut self) {
        self.channels.responses.close();
    }
}

/// Whether a state that is not a hit calls for a request.
fn needs_fetch(signal: &Signal) -> bool {
    match signal.change.cause {
        None | Some(Cause::Expire | Cause::Evict | Cause::Invalidate) => true,
        // Fetching would overwrite the other query's data in turn, and the two would never rest.
        Some(Cause::Write) => signal.change.status == Status::Miss || !signal.has_entry,
        Some(Cause::Layer) => signal.change.status == Status::Miss,
        Some(Cause::Purge) => false,
    }
}

async fn or_never<F: Future>(future: Option<F>) -> F::Output {
    match future {
        Some(future) => future.await,
        None => pending().await,
    }
}

/// Slows a watch whose data is gone as soon as it is fetched, as under a tiny TTL or size limit.
#[derive(Default)]
struct Pace {
    last_fetch: Option<Instant>,
    /// How many fetches in a row were needed right after the one before.
    streak: u32,
}

impl Pace {
    const SOON: Duration = Duration::from_secs(1);
    const FREE_FETCHES: u32 = 2;
    const FIRST_DELAY: Duration = Duration::from_millis(250);
    const LAST_DELAY: Duration = Duration::from_secs(8);

    fn next(&mut self, now: Instant, cause: Option<Cause>) -> Instant {
        // An invalidation is some app's own act, so it cannot be this watch's echo.
        let echo = cause != Some(Cause::Invalidate)
            && self.last_fetch.is_some_and(|last| now - last < Self::SOON);
        self.streak = if echo { self.streak.saturating_add(1) } else { 0 };
        match self.streak.checked_sub(Self::FREE_FETCHES + 1) {
            Some(doublings) => {
                now + Self::LAST_DELAY.min(Self::FIRST_DELAY * (1 << doublings.min(8)))
            }
            None => now,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fetches_that_chase_each_other_slow_down_and_invalidations_do_not() {
        let now = Instant::now();
        let mut pace = Pace { last_fetch: Some(now), streak: 0 };
        let delays: Vec<_> =
            (0..9).map(|_| (pace.next(now, Some(Cause::Expire)) - now).as_millis()).collect();
        assert_eq!(delays, [0, 0, 250, 500, 1000, 2000, 4000, 8000, 8000]);
        assert_eq!(pace.next(now, Some(Cause::Invalidate)), now);

        pace.streak = 9;
        assert_eq!(pace.next(now + Pace::SOON, Some(Cause::Expire)), now + Pace::SOON);
    }
}
