//! `query`, and the first two steps of every fetch: look up, and download.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::store::{Ticket, warnings_of};
use crate::base::time::Moment;
use crate::operation::Spec;
use crate::protocol::{Get, LeaseMode, OperationKind, Status};
use crate::session::Wait;
use crate::transport::ServerResponse;
use crate::{Change, Client, Error, FetchPolicy, Json, Operation, Response, Result, graphql};

/// What the cache said before a fetch.
pub(super) struct Lookup {
    pub cached: Option<Response<Json>>,
    /// What to send. `None` where there is nothing to ask a server.
    pub document: Option<String>,
    /// Why the cache gave no answer.
    cache_error: Option<Error>,
    pub ticket: Ticket,
}

impl Client {
    /// Runs a query under its [`FetchPolicy`]. Apps that miss at the same moment send one request
    /// between them.
    ///
    /// It gives one response. So where the cache has stale data, or any data under
    /// cache-and-network, it gives that at once and refreshes the cache in the background.
    /// [`watch_query`](Self::watch_query) gives both.
    ///
    /// ```
    /// use gqlcache_client::{Response, Source};
    ///
    /// # gqlcache_tests::example(async |world| { let (client, other_app) = (world.client(), world.client());
    /// let first: Response = client.query("{ books { id title } }").await?;
    /// let second: Response = other_app.query("{ books { title } }").await?;
    /// assert_eq!((first.source, second.source), (Source::Network, Source::Cache));
    /// # Ok(()) });
    /// ```
    pub async fn query<T: DeserializeOwned>(
        &self,
        query: impl Into<Operation<T>>,
    ) -> Result<Response<T>> {
        let (spec, policy) = self.with_defaults(query.into().into_spec()?);
        match policy {
            FetchPolicy::CacheFirst => self.cache_first(spec).await,
            FetchPolicy::CacheAndNetwork => self.cache_and_network(spec).await,
            FetchPolicy::NetworkOnly => self.network_only(&spec).await?.parse(),
            FetchPolicy::CacheOnly => self.cache_only(&spec).await?.parse(),
            FetchPolicy::NoCache => self.no_cache(&spec).await?.parse(),
        }
    }

    /// Fetches another page of a query: the same query, with `variables` laid over its own. It
    /// gives that page alone. Where the field has a paging policy, the cache joins the pages, and
    /// watches of the query show them all.
    pub async fn fetch_more<T: DeserializeOwned>(
        &self,
        query: impl Into<Operation<T>>,
        variables: impl Serialize,
    ) -> Result<Response<T>> {
        let spec = query.into().into_spec()?.with_variables(&variables)?;
        self.fetch_page(spec).await?.parse()
    }

    pub(super) async fn fetch_page(&self, spec: Spec) -> Result<Response<Json>> {
        let (spec, policy) = self.with_defaults(spec);
        if policy == FetchPolicy::NoCache {
            return self.no_cache(&spec).await;
        }
        let lookup = self.look_up(&spec, LeaseMode::Always).await;
        let response = self.download(&spec, &lookup).await?;
        let stored = self.store(&spec, lookup.ticket, &response).await;
        Response::from_server(response, warnings_of(stored))
    }

    pub(super) fn with_defaults(&self, mut spec: Spec) -> (Spec, FetchPolicy) {
        spec.optimistic.get_or_insert(true);
        let policy = spec.policy.unwrap_or(self.0.policy);
        (spec, policy)
    }

    /// This differs from cache-first only on a hit. That spares no request here, so it is read with
    /// a `peek`, which the daemon does not count.
    async fn cache_and_network<T: DeserializeOwned>(&self, mut spec: Spec) -> Result<Response<T>> {
        if let Ok(answer) = self.session().peek(spec.get(), Wait::Deadline).await {
            // What follows may come after a purge, but is still the old account's query.
            spec.epoch.get_or_insert(answer.epoch);
            if answer.status == Status::Hit
                && let Some(cached) = Response::from_cache(Change::from_answer(&answer))
                && let Ok(response) = cached.parse()
            {
                self.refresh(spec, None);
                return Ok(response);
            }
        }
        self.cache_first(spec).await
    }

