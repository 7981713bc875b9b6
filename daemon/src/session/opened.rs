//! The cache that a connection has open, and the connection's settings for it.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use gqlcache_engine::{self as engine, Cache, Layer, Lifetime, PageNames, Policies, WatchId};
use gqlcache_protocol::{CacheSize, Epoch, Error, ErrorKind, Open, Pagination};

use super::{Result, Session};
use crate::cache::{Client, Event, OpenCache};
use crate::daemon::Daemon;
use crate::namespace::Namespace;
use crate::upkeep::memory;
use crate::user::User;
use crate::{platform, translate};

const LONGEST_NAME: usize = 4096;

pub struct Opened {
    pub daemon: Arc<Daemon>,
    pub user: Arc<User>,
    pub namespace: Arc<Namespace>,
    pub cache: Arc<OpenCache>,
    pub client: Arc<Client>,
    pub(super) lifetime: Lifetime,
    pub(super) pagination: Pagination,
    pub(super) page_names: PageNames,
    /// By the connection's number for each.
    pub(super) watches: HashMap<u64, WatchId>,
}

impl Opened {
    pub fn new(session: &Session, open: &Open) -> Result<Self> {
        static CLIENTS: AtomicU64 = AtomicU64::new(0);
        let own_name = || platform::process_name(session.peer.pid?);
        let app = open.app.clone().or_else(own_name).unwrap_or_else(|| "unknown".to_owned());
        check_names(open, &app)?;
        let policies = translate::text(&open.policies).map(Policies::parse).transpose();
        let policies = policies.map_err(translate::error)?;
        let client = Arc::new(Client {
            id: CLIENTS.fetch_add(1, Relaxed),
            connection: session.id,
            app: app.into(),
            pid: session.peer.pid,
            connected: session.connected,
            inspects: open.inspect,
            mailbox: Arc::clone(&session.mailbox),
            watches: 0.into(),
            waiting: 0.into(),
            waiting_bytes: 0.into(),
            hears_completed: false.into(),
            hears_queued: false.into(),
        });
        let (names, usual) = (open.page_names.clone(), PageNames::default());
        let cache = session.user.open(&open.namespace, &open.version, policies, &client)?;
        Ok(Self {
            daemon: Arc::clone(&session.daemon),
            user: Arc::clone(&session.user),
            namespace: session.user.namespace(cache.dir.namespace()),
            cache,
            client,
            lifetime: lifetime(Lifetime::default(), open.ttl_ms, open.stale_ms),
            pagination: open.pagination,
            page_names: PageNames {
                cursors: names.cursors.unwrap_or(usual.cursors),
                offsets: names.offsets.unwrap_or(usual.offsets),
                sizes: names.sizes.unwrap_or(usual.sizes),
            },
            watches: HashMap::new(),
        })
    }

    pub fn purge(&self) -> Result<Epoch> {
        let began = Instant::now();
        let epoch = self.namespace.purge(&self.client)?;
        self.user.environment.disk.has_shrunk.store(true, Relaxed);
        self.record(Event::new("purged", ""), began);
        Ok(Epoch { epoch })
    }

    pub fn size(&self) -> CacheSize {
        CacheSize {
            disk_bytes: self.cache.dir.bytes(),
            memory_bytes: self.cache.gauge.total() as u64,
        }
    }

    /// Works on the cache.
    pub(super) fn with<T>(&self, work: impl FnOnce(&mut Cache) -> engine::Result<T>) -> Result<T> {
        self.cache.with(|state| work(&mut state.engine)).map_err(translate::error)
    }

    /// Takes one step of long work, and then gives up what it has loaded beyond the memory budget.
    pub(super) fn step<T>(&self, work: impl FnOnce(&mut Cache) -> engine::Result<T>) -> Result<T> {
        let outcome = self.with(work);
        memory::balance(&self.daemon, Some(&self.cache));
        outcome
    }

    /// Makes a write and records it as `event`, unless it began in another epoch.
    pub(super) fn write<T>(
        &self,
        epoch: Option<u64>,
        event: Event,
        work: impl FnOnce(&mut Cache) -> engine::Result<T>,
    ) -> Result<Option<T>> {
        let began = Instant::now();
        let outcome = self.with(|cache| self.is_current(epoch).then(|| work(cache)).transpose())?;
        let event = if outcome.is_some() { event } else { Event::new("refused", "superseded") };
        self.record(event, began);
        Ok(outcome)
    }

    /// The layer that a write names, if the connection has it or may have one more.
    pub(super) fn layer(&self, name: &Option<String>) -> Result<Option<Layer>> {
        let Some(name) = name else { return Ok(None) };
        let layer = Layer { owner: self.client.id, name: name.clone() };
        let most = self.cache.context().config.limits.layers;
        let others = self.cache.with(|state| {
            state.engine.layers(layer.owner).filter(|other| **other != layer).count()
        });
        if others < most { Ok(Some(layer)) } else { Err(at_limit(most, "layers")) }
    }

    /// Whether no purge has come since `epoch`. Call it with the cache locked.
    pub(super) fn is_current(&self, epoch: Option<u64>) -> bool {
        epoch.is_none_or(|epoch| epoch == self.cache.epoch())
    }

    /// Records an event under this app's name. The errors of a tool that inspects do not count.
    pub(super) fn record(&self, event: Event, began: Instant) {
        if !(self.client.inspects && event.kind == "error") {
            self.cache.record(Event {
                app: self.client.app.clone(),
                latency: began.elapsed(),
                ..event
            });
        }
    }
}

impl Drop for Opened {
    fn drop(&mut self) {
        if self.client.hears_queued.load(Relaxed) {
            self.namespace.end_claim_if(|claim| claim.holder == self.client.id);
        }
        self.cache.with(|state| {
            self.watches.iter().for_each(|(number, watch)| self.end_watch(state, *number, *watch));
            self.cache.leave(state, &self.client);
        });
    }
}

fn check_names(open: &Open, app: &str) -> Result<()> {
    if open.namespace.is_empty() {
        return Err(Error::invalid_request("`namespace` is empty"));
    }
    for (what, name) in [("namespace", &*open.namespace), ("version", &open.version), ("app", app)]
    {
        if name.len() > LONGEST_NAME {
            let message = format!("`{what}` is over the limit of {LONGEST_NAME} bytes");
            return Err(Error::invalid_request(message));
        }
    }
    Ok(())
}

pub(super) fn at_limit(most: usize, what: &str) -> Error {
    Error::new(ErrorKind::TooLarge, format!("this connection is at the limit of {most} {what}"))
}

pub(super) fn lifetime(usual: Lifetime, ttl_ms: Option<u64>, stale_ms: Option<u64>) -> Lifetime {
    Lifetime {
        ttl: ttl_ms.map_or(usual.ttl, Duration::from_millis),
        stale: stale_ms.map_or(usual.stale, Duration::from_millis),
    }
}
