//! One OS user's namespaces. Nothing leads from here to another user's.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use gqlcache_engine::Policies;
use gqlcache_protocol::{Error, ErrorKind};
use parking_lot::Mutex;

use crate::cache::{Client, Environment, OpenCache};
use crate::context::Context;
use crate::namespace::Namespace;
use crate::storage::{CacheDir, NamespaceDir, UserDir};

pub struct User {
    pub dir: UserDir,
    pub environment: Environment,
    pub connections: AtomicUsize,
    namespaces: Mutex<BTreeMap<NamespaceDir, Arc<Namespace>>>,
}

impl User {
    pub fn new(context: &Arc<Context>, dir: UserDir) -> Self {
        let environment = Environment {
            context: Arc::clone(context),
            disk: Arc::default(),
            monitors: Arc::default(),
        };
        Self { dir, environment, connections: 0.into(), namespaces: Mutex::default() }
    }

    pub fn context(&self) -> &Context {
        &self.environment.context
    }

    pub fn namespace(&self, dir: NamespaceDir) -> Arc<Namespace> {
        let mut namespaces = self.namespaces.lock();
        if let Some(known) = namespaces.get(&dir) {
            return Arc::clone(known);
        }
        // Names that were only asked for must not add up.
        namespaces.retain(|_, other| Arc::strong_count(other) > 1 || !other.caches().is_empty());
        let namespace = Arc::new(Namespace::new(&self.environment, dir.clone()));
        namespaces.insert(dir, Arc::clone(&namespace));
        namespace
    }

    /// Opens a cache for `client`. One that does not exist is made, unless the client only inspects.
    pub fn open(
        &self,
        namespace: &str,
        version: &str,
        policies: Option<Policies>,
        client: &Arc<Client>,
    ) -> Result<Arc<OpenCache>, Error> {
        let dir = self.dir.cache(namespace, version);
        let may_create = || {
            if client.inspects {
                let message = format!(
                    "there is no cache with namespace {namespace:?} and version {version:?}"
                );
                return Err(Error::new(ErrorKind::NotOpen, message));
            }
            self.check_room_for(&dir)
        };
        self.namespace(dir.namespace()).open(&dir, namespace, version, policies, client, may_create)
    }

    /// The caches that have been opened since the daemon started.
    pub fn caches(&self) -> Vec<Arc<OpenCache>> {
        self.namespaces.lock().values().flat_map(|namespace| namespace.caches()).collect()
    }

    /// Opens a stored cache for upkeep. Returns `None` if that fails, which the next round retries.
    pub fn stored_cache(&self, dir: &CacheDir) -> Option<Arc<OpenCache>> {
        self.namespace(dir.namespace()).stored_cache(dir).unwrap_or_else(|_| {
            tracing::warn!(cache = ?dir.path(), "cannot open a cache for upkeep");
            None
        })
    }

    fn check_room_for(&self, new: &CacheDir) -> Result<(), Error> {
        let most = self.context().config.limits.caches;
        // On a full disk, a cache may exist in memory alone.
        let mut others: BTreeSet<_> = self.dir.caches().collect();
        others.extend(self.caches().iter().map(|cache| cache.dir.clone()));
        others.remove(new);
        if others.len() >= most {
            let message = format!("this user is at the limit of {most} caches");
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        Ok(())
    }
}
