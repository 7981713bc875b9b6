//! The same client for apps with no async runtime.
//!
//! It keeps one thread, on which it reconnects, refreshes, runs watches and sends the queue.
//!
//! ```
//! use gqlcache_client::{Client, Response};
//!
//! # let world = gqlcache_tests::World::start();
//! # let transport = world.server.transport();
//! let client = Client::builder("library")
//! #   .socket(world.daemon.socket())
//!     .transport(transport)
//!     .build_blocking()?;
//! let books: Response = client.query("{ books { id title } }")?;
//! assert_eq!(books.data["books"][0]["title"], "Dune");
//!
//! for response in client.watch_query::<serde_json::Value>("{ books { id title } }") {
//!     println!("{}", response?.data);
//! #   break;
//! }
//! # Ok::<(), gqlcache_client::Error>(())
//! ```

mod worker;

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use futures_core::Stream;
use serde::Serialize;
use serde::de::DeserializeOwned;

use worker::Worker;

use crate::protocol::{self, Method};
use crate::transport::ServerResponse;
use crate::{
    CacheSize, Cached, ClientBuilder, Collected, Edit, Error, Events, Evicted, Eviction, Fragment,
    Invalidation, Json, Layer, Lease, LeaseMode, ListEdit, Modified, Operation, QueueWatch, Queued,
    Read, Response, Result, Stored, Watch, WatchQuery, Written,
};

/// A [`Client`](crate::Client) whose methods block. It comes from
/// [`ClientBuilder::build_blocking`]. Clones are cheap, and any thread may use one.
#[derive(Debug, Clone)]
pub struct Client {
    // First, so that it is dropped while its runtime still runs.
    client: crate::Client,
    worker: Arc<Worker>,
}

/// A stream as an [`Iterator`] that blocks.
#[derive(Debug)]
#[must_use = "a watch ends when it is dropped"]
pub struct Iter<S> {
    stream: S,
    worker: Arc<Worker>,
}

impl ClientBuilder {
    /// Makes a [`blocking::Client`](Client), which needs no async runtime.
    pub fn build_blocking(self) -> Result<Client> {
        let worker = Worker::start()
            .map_err(|cause| Error::Usage(format!("cannot start the client's thread: {cause}")))?;
        let client = worker.block_on(async { self.build() })?;
        Ok(Client { client, worker: Arc::new(worker) })
    }
}

/// Repeats methods of the async client. `$run` turns what each returns into what this one does.
macro_rules! mirror {
    ($run:ident: $(
        fn $name:ident $([$($generics:tt)+])? ($($arg:ident: $type:ty),*) -> $output:ty;
    )+) => {$(
        #[doc = concat!("As [`Client::", stringify!($name), "`](crate::Client::", stringify!($name), ").")]
        pub fn $name $(<$($generics)+>)? (&self, $($arg: $type),*) -> $output {
            self.$run(self.client.$name($($arg),*))
        }
    )+};
}

impl Client {
    mirror! { block_on:
        fn query[T: DeserializeOwned](query: impl Into<Operation<T>>) -> Result<Response<T>>;
        fn mutate[T: DeserializeOwned](mutation: impl Into<Operation<T>>) -> Result<Response<T>>;
        fn fetch_more[T: DeserializeOwned](query: impl Into<Operation<T>>, variables: impl Serialize)
            -> Result<Response<T>>;

        fn enqueue[T](mutation: impl Into<Operation<T>>) -> Result<Queued<T>>;
        fn queue() -> Result<protocol::QueueList>;
        fn retry(id: &str) -> Result<bool>;
        fn dismiss(id: &str) -> Result<bool>;

        fn get[T: DeserializeOwned](query: impl Into<Operation<T>>) -> Result<Cached<T>>;
        fn get_with_lease[T: DeserializeOwned](query: impl Into<Operation<T>>, mode: LeaseMode)
            -> Result<Cached<T>>;
        fn put[T: Serialize](operation: impl Into<Operation<T>>, data: &T) -> Result<Stored>;
        fn put_response[T](operation: impl Into<Operation<T>>, response: &ServerResponse)
            -> Result<Stored>;
        fn invalidate(what: impl Into<Invalidation>) -> Result<Written>;
        fn prepare[T](operation: impl Into<Operation<T>>) -> Result<protocol::Prepared>;
        fn explain[T](query: impl Into<Operation<T>>) -> Result<protocol::Explanation>;

        fn read_query[T: DeserializeOwned](query: impl Into<Operation<T>>) -> Result<Read<T>>;
        fn read_fragment[T: DeserializeOwned](fragment: impl Into<Fragment<T>>) -> Result<Read<T>>;
        fn read_fields[T: DeserializeOwned](id: &str, fields: &[&str]) -> Result<T>;
        fn write_query[T: Serialize](query: impl Into<Operation<T>>, data: &T) -> Result<Written>;
        fn write_fragment[T: Serialize](fragment: impl Into<Fragment<T>>, data: &T) -> Result<Written>;
        fn update_query[T: Serialize + DeserializeOwned](
            query: impl Into<Operation<T>>, change: impl FnMut(Option<T>) -> Option<T>
        ) -> Result<Option<Written>>;
        fn update_fragment[T: Serialize + DeserializeOwned](
            fragment: impl Into<Fragment<T>>, change: impl FnMut(Option<T>) -> Option<T>
        ) -> Result<Option<Written>>;
        fn modify(edit: Edit) -> Result<Modified>;
        fn modify_with[T: Serialize + DeserializeOwned](
            edit: impl Into<Edit>, fields: &[&str], change: impl FnMut(T) -> Option<T>
        ) -> Result<Option<Modified>>;
        fn edit_list(edit: ListEdit) -> Result<Modified>;
        fn evict(what: impl Into<Eviction>) -> Result<Evicted>;
        fn identify(object: &impl Serialize) -> Result<Option<String>>;
        fn retain(id: &str) -> Result<()>;
        fn release(id: &str) -> Result<()>;
        fn gc() -> Result<Collected>;
        fn extract[T: DeserializeOwned](optimistic: bool) -> Result<T>;
        fn restore(snapshot: &impl Serialize, persist: bool) -> Result<Written>;

        fn value[T: DeserializeOwned](name: &str) -> Result<Option<T>>;
        fn set_value[T: Serialize + ?Sized](name: &str, value: &T) -> Result<Written>;
        fn persist_value[T: Serialize + ?Sized](name: &str, value: &T) -> Result<Written>;
        fn delete_value(name: &str) -> Result<Written>;

        fn ready() -> Result<()>;
        fn purge() -> Result<u64>;
        fn size() -> Result<CacheSize>;
        fn flush() -> Result<()>;
        fn call[M: Method](params: M) -> Result<M::Output>;
        fn call_raw(method: &str, params: Json) -> Result<Json>;
    }

