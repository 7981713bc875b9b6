//! One namespace: a cache for each version, and one queue. They are purged together.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use gqlcache_engine::{Cause, Policies};
use gqlcache_protocol::{Completed, Error, Json, Queued};
use parking_lot::Mutex;

use crate::cache::{Client, Environment, OpenCache};
use crate::context::Timer;
use crate::mailbox;
use crate::queue::{Claim, News, Queue};
use crate::storage::{CacheDir, Manifest, NamespaceDir, QueueDir};
use crate::translate::{self, storage_error};

pub struct Namespace {
    dir: NamespaceDir,
    environment: Environment,
    /// Held while a cache is opened, purged or removed, and while the queue is used, so that none of
    /// them sees half of another.
    state: Mutex<State>,
    caches: Mutex<BTreeMap<CacheDir, Arc<OpenCache>>>,
}

#[derive(Default)]
struct State {
    /// Read from the disk at the first use, as is the queue.
    epoch: Option<u64>,
    queue: Option<Queue>,
    claim_timer: Option<Timer>,
}

impl Namespace {
    pub fn new(environment: &Environment, dir: NamespaceDir) -> Self {
        let environment = environment.clone();
        Self { dir, environment, state: Mutex::default(), caches: Mutex::default() }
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
        let state = &mut *self.state.lock();
        let cache = match self.load(state, dir)? {
            Some(cache) => {
                if let Some(policies) = policies {
                    cache.adopt_policies(policies, client)?;
                }
                cache
            }
            None => {
                may_create()?;
                self.create(state, dir, namespace, version, policies.unwrap_or_default())?
            }
        };
        // A queue that cannot be read must not keep the cache from opening, or from being purged.
        match self.queue(state) {
            Ok(queue) if queue.is_empty() => {}
            Ok(queue) => {
                cache.show_queue(queue);
                self.announce_queue(queue);
            }
            Err(_) => tracing::warn!(cache = ?dir.path(), "cannot read the namespace's queue"),
        }
        cache.clients.lock().push(Arc::clone(client));
        if !client.inspects {
            cache.dir.touch();
        }
        Ok(cache)
    }

    /// A version that exists, opened if need be.
    pub fn stored_cache(&self, dir: &CacheDir) -> Result<Option<Arc<OpenCache>>, Error> {
        self.load(&mut self.state.lock(), dir)
    }

    /// Works on the queue, and then brings the optimistic layers and those who follow it up to date.
    pub fn with_queue<T>(
        self: &Arc<Self>,
        work: impl FnOnce(&mut Queue) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let state = &mut *self.state.lock();
        let queue = self.queue(state)?;
        self.announce_queue(queue);
        let outcome = work(queue);
        if outcome.is_err() {
            // After a failed write, only the files tell what the queue is, and which layers belong.
            queue.refresh().ok();
            self.caches().iter().for_each(|cache| cache.show_queue(queue));
        }
        self.announce_queue(queue);

        let deadline = queue.claim_deadline();
        self.set_claim_timer(state, deadline);
        outcome
    }

    /// Puts the claimed mutation back, if `is_over` picks its claim. It needs no disk, so it cannot fail.
    pub fn end_claim_if(&self, is_over: impl Fn(&Claim) -> bool) {
        if let Some(queue) = &mut self.state.lock().queue {
            queue.end_claim_if(is_over);
            self.announce_queue(queue);
        }
    }

    /// Removes the data of every version and the queue, and returns the new epoch.
    pub fn purge(&self, purger: &Client) -> Result<u64, Error> {
        let state = &mut *self.state.lock();
        let epoch = self.epoch(state)? + 1;
        let caches = self.caches();
        let mut cache_states: Vec<_> = caches.iter().map(|cache| cache.lock()).collect();

        // Whatever fails, remove as much as possible.
        let begun = self.dir.begin_epoch(epoch);
        caches.iter().for_each(|cache| cache.database.begin_epoch(epoch));
        let removed = self.remove_files_before(epoch);
        // The first epoch's marker is a new file, for which there may be room only now.
        let begun = begun.or_else(|_| self.dir.begin_epoch(epoch));
        self.environment.context.tuning.empty_block_cache();
        let had_queued = state.queue.as_ref().is_some_and(|queue| !queue.is_empty());
        *state = State { epoch: Some(epoch), ..State::default() };

        // Warm hits take no lock, so every version must be empty before any client hears of it.
        for (cache, cache_state) in caches.iter().zip(&mut cache_states) {
            cache.begin_epoch(cache_state, epoch);
        }
        for (cache, cache_state) in caches.iter().zip(&mut cache_states) {
            cache.announce_purge(cache_state, purger);
        }
        if had_queued {
            self.notify(&News { completed: Vec::new(), counts: Queued::new(0, 0) });
        }
        begun.and(removed).map_err(|error| storage_error("the purge is incomplete", error))?;
        Ok(epoch)
    }

