//! The task behind a `WatchQuery`. It is a task of its own, so that a watch which nobody is reading
//! cannot sit on a lease that other apps wait for.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use super::pace::Pace;
use crate::base::mailbox::Mailbox;
use crate::client::fetch::Lookup;
use crate::client::store::Ticket;
use crate::operation::Spec;
use crate::protocol::{Cause, LeaseMode, Status};
use crate::session::{Subscription, WatchState};
use crate::transport::{BoxFuture, ServerResponse};
use crate::{Client, Error, Event, FetchPolicy, Json, Response, Result, Source};

/// Between a `WatchQuery` and its driver.
#[derive(Clone)]
pub(super) struct Channels {
    pub responses: Arc<Mailbox<Update>>,
    pub refetches: Arc<Mailbox<Refetch>>,
}

/// One item for the app.
pub(super) struct Update {
    pub outcome: Result<Response<Json>>,
    /// How many purges the client had heard of when it was true.
    pub purges: u64,
}

pub(super) enum Refetch {
    /// The app asked for it, when the client had heard of this many purges.
    Asked { purges: u64 },
    /// The cached data does not fit the app's type.
    ForType,
}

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
    /// That data is stale only by the query's `max_age`. The daemon's watch sees a hit, so it will
    /// not report a refresh that changes nothing.
    too_old: bool,
    /// Under network-only, the cache is not shown before the first fetch has ended.
    hides_cache: bool,
    /// Why the daemon refused to watch.
    refusal: Option<String>,
    fetch: Option<BoxFuture<'static, Fetched>>,
    /// How the latest fetch began.
    mode: LeaseMode,
    /// This watch has removed the cache's answer itself, which is no reason to fetch again.
    withdrew: bool,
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
        let (spec, policy) = client.with_defaults(spec);
        let session = client.session();
        let mut driver = Self {
            events: session.listen(),
            purges: session.purges(),
            cache: (policy != FetchPolicy::NoCache).then(|| session.subscribe(Ok(spec.watch()))),
            hides_cache: policy == FetchPolicy::NetworkOnly,
            shown: None,
            too_old: false,
            refusal: None,
            fetch: None,
            mode: LeaseMode::OnMiss,
            withdrew: false,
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
                state = or_never(self.cache.as_ref().map(|cache| cache.states.next())) => {
                    self.on_state(state);
                }
                Some(refetch) = self.channels.refetches.next() => self.on_refetch(refetch),
                fetched = or_never(self.fetch.as_mut()) => self.on_fetched(fetched).await,
                () = or_never(due.map(sleep_until)) => self.start(LeaseMode::OnMiss),
            }
        }
    }

    fn start(&mut self, mode: LeaseMode) {
        let client = self.client.clone();
        let mut spec = self.spec.clone();
        let purges = self.purges;
        // What a layer hides or fakes is no reason to fetch, nor not to.
        spec.optimistic = Some(false);
        let no_cache = self.policy == FetchPolicy::NoCache;
        self.due = None;
        self.mode = mode;
        self.fetch = Some(Box::pin(async move {
            if no_cache {
                return Fetched::Final(client.no_cache(&spec).await);
            }
            let lookup = client.look_up(&spec, mode).await;
            match lookup {
                _ if client.session().purges() != purges => Fetched::Purged,
                Lookup { cached: Some(cached), ticket: Ticket { lease: None, .. }, .. } => {
                    Fetched::Cached(cached)
                }
                // Only local fields: there is nobody to ask, now or later.
                Lookup { cached: Some(cached), document: None, .. } => Fetched::Final(Ok(cached)),
                lookup => match client.download(&spec, &lookup).await {
                    Ok(response) => Fetched::Downloaded(lookup.ticket, response),
                    Err(error) => Fetched::Final(Err(error)),
                },
            }
        }));
    }

    async fn on_fetched(&mut self, fetched: Fetched) {
        self.fetch = None;
        self.hides_cache = false;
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
            // No state is read meanwhile, so the one that this write causes will equal what is shown.
            Fetched::Downloaded(ticket, response) => {
                let outcome = self.client.store_and_read_back(&self.spec, ticket, response).await;
                self.withdrew = outcome.withdrew;
                outcome.response
            }
            Fetched::Final(outcome) => outcome,
        };
        self.pace.last_fetch = Some(Instant::now());
        if self.client.session().purges() == self.purges {
            self.show(outcome, self.purges);
        }
    }

    fn on_refetch(&mut self, refetch: Refetch) {
        match refetch {
            Refetch::Asked { purges } => self.purges = purges,
            // The server is being asked already.
            Refetch::ForType if self.fetch.is_some() && self.mode == LeaseMode::Always => return,
            Refetch::ForType => self.shown = None,
        }
        self.start(LeaseMode::Always);
    }

    fn on_event(&mut self, event: Event) {
        if let Event::Purged { .. } = event {
            self.fetch = None;
            self.due = None;
            self.shown = None;
            self.hides_cache = false;
            let purges = self.client.session().purges();
            self.channels.responses.replace(Update { outcome: Err(Error::Purged), purges });
        }
    }

    fn on_state(&mut self, state: Option<Result<WatchState>>) {
        let cache_only = self.policy == FetchPolicy::CacheOnly;
        let purges = self.client.session().purges();
        let mut state = match state {
            Some(Ok(state)) if state.purges == purges => state,
            Some(Err(error)) if cache_only => return self.show(Err(error), purges),
            Some(Err(error)) if !error.is_unavailable() => {
                self.refusal = Some(format!("not following the cache: {error}"));
                return;
            }
            Some(_) => return,
            None => {
                self.cache = None;
                return;
            }
        };

        // After a withdrawal, states up to the resulting miss are older than the response shown.
        if self.withdrew {
            self.withdrew = state.change.status == Status::Stale;
            if state.change.status != Status::Hit {
                return;
            }
        }

        let cause = state.change.cause;
        // The daemon's watch knows nothing of `max_age`, which holds for a first state.
        let too_old = cause.is_none()
            && state.change.status == Status::Hit
            && self.spec.max_age.is_some_and(|limit| state.change.age > Some(limit));
        if too_old {
            state.change.status = Status::Stale;
        }
        // A fetch that is under way already answers a first state.
        let answered = cause.is_none() && self.fetch.is_some();
        if state.change.status == Status::Hit {
            self.due = None;
        } else if needs_fetch(&state) && !cache_only && !answered && purges == self.purges {
            let due = self.pace.next(Instant::now(), cause);
            self.due = Some(self.due.map_or(due, |earlier| earlier.min(due)));
        }

        match Response::from_cache(state.change) {
            Some(_) if self.hides_cache => {}
            Some(response) => self.show(Ok(response), purges),
            None if cache_only && cause != Some(Cause::Purge) => {
                self.show(Err(Error::NotCached), purges)
            }
            None => {}
        }
        self.too_old = too_old;
    }

    fn show(&mut self, mut outcome: Result<Response<Json>>, purges: u64) {
        self.too_old = false;
        if let Ok(response) = &mut outcome {
            let shown = Some((response.data.clone(), response.stale));
            if response.source == Source::Cache && shown == self.shown {
                return;
            }
            self.shown = shown;
            response.warnings.extend(self.refusal.clone());
        } else {
            // After an error even the same data is news: it says that all is well again.
            self.shown = None;
        }
        self.channels.responses.edit(|unread| {
            if unread.len() == MAX_UNREAD {
                // An unread purge stays: the app must hear of it.
                let starts_with_purge = matches!(unread[0].outcome, Err(Error::Purged));
                unread.remove(if starts_with_purge { 1 } else { 0 });
            }
            unread.push_back(Update { outcome, purges });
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
fn needs_fetch(state: &WatchState) -> bool {
    match state.change.cause {
        None | Some(Cause::Expire | Cause::Evict | Cause::Invalidate) => true,
        // Fetching would overwrite the other query's data in turn, and the two would never rest.
        Some(Cause::Write) => state.change.status == Status::Miss || !state.change.has_entry,
        Some(Cause::Layer) => state.change.status == Status::Miss,
        Some(Cause::Purge) => false,
    }
}

async fn or_never<F: Future>(future: Option<F>) -> F::Output {
    match future {
        Some(future) => future.await,
        None => pending().await,
    }
}