    async fn cache_first<T: DeserializeOwned>(&self, mut spec: Spec) -> Result<Response<T>> {
        let mut lookup = self.look_up(&spec, LeaseMode::OnMiss).await;
        let Some(cached) = lookup.cached.take() else {
            return self.fetch_missing(&spec, lookup).await?.parse();
        };
        // A second look-up may come after a purge, but is still the old account's query.
        spec.epoch.get_or_insert(lookup.ticket.epoch);
        if let Ok(response) = cached.parse() {
            if lookup.ticket.lease.is_some() {
                self.refresh(spec, Some(lookup));
            }
            return Ok(response);
        }
        // Another app wrote something that this one's types cannot hold.
        drop(lookup);
        self.network_only(&spec).await?.parse()
    }

    async fn fetch_missing(&self, spec: &Spec, lookup: Lookup) -> Result<Response<Json>> {
        let daemon_was_slow = matches!(lookup.cache_error, Some(Error::Timeout));
        match self.fetch(spec, lookup).await {
            // With the network down too, a daemon that is only starting is worth the wait.
            Err(error @ Error::Transport(_)) if daemon_was_slow => {
                self.cache_only(spec).await.or(Err(error))
            }
            outcome => outcome,
        }
    }

    fn refresh(&self, spec: Spec, lookup: Option<Lookup>) {
        let client = self.clone();
        let running = self.0.refreshes.subscribe();
        self.0.runtime.spawn(async move {
            // The caller has its data. After a failure that stays, and the next query tries again.
            let _ = match lookup {
                Some(lookup) => client.fetch(&spec, lookup).await,
                None => client.network_only(&spec).await,
            };
            drop(running);
        });
    }

    async fn cache_only(&self, spec: &Spec) -> Result<Response<Json>> {
        let (answer, _) = self.session().get(spec.get(), Wait::Timeout).await?;
        Response::from_cache(Change::from_answer(&answer)).ok_or(Error::NotCached)
    }

    async fn network_only(&self, spec: &Spec) -> Result<Response<Json>> {
        match self.look_up(spec, LeaseMode::Always).await {
            Lookup { cached: Some(local), document: None, .. } => Ok(local),
            lookup => self.fetch(spec, lookup).await,
        }
    }

    pub(super) async fn no_cache(&self, spec: &Spec) -> Result<Response<Json>> {
        let document = graphql::for_server(&spec.document, spec.name.as_deref());
        let request = spec.request(document.ok_or(Error::NotCached)?, OperationKind::Query);
        Response::from_server(self.0.server.send(request).await?, Vec::new())
    }

    async fn fetch(&self, spec: &Spec, lookup: Lookup) -> Result<Response<Json>> {
        let response = self.download(spec, &lookup).await?;
        self.store_and_read_back(spec, lookup.ticket, response).await.response
    }

    /// Asks the cache, and takes a place in the order. Without the cache's help the place is the
    /// present time.
    pub(super) async fn look_up(&self, spec: &Spec, mode: LeaseMode) -> Lookup {
        let session = self.session();
        let params = Get { lease: Some(mode), document: true, ..spec.get() };
        let ready = session.ready(Wait::Deadline);
        let answered = session.get(params, Wait::Deadline);
        let epoch = ready.await.unwrap_or_else(|_| session.epoch());
        let answered = answered.await;

        let ticket = Ticket { lease: None, epoch, issued: Moment::now(), status: Status::Miss };
        let mut lookup = Lookup { cached: None, document: None, cache_error: None, ticket };
        match answered {
            Ok((answer, lease)) => {
                lookup.cached = Response::from_cache(Change::from_answer(&answer));
                lookup.document = answer.document;
                lookup.ticket.lease = lease;
                lookup.ticket.status = answer.status;
            }
            Err(error) => lookup.cache_error = Some(error),
        }
        // A purge ends a wait for another app with a bare miss.
        if lookup.cached.is_none() && lookup.document.is_none() {
            lookup.document = graphql::for_server(&spec.document, spec.name.as_deref());
        }
        lookup
    }

    pub(super) async fn download(&self, spec: &Spec, lookup: &Lookup) -> Result<ServerResponse> {
        let Some(document) = lookup.document.clone() else {
            return Err(lookup.cache_error.clone().unwrap_or(Error::NotCached));
        };
        self.0.server.send(spec.request(document, OperationKind::Query)).await
    }
}
