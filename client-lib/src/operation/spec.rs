//! An operation's options, and the requests that are made of them.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use serde::Serialize;

use crate::base::time::millis;
use crate::protocol::{Explain, Get, Invalidate, OperationKind, Prepare, PutWith, Watch};
use crate::session::LayerId;
use crate::transport::{Request, ServerResponse};
use crate::{Error, Json, Result, graphql};

/// Where a query looks for its data.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FetchPolicy {
    /// The cache, and the network only on a miss. Stale data is given at once, and refreshed.
    #[default]
    CacheFirst,
    /// Stored data at once, and a request as well.
    CacheAndNetwork,
    /// The network. The response is stored.
    NetworkOnly,
    /// The cache. A miss is [`Error::NotCached`](crate::Error::NotCached).
    CacheOnly,
    /// The network. The cache is neither read nor written.
    NoCache,
}

/// An operation or a fragment, without its type.
#[derive(Clone, Default)]
pub(crate) struct Spec {
    pub document: String,
    pub fragment: bool,
    pub name: Option<String>,
    pub variables: Option<Json>,
    pub id: Option<String>,
    pub policy: Option<FetchPolicy>,
    pub max_age: Option<Duration>,
    pub ttl: Option<Duration>,
    pub stale_for: Option<Duration>,
    pub persist: Option<bool>,
    pub optimistic: Option<bool>,
    pub partial: bool,
    pub overwrite: Option<bool>,
    pub layer: Option<LayerId>,
    pub epoch: Option<u64>,
    pub sent_at: Option<Instant>,
    pub headers: Vec<(String, String)>,
    pub optimistic_response: Option<Json>,
    pub invalidates: Vec<Invalidate>,
    pub effects: Option<Json>,
    pub temp_ids: Vec<String>,
    /// Paths, and the types of the objects there.
    pub types: Vec<(String, String)>,
    /// Kept for the call, so that options chain without a `?` each.
    pub(super) error: Option<Error>,
}

impl Spec {
    pub fn get(&self) -> Get {
        Get {
            query: self.document.clone(),
            variables: self.variables.clone(),
            operation_name: self.name.clone(),
            max_age_ms: self.max_age.map(millis),
            optimistic: self.optimistic.unwrap_or(false),
            ..Get::default()
        }
    }

    pub fn explain(&self) -> Explain {
        let Get { query, variables, operation_name, max_age_ms, .. } = self.get();
        Explain { query, variables, operation_name, max_age_ms }
    }

    pub fn prepare(&self) -> Prepare {
        Prepare { query: self.document.clone(), operation_name: self.name.clone() }
    }

    /// `document` is the operation as a server takes it.
    pub fn request(&self, document: String, kind: OperationKind) -> Request {
        Request {
            operation_name: self.name.clone(),
            variables: self.variables.clone(),
            headers: self.headers.clone(),
            kind,
            ..Request::new(document)
        }
    }

    /// `epoch` holds unless the operation has its own.
    pub fn put(&self, data: Json, epoch: u64) -> PutWith {
        let mut put = PutWith::new(self.document.clone(), data);
        put.variables = self.variables.clone();
        put.operation_name = self.name.clone();
        put.ttl_ms = self.ttl.map(millis);
        put.stale_ms = self.stale_for.map(millis);
        put.persist = self.persist;
        put.epoch = self.epoch.or(Some(epoch));
        put.effects = self.effects.clone();
        put
    }

    pub fn put_response(
        &self,
        response: &ServerResponse,
        kind: OperationKind,
        epoch: u64,
    ) -> PutWith {
        // The errors of a `no-store` response still tell the cache what the server now forbids.
        let data = if response.no_store { None } else { response.data.clone() };
        let mut put = self.put(data.unwrap_or_default(), epoch);
        put.errors = response.errors_json();
        // A mutation's headers speak of its response, and not of the objects in it.
        if kind == OperationKind::Query {
            put.ttl_ms = put.ttl_ms.or(response.max_age.map(millis));
            if response.must_revalidate {
                put.stale_ms = Some(0);
            }
        }
        put
    }

    /// Invalidations that cover what storing this mutation's result, with its effects, would change.
    pub fn changes(&self, result: Option<&Json>) -> Vec<Invalidate> {
        if self.policy == Some(FetchPolicy::NoCache) {
            return Vec::new();
        }
        let mut changes = graphql::mutation_targets(&self.document, self.name.as_deref(), result);
        changes.extend(self.effects.iter().flat_map(graphql::effect_targets));
        changes
    }

    /// Its `invalidates`. Those with arguments get the epoch, since arguments can be the old
    /// account's. The others are safe in any epoch, and must not be refused if it was a guess.
    pub fn dated_invalidates(&self, epoch: u64) -> Vec<Invalidate> {
        let dated =
            |it: &Invalidate| Invalidate { epoch: it.args.as_ref().map(|_| epoch), ..it.clone() };
        self.invalidates.iter().map(dated).collect()
    }

    pub fn watch(&self) -> Watch {
        let document = Some(self.document.clone());
        let name = self.name.clone();
        let optimistic = self.optimistic.unwrap_or(true);
        let watch = Watch { variables: self.variables.clone(), optimistic, ..Watch::default() };
        if self.fragment {
            Watch { fragment: document, fragment_name: name, id: self.id.clone(), ..watch }
        } else {
            Watch { query: document, operation_name: name, ..watch }
        }
    }

    /// The same, with these variables laid over its own.
    pub fn with_variables(mut self, more: &impl Serialize) -> Result<Self> {
        let mut variables = BTreeMap::<String, Json>::new();
        for layer in self.variables.iter().chain([&Json::from_value(more)?]) {
            variables.append(&mut layer.parse()?);
        }
        self.variables = Some(Json::from_value(&variables)?);
        Ok(self)
    }
}

/// Serializes an option's value. Null counts as not given, and a failure goes to `error`.
pub(crate) fn to_json(value: &impl Serialize, error: &mut Option<Error>) -> Option<Json> {
    match Json::from_value(value) {
        Ok(json) => (!json.is_null()).then_some(json),
        Err(cause) => {
            *error = Some(cause.into());
            None
        }
    }
}

/// Returns the failure that [`to_json`] has kept, if there is one.
pub(crate) fn check(error: Option<Error>) -> Result<()> {
    error.map_or(Ok(()), Err)
}