    mirror! { iter:
        fn watch_query[T](query: impl Into<Operation<T>>) -> Iter<WatchQuery<T>>;
        fn watch[T](query: impl Into<Operation<T>>) -> Iter<Watch<T>>;
        fn watch_fragment[T](fragment: impl Into<Fragment<T>>) -> Iter<Watch<T>>;
        fn watch_value[T](name: &str) -> Iter<Watch<T>>;
        fn watch_queue() -> Iter<QueueWatch>;
        fn events() -> Iter<Events>;
    }

    mirror! { unchanged:
        fn layer() -> Layer;
        fn send_now() -> ();
        fn pause() -> ();
        fn resume() -> ();
        fn is_paused() -> bool;
        fn is_connected() -> bool;
        fn epoch() -> u64;
    }

    /// As [`Lease::put`].
    pub fn put_leased(&self, lease: Lease, data: &impl Serialize) -> Result<Stored> {
        self.block_on(lease.put(data))
    }

    /// As [`Lease::put_response`].
    pub fn put_leased_response(&self, lease: Lease, response: &ServerResponse) -> Result<Stored> {
        self.block_on(lease.put_response(response))
    }

    /// As [`Queued::response`].
    pub fn response_of<T: DeserializeOwned>(&self, queued: Queued<T>) -> Result<Response<T>> {
        self.block_on(queued.response())
    }

    /// The async client behind this one, for [`spawn`](Self::spawn).
    pub fn as_async(&self) -> &crate::Client {
        &self.client
    }

    /// Runs a future on the client's thread, which is how a UI thread avoids waiting. It is
    /// cancelled once every clone of this client and every [`Iter`] of it is dropped. It must not
    /// block, so it must use [`as_async`](Self::as_async) and not this client.
    pub fn spawn(&self, future: impl Future<Output = ()> + Send + 'static) {
        self.worker.handle.spawn(future);
    }

    /// Runs a future on the calling thread, within the client's runtime. Unlike tokio's own, it may
    /// be called from within another runtime, and leaves nothing behind on the thread.
    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        self.worker.block_on(future)
    }

    /// The runtime on the client's thread.
    pub fn runtime(&self) -> &tokio::runtime::Handle {
        &self.worker.handle
    }

    fn iter<S>(&self, stream: S) -> Iter<S> {
        Iter { stream, worker: self.worker.clone() }
    }

    fn unchanged<T>(&self, output: T) -> T {
        output
    }
}

impl<S: Stream + Unpin> Iter<S> {
    /// The next item, or `None` if there is none within `timeout`. With zero, it only looks.
    pub fn next_timeout(&mut self, timeout: Duration) -> Option<S::Item> {
        let mut next = poll_fn(|cx| Pin::new(&mut self.stream).poll_next(cx));
        if timeout.is_zero() {
            let Poll::Ready(item) =
                Pin::new(&mut next).poll(&mut Context::from_waker(Waker::noop()))
            else {
                return None;
            };
            return item;
        }
        self.worker.block_on(async { tokio::time::timeout(timeout, next).await.ok()? })
    }
}

impl<T: DeserializeOwned> Iter<WatchQuery<T>> {
    /// As [`WatchQuery::refetch`].
    pub fn refetch(&self) {
        self.stream.refetch();
    }

    /// As [`WatchQuery::fetch_more`].
    pub fn fetch_more(&self, variables: impl Serialize) -> Result<Response<T>> {
        self.worker.block_on(self.stream.fetch_more(variables))
    }
}

impl<S: Stream + Unpin> Iterator for Iter<S> {
    type Item = S::Item;

    fn next(&mut self) -> Option<S::Item> {
        self.worker.block_on(poll_fn(|cx| Pin::new(&mut self.stream).poll_next(cx)))
    }
}
