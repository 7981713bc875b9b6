//! `get` and `put`, for apps that do their own fetching.

use std::fmt;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::base::time::millis;
use crate::graphql::TypeNames;
use crate::operation::Spec;
use crate::protocol::{
    Explanation, Get, Invalidate, LeaseMode, OperationKind, Prepared, PutWith, Status, Stored,
    Written,
};
use crate::session::{LeaseGuard, Wait};
use crate::transport::ServerResponse;
use crate::{Change, Client, Invalidation, Json, Operation, Result, graphql};

/// What the cache knows of a query.
#[derive(Debug)]
#[non_exhaustive]
pub struct Cached<T = Value> {
    /// Whether there is data, and whether it is fresh.
    pub status: Status,
    /// `None` on a miss.
    pub data: Option<T>,
    /// The age of the data.
    pub age: Option<Duration>,
    /// The right to fetch, from [`Client::get_with_lease`].
    pub lease: Option<Lease>,
}

/// The right to fetch a query while other apps wait. Dropping it passes the right to one of them.
pub struct Lease(Box<LeaseInner>);

struct LeaseInner {
    client: Client,
    /// With the epoch at which the lease was asked for.
    spec: Spec,
    document: Option<String>,
    guard: LeaseGuard,
}

impl Client {
    /// Looks a query up, and never fetches.
    ///
    /// ```
    /// use gqlcache_client::Status;
    /// use serde_json::{Value, json};
    ///
    /// # gqlcache_tests::example(async |world| { let client = world.client();
    /// client.put("{ motd }", &json!({"motd": "Hello"})).await?;
    /// let cached = client.get::<Value>("{ motd }").await?;
    /// assert_eq!((cached.status, cached.data), (Status::Hit, Some(json!({"motd": "Hello"}))));
    /// # Ok(()) });
    /// ```
    pub async fn get<T: DeserializeOwned>(
        &self,
        query: impl Into<Operation<T>>,
    ) -> Result<Cached<T>> {
        self.get_cached(query.into().into_spec()?, None).await
    }

    /// Looks a query up, and asks for the right to fetch it. With [`LeaseMode::OnMiss`], it waits
    /// where another app is fetching already.
    ///
    /// ```
    /// use gqlcache_client::LeaseMode;
    /// use serde_json::{Value, json};
    ///
    /// # gqlcache_tests::example(async |world| { let client = world.client();
    /// # let fetch = async |_: Option<&str>| json!({"motd": "Hello"});
    /// let cached = client.get_with_lease::<Value>("{ motd }", LeaseMode::OnMiss).await?;
    /// if let Some(lease) = cached.lease {
    ///     let data = fetch(lease.document()).await;
    ///     assert!(lease.put(&data).await?.persisted);
    /// }
    /// # Ok(()) });
    /// ```
    pub async fn get_with_lease<T: DeserializeOwned>(
        &self,
        query: impl Into<Operation<T>>,
        mode: LeaseMode,
    ) -> Result<Cached<T>> {
        self.get_cached(query.into().into_spec()?, Some(mode)).await
    }

    /// Records the `data` of a server's response that had no errors. The response of a mutation or
    /// subscription updates the objects in it. It counts as the newest data there is, unless the
    /// operation says [when it was sent](Operation::sent_at).
    pub async fn put<T: Serialize>(
        &self,
        operation: impl Into<Operation<T>>,
        data: &T,
    ) -> Result<Stored> {
        let spec = operation.into().into_spec()?;
        let data = Json::from_value(data)?;
        self.send_response(spec, &ServerResponse::from_data(data), None).await
    }

    /// Records a whole response, with its errors and what its headers said. The cache takes the
    /// objects from one that has errors, and forgets what the server now forbids. A `no-store`
    /// response is not stored, and a mutation's then invalidates what it has changed.
    pub async fn put_response<T>(
        &self,
        operation: impl Into<Operation<T>>,
        response: &ServerResponse,
    ) -> Result<Stored> {
        self.send_response(operation.into().into_spec()?, response, None).await
    }

    /// Makes answers stale, in every app. Their `watch_query`s fetch again.
    pub async fn invalidate(&self, what: impl Into<Invalidation>) -> Result<Written> {
        let params = what.into().into_params()?;
        let params = move |epoch| Invalidate { epoch: Some(epoch), ..params.clone() };
        self.session().write(Wait::Timeout, params).await
    }

