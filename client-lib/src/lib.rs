//! The Rust client for gqlcache: one persistent GraphQL cache for all apps on a desktop.
//!
//! ```
//! # #[cfg(feature = "http")]
//! # gqlcache_tests::example(async |world| { let url = world.server.url();
//! use gqlcache_client::{Client, Response, http::Http};
//!
//! let client = Client::builder("library/alice")
//! #   .socket(world.daemon.socket())
//!     .transport(Http::new(&url)?)
//!     .build()?;
//! let books: Response = client.query("{ books { id title } }").await?;
//! println!("{} from {:?}", books.data, books.source);
//! # Ok(()) });
//! ```
//!
//! The app does its own fetching, through a [`transport`]. The daemon, `gqlcached`, keeps the
//! results. If it is missing, hung or restarting, queries go to the network and the client
//! reconnects by itself.
//!
//! | To | Use |
//! |---|---|
//! | fetch through the cache | [`Client::query`], [`Client::watch_query`], [`Client::mutate`] |
//! | mutate while offline | [`Client::enqueue`], [`Client::watch_queue`] |
//! | bring the daemon along | [`ClientBuilder::bundled_daemon`] |
//! | fetch by yourself | [`Client::get_with_lease`], [`Client::put`], [`Client::watch`] |
//! | edit the graph | [`Client::update_query`], [`Client::edit_list`], [`Client::evict`], [`Layer`] |
//! | share local state | [`Client::set_value`], [`Client::watch_value`] |
//! | log out | [`Client::purge`] |
//! | do without async | [`blocking`] |
//! | write a tool | [`Connection`], [`protocol`] |
//!
//! # Features
//!
//! None is on by default.
//!
//! - `http`: the module `http`, a transport on reqwest and rustls.
//! - `graphql_client`: `Operation::graphql_client`, for that crate's generated queries.
//! - `cynic`: its operations convert into [`Operation`].

// From the top down: a module imports only from the groups below its own.
pub mod blocking;

mod client;

#[cfg(feature = "http")]
pub mod http;
mod operation;

mod session;

mod connection;
mod graphql;
pub mod transport;

mod base;
mod platform;

pub use base::error::{Error, Result};
pub use base::event::{Change, Event, QueueCounts};
pub use base::graphql_error::GraphQlError;
pub use client::{
    Cached, Client, ClientBuilder, Events, Lease, QueueWatch, Queued, Read, Response, Source,
    Watch, WatchQuery,
};
pub use connection::{ConnectOptions, Connection, Notifications, start_daemon};
pub use gqlcache_protocol as protocol;
pub use gqlcache_protocol::{
    CacheSize, Cause, Collected, ErrorKind, Evicted, Json, LeaseMode, Modified, PageNames,
    Pagination, Reason, Status, Stored, Written,
};
pub use operation::{Edit, Eviction, FetchPolicy, Fragment, Invalidation, ListEdit, Operation};
pub use session::Layer;

/// Compiles the examples in the manual.
#[cfg(all(doctest, feature = "http"))]
#[doc = include_str!("../../docs/rust-client.md")]
struct Manual;

/// Compiles the example in the crate's README.
#[cfg(all(doctest, feature = "http"))]
#[doc = include_str!("../README.md")]
struct Readme;

/// Compiles the example in the page on mutations.
#[cfg(doctest)]
#[doc = include_str!("../../docs/mutations.md")]
struct Mutations;
