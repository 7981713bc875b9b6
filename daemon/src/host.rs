//! One cache as the daemon runs it: the engine, its database, and the connections that have it open.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};
use std::sync::{Arc, Weak};
use std::time::{Instant, SystemTime};

use gqlcache_engine::{
    self as engine, Cache, Capacity, Part, Policies, Shelf, SystemClock, Text, WatchId,
};
use gqlcache_protocol::{Answer, Changed, Json};
use parking_lot::{Mutex, MutexGuard};
use tokio::task::AbortHandle;

use crate::activity::{Event, Ledger};
use crate::budget::Gauge;
use crate::daemon::Daemon;
use crate::leases::Leases;
use crate::mailbox::Mailbox;
use crate::storage::{CacheDir, Database, Manifest};
use crate::translate;
use crate::user::User;

pub struct Host {
    pub user: Arc<User>,
    pub dir: CacheDir,
    pub namespace: String,
    pub version: String,
    pub database: Database,
    pub shelf: Arc<Shelf>,
    pub gauge: Gauge,
    pub ledger: Mutex<Ledger>,
    pub members: Mutex<Vec<Arc<Member>>>,
    /// Changes only while the state is locked.
    epoch: AtomicU64,
    /// How often a corrupt database has been replaced.
    recoveries: AtomicU64,
    state: Mutex<State>,
    this: Weak<Self>,
}

pub struct State {
    pub cache: Cache,
    pub leases: Leases,
    /// For each watch of the engine: the connections that follow it, by their id and their name for it.
    pub watchers: HashMap<WatchId, HashMap<(u64, u64), Arc<Mailbox>>>,
    timer: Option<(Instant, AbortHandle)>,
}

/// A connection that has a cache open.
pub struct Member {
    /// New with each `open`.
    pub id: u64,
    pub connection: u64,
    pub app: Text,
    pub pid: Option<u32>,
    pub connected: Instant,
    /// It only looks, and nothing that it reads counts.
    pub inspects: bool,
    pub mailbox: Arc<Mailbox>,
    pub watches: AtomicUsize,
    /// Its `get`s that wait on a lease.
    pub waiting: AtomicUsize,
}

impl Host {
    /// `epoch` is the namespace's. A corrupt database is replaced by an empty one.
    pub fn open(
        user: &Arc<User>,
        dir: CacheDir,
        epoch: u64,
        manifest: Manifest,
        policies: Policies,
    ) -> engine::Result<Arc<Self>> {
        let daemon = &user.daemon;
        let (namespace, version) = (manifest.namespace.clone(), manifest.version.clone());
        let database = Database::new(dir.clone(), epoch, manifest, Arc::clone(&daemon.tuning));
        let capacity = Capacity {
            write_bytes: usize::try_from(daemon.config.disk.limit.0 / 4)
                .unwrap_or(usize::MAX)
                .min(engine::limits::RESULT_BYTES),
            memory_only_bytes: daemon.budget.limit(Part::MemoryOnly) / 8 * 7,
        };
        let policies = Arc::new(policies);
        let open = || {
            Cache::open(
                Box::new(database.clone()),
                Arc::new(SystemClock),
                Arc::clone(&policies),
                capacity,
            )
        };
        let cache = open().or_else(|error| {
            if discard_if_corrupt(&database, &dir, epoch) { open() } else { Err(error) }
        })?;

        let host = Arc::new_cyclic(|this| Self {
            user: Arc::clone(user),
            dir,
            namespace,
            version,
            database,
            shelf: cache.shelf(),
            gauge: Gauge::default(),
            ledger: Mutex::default(),
            members: Mutex::default(),
            epoch: epoch.into(),
            recoveries: AtomicU64::default(),
            state: Mutex::new(State {
                cache,
                leases: Leases::default(),
                watchers: HashMap::new(),
                timer: None,
            }),
            this: Weak::clone(this),
        });
        daemon.enlist(&host);
        Ok(host)
    }

    pub fn daemon(&self) -> &Daemon {
        &self.user.daemon
    }

    pub fn epoch(&self) -> u64 {
        self.epoch.load(SeqCst)
    }

    pub fn recoveries(&self) -> u64 {
        self.recoveries.load(Relaxed)
    }

    /// Works on the cache, and then tells everybody what came of it. It may block.
    pub fn with<T>(&self, work: impl FnOnce(&mut State) -> T) -> T {
        let mut state = self.lock();
        let outcome = work(&mut state);
        self.settle(&mut state);
        // Upkeep locks again at once, and would otherwise starve the requests.
        MutexGuard::unlock_fair(state);
        outcome
    }

