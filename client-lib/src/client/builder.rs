use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use super::queue::Sending;
use super::server::Server;
use super::{Client, Shared};
use crate::base::time::millis;
use crate::operation::{check, to_json};
use crate::protocol::{Open, PageNames, Pagination};
use crate::session::{Limits, RunningSession};
use crate::transport::Transport;
use crate::{ConnectOptions, Error, FetchPolicy, Result};

/// Sets a [`Client`] up. It comes from [`Client::builder`].
#[derive(Clone)]
#[must_use]
pub struct ClientBuilder {
    open: Open,
    connect: ConnectOptions,
    server: Server,
    policy: FetchPolicy,
    deadline: Duration,
    timeout: Duration,
    send_queued: Option<bool>,
    error: Option<Error>,
}

/// Stands in for longer waits, which would overflow a point in time.
const FOREVER: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

impl Client {
    /// Starts a client of the cache `namespace`, which stands for one API and one account. Apps of
    /// one OS user that name the same namespace share their data.
    pub fn builder(namespace: impl Into<String>) -> ClientBuilder {
        ClientBuilder::from_params(Open { namespace: namespace.into(), ..Open::default() })
    }
}

impl ClientBuilder {
    /// Starts from the protocol's own parameters for `open`.
    pub fn from_params(open: Open) -> Self {
        Self {
            open,
            connect: ConnectOptions::new(),
            server: Server::default(),
            policy: FetchPolicy::default(),
            deadline: Duration::from_millis(500),
            timeout: Duration::from_secs(5),
            send_queued: None,
            error: None,
        }
    }

    /// How `query`, `watch_query` and `mutate` reach the server.
    pub fn transport(mut self, transport: impl Transport) -> Self {
        self.server = Server(Some(Arc::new(transport)));
        self
    }

    /// Another version is another cache. Change it when stored data no longer fits the schema.
    pub fn version(mut self, version: impl Into<String>) -> Self {
        self.open.version = version.into();
        self
    }

    /// The app's name in listings and statistics: that of its process unless set.
    pub fn app(mut self, name: impl Into<String>) -> Self {
        self.open.app = Some(name.into());
        self
    }

    /// The cache's policies, as a JSON object. Unless set, the stored ones hold.
    pub fn policies(mut self, policies: impl Serialize) -> Self {
        self.open.policies = to_json(&policies, &mut self.error);
        self
    }

    /// How long this client's writes stay fresh: 7 days unless set.
    pub fn ttl(mut self, ttl: Duration) -> Self {
        self.open.ttl_ms = Some(millis(ttl));
        self
    }

    /// How long after that they are still served, as stale: not at all unless set.
    pub fn stale_for(mut self, window: Duration) -> Self {
        self.open.stale_ms = Some(millis(window));
        self
    }

    /// Which pages of a paginated query reach the disk: none unless set.
    pub fn pagination(mut self, pagination: Pagination) -> Self {
        self.open.pagination = pagination;
        self
    }

    /// The names that mark a request as paginated.
    pub fn page_names(mut self, names: PageNames) -> Self {
        self.open.page_names = names;
        self
    }

    /// The policy of queries that name none: cache-first unless set.
    pub fn fetch_policy(self, policy: FetchPolicy) -> Self {
        Self { policy, ..self }
    }

    /// How long a query or mutation waits for a silent daemon before it goes on without: 500 ms
    /// unless set. Waiting for another app's fetch does not count.
    pub fn deadline(self, deadline: Duration) -> Self {
        Self { deadline: deadline.min(FOREVER), ..self }
    }

    /// How long a call that only the daemon can answer waits for it: 5 seconds unless set.
    /// `gc`, `extract` and `restore` get at least two minutes.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: timeout.min(FOREVER), ..self }
    }

    /// Uses this socket, not `$GQLCACHE_SOCKET` or the user's or the system's.
    pub fn socket(self, path: impl Into<PathBuf>) -> Self {
        Self { connect: self.connect.socket(path), ..self }
    }

    /// Also accepts a daemon that listens as this user, besides this process's and root.
    pub fn trust_uid(self, uid: u32) -> Self {
        Self { connect: self.connect.trust_uid(uid), ..self }
    }

    /// Starts this `gqlcached` where the machine has no daemon, or an older one that another app
    /// started. The daemon outlives the app, and exits when it is idle.
    ///
    /// Nothing is started where a socket is named, here or in `$GQLCACHE_SOCKET`, or where the
    /// system's service is in use. A query waits for the start no longer than its
    /// [`deadline`](Self::deadline).
    pub fn daemon(self, program: impl Into<PathBuf>) -> Self {
        Self { connect: self.connect.daemon(program), ..self }
    }

    /// [`daemon`](Self::daemon), with the `gqlcached` that lies beside this executable.
    pub fn bundled_daemon(self) -> Self {
        Self { connect: self.connect.bundled_daemon(), ..self }
    }

    /// Whether this client sends the mutations in the namespace's [queue](Client::enqueue), through
    /// its own transport and whichever app queued them.
    ///
    /// Unless set, it begins when it first enqueues or retries one. With `true` it begins at once,
    /// so that what the last run left is sent too.
    pub fn send_queued(self, send: bool) -> Self {
        Self { send_queued: Some(send), ..self }
    }

    /// Makes the client, which connects in the background. No daemon is no error:
    /// [`Client::ready`] tells whether there is one.
    ///
    /// It must be called within a tokio runtime that has I/O and time enabled.
    pub fn build(self) -> Result<Client> {
        let Self { open, connect, server, policy, deadline, timeout, send_queued, error } = self;
        check(error)?;
        let runtime = tokio::runtime::Handle::try_current().map_err(|_| {
            Error::Usage("`build` needs a tokio runtime; without one, use `build_blocking`".into())
        })?;
        if send_queued == Some(true) {
            server.transport()?;
        }
        let running = RunningSession::start(&runtime, Limits { deadline, timeout }, connect, open);
        let client = Client(Arc::new(Shared {
            running: Arc::new(running),
            sending: Sending::new(send_queued != Some(false)),
            refreshes: Default::default(),
            server,
            policy,
            runtime,
        }));
        if send_queued == Some(true) {
            client.start_sending();
        }
        Ok(client)
    }
}

impl fmt::Debug for ClientBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientBuilder").field("open", &self.open).finish_non_exhaustive()
    }
}
