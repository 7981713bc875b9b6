//! A connection, as the cache that it has open sees it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize};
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
    /// The size of their documents and variables.
    pub waiting_bytes: AtomicUsize,
    /// It gets the notification `completed`, because it has used the queue.
    pub hears_completed: AtomicBool,
    /// It gets the notification `queued`, because it has called `claim` or `queue`.
    pub hears_queued: AtomicBool,
}