    /// The document to send to a server, with `__typename` added and client-only parts removed.
    pub async fn prepare<T>(&self, operation: impl Into<Operation<T>>) -> Result<Prepared> {
        self.call(operation.into().into_spec()?.prepare()).await
    }

    /// Why [`get`](Self::get) answers as it does.
    pub async fn explain<T>(&self, query: impl Into<Operation<T>>) -> Result<Explanation> {
        self.call(query.into().into_spec()?.explain()).await
    }

    async fn get_cached<T: DeserializeOwned>(
        &self,
        mut spec: Spec,
        lease: Option<LeaseMode>,
    ) -> Result<Cached<T>> {
        let session = self.session();
        let params = Get { lease, document: lease.is_some(), ..spec.get() };
        let ready = session.ready(Wait::Timeout);
        let answered = session.get(params, Wait::Timeout);
        spec.epoch.get_or_insert(ready.await?);
        let (answer, guard) = answered.await?;
        let Change { status, data, age, .. } = Change::from_answer(&answer).parse()?;
        let lease = guard.map(|guard| {
            Lease(Box::new(LeaseInner {
                client: self.clone(),
                spec,
                document: answer.document,
                guard,
            }))
        });
        Ok(Cached { status, data, age, lease })
    }

    async fn send_response(
        &self,
        spec: Spec,
        response: &ServerResponse,
        guard: Option<LeaseGuard>,
    ) -> Result<Stored> {
        let is_query = graphql::is_query(&spec.document, spec.name.as_deref());
        if response.no_store && !is_query {
            self.session().invalidate_eventually(spec.changes(response.data.as_ref()));
        }
        if response.no_store && response.errors.is_empty() {
            return Ok(Stored::default());
        }
        let kind = if is_query { OperationKind::Query } else { OperationKind::Mutation };
        let mut response = response.clone();
        let mut warning = None;
        // A query with no types still gets its entry. A mutation with none would change nothing.
        if let Some(data) = &mut response.data
            && (!is_query || !spec.types.is_empty())
        {
            let typed = TypeNames::new(&spec.document, &spec.types).add_to(data);
            warning = typed.problem("the response");
            *data = typed.data;
        }
        let params = move |epoch| {
            let mut put = spec.put_response(&response, kind, epoch);
            let elapsed = spec.sent_at.map(|sent| millis(sent.elapsed()));
            if is_query {
                put.age_ms = elapsed;
            } else {
                put.took_ms = elapsed;
            }
            put
        };
        let mut stored = self.send_put(params, guard).await?;
        stored.warnings.extend(warning);
        Ok(stored)
    }

    /// `params` is given the epoch.
    async fn send_put(
        &self,
        params: impl Fn(u64) -> PutWith + Send + 'static,
        guard: Option<LeaseGuard>,
    ) -> Result<Stored> {
        // The guard outlives the call, which may fail or be dropped before anything is sent.
        let is_paused = self.is_paused();
        let lease = guard.as_ref().and_then(LeaseGuard::id);
        let params = move |epoch| {
            let mut put = params(epoch);
            put.lease = lease.clone();
            if is_paused {
                put.persist = Some(false);
            }
            put
        };
        let stored = self.session().write(Wait::Timeout, params).await?;
        if let Some(guard) = guard {
            guard.mark_used();
        }
        Ok(stored)
    }
}

impl Lease {
    /// The document to send. `None` where the query has only `@client` fields.
    pub fn document(&self) -> Option<&str> {
        self.0.document.as_deref()
    }

    /// Records the response's `data`, and wakes those who wait. It undoes nothing that happened
    /// after the lease was given.
    pub async fn put(self, data: &impl Serialize) -> Result<Stored> {
        self.put_response(&ServerResponse::from_data(Json::from_value(data)?)).await
    }

    /// [`put`](Self::put) for a whole response, as [`Client::put_response`].
    pub async fn put_response(self, response: &ServerResponse) -> Result<Stored> {
        let LeaseInner { client, spec, guard, .. } = *self.0;
        client.send_response(spec, response, Some(guard)).await
    }
}

impl fmt::Debug for Lease {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Lease").field(&self.0.guard.id()).finish()
    }
}
