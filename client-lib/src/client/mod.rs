//! The client that apps use. Its methods are spread over this module's files by subject.

mod builder;
mod entries;
mod fetch;
mod graph;
mod mutate;
mod queue;
mod raw;
mod response;
mod server;
mod store;
mod update;
mod values;
mod watch;
mod watch_query;

use std::fmt;
use std::sync::Arc;

use tokio::runtime::Handle;

pub use builder::ClientBuilder;
pub use entries::{Cached, Lease};
pub use graph::Read;
pub use queue::{QueueWatch, Queued};
pub use response::{Response, Source};
pub use watch::{Events, Watch};
pub use watch_query::WatchQuery;

use crate::protocol::{CacheSize, Hello, Size};
use crate::session::{RunningSession, Session, Wait};
use crate::{FetchPolicy, Result};

/// An app's handle on one cache. Clones are cheap, and share one connection.
///
/// [`query`](Self::query), [`watch_query`](Self::watch_query) and [`mutate`](Self::mutate) work
/// with or without a daemon. The other methods speak to the cache alone, and fail with an error
/// that [`is_unavailable`](crate::Error::is_unavailable) where there is none.
///
/// Calls reach the daemon in the order in which their futures are first polled, whether or not it is
/// connected yet. Any of its futures may be dropped at any point.
#[derive(Clone)]
pub struct Client(Arc<Shared>);

struct Shared {
    running: Arc<RunningSession>,
    server: server::Server,
    policy: FetchPolicy,
    runtime: Handle,
    sending: queue::Sending,
    /// Each background refresh holds a receiver.
    refreshes: tokio::sync::watch::Sender<()>,
}

impl Client {
    /// Waits until the cache is open, or says why it is not: no daemon, or a policy conflict.
    /// Nothing else needs this to be called first.
    pub async fn ready(&self) -> Result<()> {
        self.session().ready(Wait::Timeout).await.map(drop)
    }

    /// Whether the cache is open and the daemon answering, as far as is known.
    pub fn is_connected(&self) -> bool {
        self.session().is_up()
    }

    /// The namespace's epoch, as last heard. Each purge advances it.
    pub fn epoch(&self) -> u64 {
        self.session().epoch()
    }

    /// Logs out: removes the namespace's data, in every version, from memory and disk, and gives
    /// the new epoch. Responses that are under way are not stored.
    ///
    /// A purge is never put off until later. After an error, take it that the data is still there.
    ///
    /// ```
    /// use gqlcache_client::{Response, Status};
    ///
    /// # gqlcache_tests::example(async |world| { let client = world.client();
    /// let _: Response = client.query("{ books { id } }").await?;
    /// client.purge().await?;
    /// assert_eq!(client.get::<()>("{ books { id } }").await?.status, Status::Miss);
    /// # Ok(()) });
    /// ```
    pub async fn purge(&self) -> Result<u64> {
        self.session().purge().await
    }

    /// Keeps this client's writes in memory, whatever they ask for, until [`resume`](Self::resume).
    /// Evictions, invalidations and purges still reach the disk.
    pub fn pause(&self) {
        self.session().set_paused(true);
    }

    /// Lets later writes reach the disk again. What was written meanwhile stays in memory.
    pub fn resume(&self) {
        self.session().set_paused(false);
    }

    /// Whether persistence is [paused](Self::pause).
    pub fn is_paused(&self) -> bool {
        self.session().is_paused()
    }

    /// How much room the cache takes.
    pub async fn size(&self) -> Result<CacheSize> {
        self.session().call(Size {}, Wait::Timeout).await
    }

    /// Waits until this client's background refreshes have ended, and the daemon has handled all
    /// that it was sent. Call it before a short-lived process exits.
    pub async fn flush(&self) -> Result<()> {
        self.0.refreshes.closed().await;
        self.session().call(Hello {}, Wait::Timeout).await.map(drop)
    }

    fn session(&self) -> &Arc<Session> {
        &self.0.running.session
    }

    fn may_persist(&self, wanted: bool) -> bool {
        wanted && !self.is_paused()
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("connected", &self.is_connected()).finish_non_exhaustive()
    }
}
