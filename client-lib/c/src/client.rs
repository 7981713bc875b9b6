//! The safe side of a `GqlcacheClient`.
//!
//! Every call, blocking or not, runs as a task on the client's one thread. Tasks start in the order
//! in which they were spawned, so calls take effect in the order made. They resume in the order in
//! which they were woken, so their events keep the order of their causes.

use std::io::Write as _;
use std::sync::Arc;

use gqlcache_client::{Error, Json, blocking};

use crate::boundary::Failure;
use crate::events::{Event, EventQueue, Lifecycle, Outcome};
use crate::params::{self, Options};
use crate::transport::Requests;
use crate::watches::{Watched, Watches};

pub struct Client {
    pub events: Arc<EventQueue>,
    pub requests: Requests,
    pub watches: Arc<Watches>,
    inner: blocking::Client,
}

impl Client {
    pub fn open(options: &str) -> Result<Self, Failure> {
        let Options { builder, unknown } = params::options(options)?;
        let events = EventQueue::new()
            .map_err(|cause| Error::Usage(format!("cannot make the descriptor: {cause}")))?;
        let events = Arc::new(events);
        warn_of_unknown(&events, &unknown);

        let requests = Requests::new(events.clone());
        let inner = builder.transport(requests.clone()).build_blocking()?;
        let lifecycle = Arc::new(Lifecycle::new(inner.as_async().events(), events.clone()));
        if inner.is_connected() {
            // It may have connected before anything listened. If not, the two events become one.
            lifecycle.catch_up();
            events.push(Event::Connected);
        }
        inner.spawn(lifecycle.clone().run());
        let watches = Arc::new(Watches::new(events.clone(), lifecycle));
        Ok(Self { events, requests, watches, inner })
    }

    pub fn call(&self, method: &str, params: &str) -> Result<String, Failure> {
        let task = self.inner.runtime().spawn(self.call_raw(method, params));
        let result = self.inner.block_on(task).map_err(|_| Failure::internal())?;
        Ok(result?.to_string())
    }

    pub fn start_call(&self, method: &str, params: &str) -> u64 {
        self.start(|_| self.call_raw(method, params))
    }

    pub fn query(&self, params: &str) -> Result<u64, Failure> {
        let client = self.shared();
        let query = params::operation(params)?;
        Ok(self.start(|_| async move { client.query(query).await }))
    }

    pub fn mutate(&self, params: &str) -> Result<u64, Failure> {
        let client = self.shared();
        let mutation = params::operation(params)?;
        Ok(self.start(|_| async move { client.mutate(mutation).await }))
    }

    pub fn enqueue(&self, params: &str) -> Result<u64, Failure> {
        let client = self.shared();
        let mutation = params::operation(params)?;
        let events = self.events.clone();
        Ok(self.start(|id| async move {
            let queued = client.enqueue(mutation).await?;
            if let Some(mutation_id) = queued.id() {
                events.push(Event::Enqueued { id, mutation_id: mutation_id.to_owned() });
            }
            queued.response().await
        }))
    }

    pub fn send_now(&self) {
        self.inner.as_async().send_now();
    }

    pub fn watch(&self, params: &str) -> Result<u64, Failure> {
        let (params, unknown) = params::watch(params)?;
        warn_of_unknown(&self.events, &unknown);
        let client = self.shared();
        Ok(self.start_watch(move || client.watch_raw::<Json>(params)))
    }

    pub fn watch_query(&self, params: &str) -> Result<u64, Failure> {
        let client = self.shared();
        let query = params::operation(params)?;
        Ok(self.start_watch(move || client.watch_query(query)))
    }

    pub fn watch_queue(&self) -> u64 {
        let client = self.shared();
        self.start_watch(move || client.watch_queue())
    }

    fn call_raw(
        &self,
        method: &str,
        params: &str,
    ) -> impl Future<Output = Result<Json, Error>> + Send + use<> {
        let client = self.shared();
        let method = method.to_owned();
        let params = Json::from_text(params);
        async move { client.call_raw(&method, params).await }
    }

    /// Gives `work` a new id, and makes its outcome the `reply` with that id.
    fn start<F>(&self, work: impl FnOnce(u64) -> F) -> u64
    where
        F: Future<Output: Into<Outcome>> + Send + 'static,
    {
        let id = self.events.new_id();
        let work = work(id);
        let reply = Reply { id, events: self.events.clone(), outcome: None };
        self.inner.spawn(async move {
            let outcome = work.await.into();
            reply.send(outcome);
        });
        id
    }

    fn start_watch<W: Watched>(&self, subscribe: impl FnOnce() -> W + Send + 'static) -> u64 {
        let (id, task) = self.watches.add(subscribe);
        self.inner.spawn(task);
        id
    }

    /// The async client, for a task to keep.
    fn shared(&self) -> gqlcache_client::Client {
        self.inner.as_async().clone()
    }
}

/// Warns in two ways, since a new app may not read events yet, and a windowed one may have no stderr.
fn warn_of_unknown(events: &EventQueue, options: &[String]) {
    for name in options {
        let message = format!("unknown option {name:?} is ignored");
        let _ = writeln!(std::io::stderr(), "libgqlcache: warning: {message}");
        events.push(Event::Warning { message });
    }
}

/// A `reply` event. It is sent when this is dropped, so that a task which panics still ends.
struct Reply {
    id: u64,
    events: Arc<EventQueue>,
    outcome: Option<Outcome>,
}

impl Reply {
    fn send(mut self, outcome: Outcome) {
        self.outcome = Some(outcome);
    }
}

impl Drop for Reply {
    fn drop(&mut self) {
        let outcome = self.outcome.take().unwrap_or_else(|| Outcome::Failed(Failure::internal()));
        self.events.push(Event::Reply { id: self.id, outcome });
    }
}
