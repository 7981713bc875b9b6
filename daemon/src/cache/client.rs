//! A connection, as the cache that it has open sees it.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::Instant;

use gqlcache_engine::Text;

use crate::mailbox::Mailbox;

pub struct Client {
    /// New with each `open`.
    pub id: u64,
    pub connection: u64,
    pub app: Text,
    pub pid: Option<u32>,
    pub connected: Instant,
    /// It is a tool that only looks, so what it reads does not count.
    pub inspects: bool,
    pub mailbox: Arc<Mailbox>,
    pub watches: AtomicUsize,
    /// How many of its `get`s wait on a lease.
    pub waiting: AtomicUsize,
}
