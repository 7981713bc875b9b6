//! `query`, and the three steps of every fetch: look up, download, keep.

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::time::Instant;

use crate::link::{Delivery, LeaseGuard, Patience};
use crate::operation::Spec;
use crate::protocol::{Get, LeaseMode, OperationKind, Stored};
use crate::transport::{Request, ServerResponse};
use crate::{Change, Client, Error, FetchPolicy, Json, Operation, Response, Result};
use crate::{document, millis};

/// What the cache said before a fetch.
pub(super) struct Lookup {
    pub cached: Option<Response<Json>>,
    pub ticket: Ticket,
}

/// All that a fetch needs for its response to be stored safely.
pub(super) struct Ticket {
    /// `None` where there is nothing to ask a server.
    pub document: Option<String>,
    pub lease: Option<LeaseGuard>,
    /// Why the cache gave no answer.
    pub trouble: Option<Error>,
    epoch: u64,
    issued: Instant,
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
        let (spec, policy) = self.settle_options(query.into().into_spec()?);
        match policy {
            FetchPolicy::CacheFirst | FetchPolicy::CacheAndNetwork => {
                self.cache_then_network(spec, policy).await
            }
            FetchPolicy::NetworkOnly => self.network_only(&spec).await?.parse(),
            FetchPolicy::CacheOnly => self.cache_only(spec.get(), Patience::Full).await?.parse(),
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
        let (spec, policy) = self.settle_options(spec);
        if policy == FetchPolicy::NoCache {
            return self.no_cache(&spec).await;
        }
        let ticket = self.look_up(&spec, LeaseMode::Always).await.ticket;
        let response = self.download(&spec, &ticket).await?;
        let (_, warnings) = self.store(&spec, ticket, &response).await;
        Response::from_server(response, warnings)
    }

    pub(super) fn settle_options(&self, mut spec: Spec) -> (Spec, FetchPolicy) {
        spec.optimistic.get_or_insert(true);
        let policy = spec.policy.unwrap_or(self.0.policy);
        (spec, policy)
    }

    async fn cache_then_network<T: DeserializeOwned>(
        &self,
        mut spec: Spec,
        policy: FetchPolicy,
    ) -> Result<Response<T>> {
        let Lookup { cached, ticket } = self.look_up(&spec, LeaseMode::OnMiss).await;
        let Some(cached) = cached else {
            return self.fetch_missing(&spec, ticket).await?.parse();
        };
        // A second look-up may come after a purge, but is still the old account's query.
        spec.epoch.get_or_insert(ticket.epoch);
        if let Ok(response) = cached.parse() {
            if ticket.lease.is_some() {
                self.refresh(spec, Some(ticket));
            } else if policy == FetchPolicy::CacheAndNetwork && !response.stale {
                self.refresh(spec, None);
            }
            return Ok(response);
        }
        // Another app wrote something that this one's types cannot hold.
        drop(ticket);
        self.network_only(&spec).await?.parse()
    }

    async fn fetch_missing(&self, spec: &Spec, ticket: Ticket) -> Result<Response<Json>> {
        let daemon_was_slow = matches!(ticket.trouble, Some(Error::Timeout));
        match self.fetch(spec, ticket).await {
            // With the network down too, a daemon that is only starting is worth the wait.
            Err(error @ Error::Transport(_)) if daemon_was_slow => {
                self.cache_only(spec.get(), Patience::Full).await.or(Err(error))
            }
            outcome => outcome,
        }
    }

    fn refresh(&self, spec: Spec, ticket: Option<Ticket>) {
        let (client, running) = (self.clone(), self.0.refreshes.subscribe());
        self.0.runtime.spawn(async move {
            // The caller has its data. After a failure that stays, and the next query tries again.
            let _ = match ticket {
                Some(ticket) => client.fetch(&spec, ticket).await,
                None => client.network_only(&spec).await,
            };
            drop(running);
        });
    }

    async fn cache_only(&self, params: Get, patience: Patience) -> Result<Response<Json>> {
        let (answer, _) = self.link().get(params, patience).await?;
        Response::from_cache(Change::from_answer(&answer)).ok_or(Error::NotCached)
    }