    /// For a purge, which holds several hosts at once. It must end with [`Host::begin_epoch`].
    pub fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    /// Empties the cache in memory, now that the purge by the connection `by` has emptied its database.
    pub fn begin_epoch(&self, state: &mut State, epoch: u64, by: u64) {
        self.members
            .lock()
            .iter()
            .filter(|member| member.id != by)
            .for_each(|member| member.mailbox.purged(epoch));
        state.cache.reset(engine::Cause::Purge);
        // The shelf is empty by now, so no warm hit can pair old data with the new epoch.
        self.epoch.store(epoch, SeqCst);
        for waiter in std::mem::take(&mut state.leases).take_waiters_if(|_| true) {
            waiter.finish(Ok(Answer { epoch, ..Answer::default() }));
        }
        *self.ledger.lock() = Ledger::default();
        self.settle(state);
    }

    pub fn set_policies(&self, state: &mut State, policies: Policies) {
        let (namespace, version) = (self.namespace.clone(), self.version.clone());
        self.database.set_manifest(Manifest {
            namespace,
            version,
            policies: Json::from_text(policies.to_json()),
        });
        state.cache.set_policies(Arc::new(policies));
    }

    /// The members that are apps.
    pub fn apps(&self) -> Vec<Arc<Member>> {
        self.members.lock().iter().filter(|member| !member.inspects).cloned().collect()
    }

    /// Ends all that a connection has in the cache, but for its watches.
    pub fn leave(&self, state: &mut State, member: &Member) {
        self.members.lock().retain(|other| other.id != member.id);
        state.cache.disconnect(member.id);
        for waiter in state.leases.take_waiters_if(|waiter| waiter.member.id == member.id) {
            waiter.finish(Ok(Answer { epoch: self.epoch(), ..Answer::default() }));
        }
        state.leases.end_held_by(member.id).into_iter().for_each(|key| self.wake(state, key));
        if !member.inspects {
            self.dir.touch();
        }
    }

    /// Closes the database until it is next needed, leaving nothing for that opening to replay.
    pub fn rest(&self) {
        self.with(|state| {
            state.cache.write_out_renewals();
            state.cache.flush();
            self.database.flush();
            self.database.close();
        });
    }

    pub fn record(&self, event: Event) {
        let at = SystemTime::now();
        self.user.tell_monitors(&self.dir, || event.describe(at, &self.namespace, &self.version));
        self.ledger.lock().record(at, event);
    }

    fn settle(&self, state: &mut State) {
        if discard_if_corrupt(&self.database, &self.dir, self.epoch()) {
            state.cache.reset(engine::Cause::Evict);
            self.recoveries.fetch_add(1, Relaxed);
        }
        while let Some(key) = state.leases.end_overdue(Instant::now()) {
            self.wake(state, key);
        }
        for engine::Event { watch, cause, answer } in state.cache.take_events() {
            let Answer { status, age_ms, has_entry, data, .. } =
                translate::answer(&answer, None, 0);
            for (&(_, watch), mailbox) in state.watchers.get(&watch).into_iter().flatten() {
                mailbox.changed(Changed {
                    watch,
                    status,
                    cause: translate::cause(cause),
                    age_ms,
                    has_entry,
                    data: data.clone(),
                });
            }
        }
        self.gauge.set(state.cache.usage());
        self.user.quota.add(self.database.take_written());
        self.set_timer(state);
    }

    /// Makes sure that something runs when the next watch expires, or the next lease times out.
    fn set_timer(&self, state: &mut State) {
        let expiry = state.cache.next_expiry().and_then(|span| Instant::now().checked_add(span));
        let Some(due) = expiry.into_iter().chain(state.leases.next_deadline()).min() else {
            return;
        };
        // Timers are no finer than this, and the same deadline comes out a little different each time.
        let is_soon_enough = |(at, _): &(Instant, _)| at.duration_since(due).as_millis() == 0;
        if state.timer.as_ref().is_some_and(is_soon_enough) {
            return;
        }
        let this = Weak::clone(&self.this);
        let timer = self.daemon().runtime.spawn(async move {
            tokio::time::sleep_until(due.into()).await;
            let Some(host) = this.upgrade() else { return };
            tokio::task::spawn_blocking(move || {
                host.with(|state| {
                    state.timer = None;
                    state.cache.expire();
                });
            });
        });
        if let Some((_, earlier)) = state.timer.replace((due, timer.abort_handle())) {
            earlier.abort();
        }
    }
}

fn discard_if_corrupt(database: &Database, dir: &CacheDir, epoch: u64) -> bool {
    let is_corrupt = database.is_corrupt();
    if is_corrupt {
        tracing::error!(cache = ?dir.path(), "the database is corrupt; the cache starts empty");
        if let Err(error) = database.wipe(epoch) {
            tracing::error!(cache = ?dir.path(), %error, "cannot remove the corrupt database");
        }
    }
    is_corrupt
}
