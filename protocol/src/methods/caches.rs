//! Greeting the daemon, and opening and purging caches.

use crate::Json;
use crate::binary::{Decode, Encode};

messages! {
    /// Asks what the daemon is and can do. It needs no cache, so it also serves as a ping.
    Hello {}

    /// What the daemon is and can do.
    #[derive(Encode, Decode)]
    Welcome {
        /// The protocol version of this connection: the newest that both sides speak.
        protocol: u16,
        /// The daemon's release.
        version: String,
        /// The name of every method that it has. Later additions to a method get names too.
        capabilities: Vec<String>,
    }

    /// Binds the connection to a cache. Opening again ends the connection's watches, layers,
    /// leases and retains.
    Open {
        /// One API and one account.
        namespace: String,
        ..
        /// Another version is another cache.
        version: String,
        /// The app's name, for listings and statistics.
        app: Option<String>,
        /// The cache's policies. Without them, the stored ones hold.
        policies: Option<Json>,
        /// How long this connection's writes stay fresh: 7 days unless given.
        ttl_ms: Option<u64>,
        /// How long after that they are served as stale: 0 unless given.
        stale_ms: Option<u64>,
        /// Which pages reach the disk.
        pagination: Pagination,
        /// The names that mark a request as paginated.
        page_names: PageNames,
        /// Only look: fail with `not_open` where the cache does not exist, and let no read count in
        /// statistics or eviction order.
        inspect: bool,
    }

    /// The names that mark a request as paginated. A list that is given replaces its default.
    PageNames {
        ..
        /// Any value names a later page: `cursor`, `after`, `before`, `nextToken`, `pageToken`.
        cursors: Option<Vec<String>>,
        /// Any value but 0 names a later page: `offset`. Unless this list is given, so do `page`
        /// above 1 and `skip` above 0.
        offsets: Option<Vec<String>>,
        /// The size of a page: `first`, `last`.
        sizes: Option<Vec<String>>,
    }

    /// Logs out: removes every version of the namespace from memory and disk.
    Purge {}

    /// A namespace's epoch, which each purge advances.
    Epoch {
        /// Pass it with a write to have the write refused after a purge.
        epoch: u64,
    }

    /// Asks how much room the cache takes.
    Size {}

    /// How much room a cache takes.
    CacheSize {
        /// Its files.
        disk_bytes: u64,
        /// Its share of the memory budget.
        memory_bytes: u64,
    }

    /// The result of a method that has nothing to tell.
    Done {}
}

string_enum! {
    /// Which pages of a paginated query reach the disk.
    #[derive(Default)]
    Pagination {
        /// None.
        #[default]
        Skip = "skip",
        /// The first.
        FirstPage = "first_page",
        /// All.
        Persist = "persist",
    }
}
