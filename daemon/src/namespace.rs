//! One namespace: a cache for each version. They are purged together.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use gqlcache_engine::{Cause, Policies};
use gqlcache_protocol::{Error, Json};
use parking_lot::Mutex;

use crate::cache::{Client, Environment, OpenCache};
use crate::storage::{CacheDir, Manifest, NamespaceDir};
use crate::translate::{self, storage_error};

pub struct Namespace {
    dir: NamespaceDir,
    environment: Environment,
    /// Held while a cache is opened, purged or removed, so that none of them sees half of another.
    lock: Mutex<()>,
    caches: Mutex<BTreeMap<CacheDir, Arc<OpenCache>>>,
}

impl Namespace {
    pub fn new(environment: &Environment, dir: NamespaceDir) -> Self {
        let environment = environment.clone();
        Self { dir, environment, lock: Mutex::default(), caches: Mutex::default() }
    }

    /// The versions that are open.
    pub fn caches(&self) -> Vec<Arc<OpenCache>> {
        self.caches.lock().values().cloned().collect()
    }

    /// Opens one version for `client`. If it does not exist, `may_create` decides.
    pub fn open(
        &self,
        dir: &CacheDir,
        namespace: &str,
        version: &str,
        policies: Option<Policies>,
        client: &Arc<Client>,
        may_create: impl FnOnce() -> Result<(), Error>,
    ) -> Result<Arc<OpenCache>, Error> {
        let _lock = self.lock.lock();
        let cache = match self.load(dir)? {
            Some(cache) => {
                if let Some(policies) = policies {
                    cache.adopt_policies(policies, client)?;
                }
                cache
            }
            None => {
                may_create()?;
                self.create(dir, namespace, version, policies.unwrap_or_default())?
            }
        };
        cache.clients.lock().push(Arc::clone(client));
        if !client.inspects {
            cache.dir.touch();
        }
        Ok(cache)
    }

    /// A version that exists, opened if need be.
    pub fn stored_cache(&self, dir: &CacheDir) -> Result<Option<Arc<OpenCache>>, Error> {
        let _lock = self.lock.lock();
        self.load(dir)
    }

    /// Removes the data of every version, and returns the new epoch.
    pub fn purge(&self, purger: &Client) -> Result<u64, Error> {
        let _lock = self.lock.lock();
        let caches = self.caches();
        let mut states: Vec<_> = caches.iter().map(|cache| cache.lock()).collect();
        let epoch = caches.iter().map(|cache| cache.epoch()).fold(self.dir.epoch(), u64::max) + 1;

        // Whatever fails, remove as much as possible.
        let begun = self.dir.begin_epoch(epoch);
        let mut removed = Ok(());
        for cache in &caches {
            removed = removed.and(cache.database.wipe(epoch));
        }
        for dir in self.dir.caches() {
            removed = removed.and(dir.remove_databases(None));
        }
        // The first epoch's marker is a new file, for which there may be room only now.
        let begun = begun.or_else(|_| self.dir.begin_epoch(epoch));
        self.environment.context.tuning.empty_block_cache();

        // Warm hits take no lock, so every version must be empty before any client hears of it.
        for (cache, state) in caches.iter().zip(&mut states) {
            cache.begin_epoch(state, epoch);
        }
        for (cache, state) in caches.iter().zip(&mut states) {
            cache.announce_purge(state, purger);
        }
        begun.and(removed).map_err(|error| storage_error("the purge is incomplete", error))?;
        Ok(epoch)
    }

    /// Removes a version that no app has had open for long. Returns whether it did.
    pub fn remove_if_abandoned(&self, dir: &CacheDir) -> io::Result<bool> {
        let _lock = self.lock.lock();
        let cache = self.caches.lock().get(dir).cloned();
        let is_in_use = cache.as_ref().is_some_and(|cache| !cache.clients.lock().is_empty());
        if is_in_use || dir.idle_time() < self.environment.context.config.disk.abandon_after {
            return Ok(false);
        }
        if let Some(cache) = cache {
            self.caches.lock().remove(dir);
            cache.with(|state| {
                state.engine.reset(Cause::Evict);
                cache.database.close();
            });
        }
        dir.remove().map(|()| true)
    }

    fn load(&self, dir: &CacheDir) -> Result<Option<Arc<OpenCache>>, Error> {
        if let Some(cache) = self.caches.lock().get(dir) {
            return Ok(Some(Arc::clone(cache)));
        }
        let manifest =
            dir.manifest().map_err(|error| storage_error("cannot read the cache", error))?;
        let Some(manifest) = manifest else { return Ok(None) };
        let policies = Policies::parse(manifest.policies.as_str()).map_err(|error| {
            storage_error("the cache has policies that this gqlcached does not know", error)
        })?;
        // A crash in the middle of a purge leaves the databases of earlier epochs behind.
        dir.remove_databases(Some(self.dir.epoch()))
            .map_err(|error| storage_error("cannot finish an earlier purge", error))?;
        self.start(dir, manifest, policies).map(Some)
    }

    fn create(
        &self,
        dir: &CacheDir,
        namespace: &str,
        version: &str,
        policies: Policies,
    ) -> Result<Arc<OpenCache>, Error> {
        if dir.path().exists() {
            tracing::error!(cache = ?dir.path(), "cache.json is corrupt; the cache starts empty");
            dir.remove_databases(None)
                .map_err(|error| storage_error("cannot remove a corrupt cache", error))?;
        }
        let manifest = Manifest {
            namespace: namespace.to_owned(),
            version: version.to_owned(),
            policies: Json::from_text(policies.to_json()),
        };
        let cache = self.start(dir, manifest.clone(), policies)?;
        cache.database.set_manifest(manifest);
        Ok(cache)
    }

    fn start(
        &self,
        dir: &CacheDir,
        manifest: Manifest,
        policies: Policies,
    ) -> Result<Arc<OpenCache>, Error> {
        let cache =
            OpenCache::open(&self.environment, dir.clone(), self.dir.epoch(), manifest, policies)
                .map_err(translate::error)?;
        self.caches.lock().insert(dir.clone(), Arc::clone(&cache));
        Ok(cache)
    }
}