    async fn network_only(&self, spec: &Spec) -> Result<Response<Json>> {
        match self.look_up(spec, LeaseMode::Always).await {
            Lookup { cached: Some(local), ticket } if ticket.document.is_none() => Ok(local),
            Lookup { ticket, .. } => self.fetch(spec, ticket).await,
        }
    }

    pub(super) async fn no_cache(&self, spec: &Spec) -> Result<Response<Json>> {
        let document = document::for_server(&spec.document, spec.name.as_deref());
        let response = self.send(spec, document.ok_or(Error::NotCached)?, OperationKind::Query);
        Response::from_server(response.await?, Vec::new())
    }

    async fn fetch(&self, spec: &Spec, ticket: Ticket) -> Result<Response<Json>> {
        let response = self.download(spec, &ticket).await?;
        self.keep(spec, ticket, response).await
    }

    /// Never fails: without the cache's help, the ticket is for the network alone.
    pub(super) async fn look_up(&self, spec: &Spec, mode: LeaseMode) -> Lookup {
        let ready = self.link().ready(Patience::Brief).await;
        let epoch = self.link().epoch();
        let params = Get { lease: Some(mode), document: true, ..spec.get() };
        let outcome = async { ready.map(|_| self.link().get(params, Patience::Brief))?.await };
        let (cached, document, lease, trouble) = match outcome.await {
            Ok((answer, lease)) => {
                (Response::from_cache(Change::from_answer(&answer)), answer.document, lease, None)
            }
            Err(error) => (
                None,
                document::for_server(&spec.document, spec.name.as_deref()),
                None,
                Some(error),
            ),
        };
        Lookup {
            cached,
            ticket: Ticket { document, lease, trouble, epoch, issued: Instant::now() },
        }
    }

    pub(super) async fn download(&self, spec: &Spec, ticket: &Ticket) -> Result<ServerResponse> {
        match &ticket.document {
            Some(document) => self.send(spec, document.clone(), OperationKind::Query).await,
            None => Err(ticket.trouble.clone().unwrap_or(Error::NotCached)),
        }
    }

    pub(super) async fn send(
        &self,
        spec: &Spec,
        query: String,
        kind: OperationKind,
    ) -> Result<ServerResponse> {
        let Some(transport) = &self.0.transport else {
            return Err(Error::Usage(
                "this needs a server, and the client has no transport".into(),
            ));
        };
        let (operation_name, variables) = (spec.name.clone(), spec.variables.clone());
        let request =
            Request { query, operation_name, variables, kind, headers: spec.headers.clone() };
        transport.send_boxed(request).await.map_err(|error| Error::Transport(error.into()))
    }

    /// Stores a response, and reads it back. That adds local fields, other pages and whatever was
    /// written while the request was under way, so the caller sees what every other app now does.
    pub(super) async fn keep(
        &self,
        spec: &Spec,
        ticket: Ticket,
        response: ServerResponse,
    ) -> Result<Response<Json>> {
        let (stored, warnings) = self.store(spec, ticket, &response).await;
        let mut response = Response::from_server(response, warnings)?;
        if stored {
            let params = Get { max_age_ms: None, ..spec.get() };
            if let Ok(cached) = self.cache_only(params, Patience::Brief).await {
                (response.data, response.stale) = (cached.data, cached.stale);
            }
        }
        Ok(response)
    }

    /// Says whether the response was stored, and gives the warnings.
    async fn store(
        &self,
        spec: &Spec,
        ticket: Ticket,
        response: &ServerResponse,
    ) -> (bool, Vec<String>) {
        let Some(data) = response.storable() else { return (false, Vec::new()) };
        let mut put = spec.put(data, ticket.epoch);
        put.ttl_ms = put.ttl_ms.or(response.max_age.map(millis));
        let sent = self.link().deliver(Delivery::query(put, ticket.issued), ticket.lease);
        report(async { self.link().wait(sent?, Patience::Brief).await }.await)
    }
}

pub(super) fn report(outcome: Result<Stored>) -> (bool, Vec<String>) {
    match outcome {
        Ok(outcome) => (outcome.stored, outcome.warnings),
        Err(error) => (false, vec![format!("not stored: {error}")]),
    }
}