    /// Removes a version that no app has had open for long. Returns whether it did. The queue stays.
    pub fn remove_if_abandoned(&self, dir: &CacheDir) -> io::Result<bool> {
        let state = &mut *self.state.lock();
        let cache = self.caches.lock().get(dir).cloned();
        let is_in_use = cache.as_ref().is_some_and(|cache| !cache.clients.lock().is_empty());
        if is_in_use || !dir.is_abandoned(self.environment.context.config.disk.abandon_after)? {
            return Ok(false);
        }
        if let Some(cache) = cache {
            self.caches.lock().remove(dir);
            cache.with(|state| {
                state.engine.reset(Cause::Evict);
                cache.database.close();
            });
        }
        dir.remove()?;
        if self.caches.lock().is_empty() && self.dir.remove_if_empty()? {
            *state = State::default();
        }
        Ok(true)
    }

    fn epoch(&self, state: &mut State) -> Result<u64, Error> {
        if let Some(epoch) = state.epoch {
            return Ok(epoch);
        }
        let epoch = self.dir.epoch();
        let epoch = epoch.map_err(|error| storage_error("cannot read the namespace", error))?;
        // A crash in the middle of a purge leaves the queue of an earlier epoch behind.
        self.dir.remove_queues_before(epoch).map_err(unfinished_purge)?;
        Ok(*state.epoch.insert(epoch))
    }

    fn queue<'a>(&self, state: &'a mut State) -> Result<&'a mut Queue, Error> {
        let epoch = self.epoch(state)?;
        let queue = state.queue.get_or_insert_with(|| Queue::new(QueueDir::new(&self.dir, epoch)));
        queue.refresh()?;
        Ok(queue)
    }

    fn set_claim_timer(self: &Arc<Self>, state: &mut State, deadline: Option<Instant>) {
        if state.claim_timer.as_ref().map(|timer| timer.due) == deadline {
            return;
        }
        let this = Arc::downgrade(self);
        // Using the queue takes back a claim that has timed out.
        let check = move || drop(this.upgrade().map(|this| this.with_queue(|_| Ok(()))));
        state.claim_timer = deadline.map(|due| self.environment.context.timer(due, check));
    }

    fn announce_queue(&self, queue: &mut Queue) {
        if let Some(news) = queue.take_news() {
            self.caches().iter().for_each(|cache| cache.show_queue(queue));
            self.notify(&news);
        }
    }

    fn notify(&self, news: &News) {
        let completed: Vec<_> = news
            .completed
            .iter()
            .map(|completed| mailbox::named(Completed::NAME, completed))
            .collect();
        let queued = mailbox::named(Queued::NAME, &news.counts);
        for client in self.caches().iter().flat_map(|cache| cache.clients.lock().clone()) {
            if client.hears_completed.load(Relaxed) {
                completed.iter().for_each(|completed| client.mailbox.notify(completed.clone()));
            }
            if client.hears_queued.load(Relaxed) {
                client.mailbox.notify(queued.clone());
            }
        }
    }

    /// It goes on after a failure, and reports the first.
    fn remove_files_before(&self, epoch: u64) -> io::Result<()> {
        let mut removed = self.dir.remove_queues_before(epoch);
        for dir in self.dir.caches()? {
            removed = removed.and(dir.remove_databases_before(epoch)).and(dir.forget_incidents());
        }
        removed
    }

    fn load(&self, state: &mut State, dir: &CacheDir) -> Result<Option<Arc<OpenCache>>, Error> {
        if let Some(cache) = self.caches.lock().get(dir) {
            return Ok(Some(Arc::clone(cache)));
        }
        let epoch = self.epoch(state)?;
        // A crash in the middle of a purge leaves the databases of earlier epochs behind.
        dir.remove_databases_before(epoch).map_err(unfinished_purge)?;
        let manifest =
            dir.manifest().map_err(|error| storage_error("cannot read cache.json", error))?;
        let Some(manifest) = manifest else { return Ok(None) };
        let policies = Policies::parse(manifest.policies.as_str()).map_err(|error| {
            storage_error("the cache has policies that this gqlcached does not know", error)
        })?;
        self.start(dir, epoch, manifest, policies).map(Some)
    }

    fn create(
        &self,
        state: &mut State,
        dir: &CacheDir,
        namespace: &str,
        version: &str,
        policies: Policies,
    ) -> Result<Arc<OpenCache>, Error> {
        let epoch = self.epoch(state)?;
        let manifest = Manifest {
            namespace: namespace.to_owned(),
            version: version.to_owned(),
            policies: Json::from_text(policies.to_json()),
        };
        // Without its manifest, nobody knows the policies that a database was written under.
        dir.set_database_aside(epoch, &manifest, "its file cache.json is damaged")
            .map_err(|error| storage_error("cannot replace a corrupt cache", error))?;
        let cache = self.start(dir, epoch, manifest.clone(), policies)?;
        cache.database.set_manifest(manifest);
        Ok(cache)
    }

    fn start(
        &self,
        dir: &CacheDir,
        epoch: u64,
        manifest: Manifest,
        policies: Policies,
    ) -> Result<Arc<OpenCache>, Error> {
        let cache = OpenCache::open(&self.environment, dir.clone(), epoch, manifest, policies)
            .map_err(translate::error)?;
        self.caches.lock().insert(dir.clone(), Arc::clone(&cache));
        Ok(cache)
    }
}

fn unfinished_purge(error: io::Error) -> Error {
    storage_error("cannot check for what an earlier purge left", error)
}
