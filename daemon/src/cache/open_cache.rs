//! The cache's state and its lock, and what follows every use of it.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed, Ordering::SeqCst};
use std::sync::{Arc, Weak};
use std::time::{Instant, SystemTime};

use gqlcache_engine::{
    self as engine, Capacity, Part, Policies, ResultCache, Stamp, SystemClock, WatchId,
};
use gqlcache_protocol::{Answer, Changed};
use parking_lot::{Mutex, MutexGuard};

use super::activity::{ActivityLog, Event};
use super::leases::Leases;
use super::queued_layers::QueuedLayers;
use super::recent_misses::RecentMisses;
use super::{Client, Monitors};
use crate::budget::{DiskUsage, Gauge};
use crate::context::{Context, Timer};
use crate::mailbox::Mailbox;
use crate::queue::Queue;
use crate::storage::{CacheDir, Database, Manifest};
use crate::translate;

/// What each of a user's caches is handed.
#[derive(Clone)]
pub struct Environment {
    pub context: Arc<Context>,
    pub disk: Arc<DiskUsage>,
    pub monitors: Arc<Monitors>,
}

pub struct OpenCache {
    pub dir: CacheDir,
    pub namespace: String,
    pub version: String,
    pub database: Database,
    /// The engine's finished results, which can be read without the lock on the state.
    pub results: Arc<ResultCache>,
    pub gauge: Gauge,
    pub activity: Mutex<ActivityLog>,
    pub clients: Mutex<Vec<Arc<Client>>>,
    environment: Environment,
    /// Changes only while the state is locked.
    epoch: AtomicU64,
    /// How often a corrupt database has been replaced.
    recoveries: AtomicU64,
    /// When something was last evicted or invalidated.
    last_removal: AtomicU64,
    state: Mutex<State>,
    this: Weak<Self>,
}

pub struct State {
    pub engine: engine::Cache,
    pub leases: Leases,
    pub queued_layers: QueuedLayers,
    pub recent_misses: RecentMisses,
    /// Who follows each watch of the engine, by the client's id and its number for the watch.
    pub watchers: HashMap<WatchId, HashMap<(u64, u64), Arc<Mailbox>>>,
    /// When much of the data was last removed at once, and why. `explain` tells of it.
    pub last_loss: Option<(Instant, Loss)>,
    timer: Option<Timer>,
}

#[derive(Clone, Copy)]
pub enum Loss {
    Purge,
    NewPolicy,
    Corruption,
}

impl OpenCache {
    /// `epoch` is the namespace's. A corrupt database is replaced.
    pub fn open(
        environment: &Environment,
        dir: CacheDir,
        epoch: u64,
        manifest: Manifest,
        policies: Policies,
    ) -> engine::Result<Arc<Self>> {
        let context = &environment.context;
        let (namespace, version) = (manifest.namespace.clone(), manifest.version.clone());
        let database = Database::new(dir.clone(), epoch, manifest, Arc::clone(&context.tuning));
        let policies = Arc::new(policies);
        let open_engine = || {
            let (store, clock) = (Box::new(database.clone()), Arc::new(SystemClock));
            engine::Cache::open(store, clock, Arc::clone(&policies), capacity(context))
        };
        let mut engine = match open_engine() {
            Err(_) if database.replace_if_corrupt() => open_engine(),
            opened => opened,
        }?;
        engine.defer_events();

        Ok(Arc::new_cyclic(|this| Self {
            dir,
            namespace,
            version,
            database,
            results: engine.result_cache(),
            gauge: Gauge::new(&context.budget),
            activity: Mutex::default(),
            clients: Mutex::default(),
            environment: environment.clone(),
            epoch: epoch.into(),
            recoveries: AtomicU64::default(),
            last_removal: engine.last_removal().0.into(),
            state: Mutex::new(State {
                engine,
                leases: Leases::default(),
                queued_layers: QueuedLayers::default(),
                recent_misses: RecentMisses::default(),
                watchers: HashMap::new(),
                last_loss: None,
                timer: None,
            }),
            this: Weak::clone(this),
        }))
    }

    pub fn context(&self) -> &Context {
        &self.environment.context
    }

    pub fn epoch(&self) -> u64 {
        self.epoch.load(SeqCst)
    }

    pub fn recoveries(&self) -> u64 {
        self.recoveries.load(Relaxed)
    }

    pub fn last_removal(&self) -> Stamp {
        Stamp(self.last_removal.load(SeqCst))
    }

    /// Works on the cache, and then tells everybody what came of it. It may block.
    pub fn with<T>(&self, work: impl FnOnce(&mut State) -> T) -> T {
        self.work_on(self.state.lock(), work)
    }

    /// As [`Self::with`], but returns `None` if the cache is busy.
    pub fn try_with<T>(&self, work: impl FnOnce(&mut State) -> T) -> Option<T> {
        Some(self.work_on(self.state.try_lock()?, work))
    }

    /// For a purge, which holds several caches at once. It must go on with [`Self::begin_epoch`]
    /// and [`Self::announce_purge`].
    pub fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    /// Empties the cache in memory, after a purge has emptied its database.
    pub fn begin_epoch(&self, state: &mut State, epoch: u64) {
        state.engine.reset(engine::Cause::Purge);
        state.queued_layers = QueuedLayers::default();
        // The finished results are gone by now, so no warm hit can pair old data with the new epoch.
        self.epoch.store(epoch, SeqCst);
        *self.activity.lock() = ActivityLog::default();
        state.recent_misses = RecentMisses::default();
        state.last_loss = Some((Instant::now(), Loss::Purge));
    }

    /// Tells every client but `purger` of the purge, and then of what it did to their requests.
    pub fn announce_purge(&self, state: &mut State, purger: &Client) {
        let epoch = self.epoch();
        for client in self.clients.lock().iter().filter(|client| client.id != purger.id) {
            client.mailbox.purged(epoch);
        }
        for waiter in std::mem::take(&mut state.leases).take_waiters_if(|_| true) {
            waiter.finish(Ok(Answer { epoch, ..Answer::default() }));
        }
        self.publish(state);
    }

    /// Brings the optimistic layers of queued mutations up to date.
    pub fn show_queue(&self, queue: &Queue) {
        self.with(|state| {
            state.queued_layers.show(&mut state.engine, queue.optimistic(&self.version))
        });
    }

    /// The clients that are apps, and not tools that inspect.
    pub fn apps(&self) -> Vec<Arc<Client>> {
        self.clients.lock().iter().filter(|client| !client.inspects).cloned().collect()
    }

    /// Ends all that a client has in the cache, except its watches.
    pub fn leave(&self, state: &mut State, client: &Client) {
        self.clients.lock().retain(|other| other.id != client.id);
        state.engine.disconnect(client.id);
        for waiter in state.leases.take_waiters_if(|waiter| waiter.client.id == client.id) {
            waiter.finish(Ok(Answer { epoch: self.epoch(), ..Answer::default() }));
        }
        for key in state.leases.end_held_by(client.id) {
            self.wake(state, key);
        }
        if !client.inspects {
            self.dir.touch();
        }
    }

    /// Closes the database until it is next needed, leaving nothing for that opening to replay.
    pub fn close_database(&self) {
        self.with(|state| {
            state.engine.write_out_renewals();
            state.engine.flush();
            self.database.flush();
            self.database.close();
        });
    }

    /// Adds an event to the statistics and the recent events, and sends it to the monitors.
    pub fn record(&self, event: Event) {
        tracing::debug!(
            event = event.kind,
            operation = event.operation.as_deref(),
            key = event.key.map(tracing::field::display),
            detail = event.detail.as_deref(),
            micros = event.latency.as_micros(),
        );
        let at = SystemTime::now();
        let describe = || event.describe(at, &self.namespace, &self.version);
        self.environment.monitors.tell(&self.dir, describe);
        self.activity.lock().record(at, event);
    }

    fn work_on<T>(
        &self,
        mut state: MutexGuard<'_, State>,
        work: impl FnOnce(&mut State) -> T,
    ) -> T {
        let outcome = work(&mut state);
        self.publish(&mut state);
        // Upkeep locks again at once, and would otherwise starve the requests.
        MutexGuard::unlock_fair(state);
        outcome
    }

    /// Passes on the consequences of some work: to waiters, watchers, the budgets and the timer.
    fn publish(&self, state: &mut State) {
        if self.database.replace_if_corrupt() {
            state.engine.reset(engine::Cause::Evict);
            state.queued_layers.rewrite(&mut state.engine);
            state.last_loss = Some((Instant::now(), Loss::Corruption));
            self.recoveries.fetch_add(1, Relaxed);
        }
        self.end_overdue_leases(state);
        notify_watchers(state);
        self.last_removal.store(state.engine.last_removal().0, SeqCst);
        self.gauge.set(state.engine.usage());
        self.environment.disk.estimate.fetch_add(self.database.take_written(), Relaxed);
        self.set_timer(state);
    }

    /// Makes sure that something runs when the next watch expires, or the next lease times out.
    fn set_timer(&self, state: &mut State) {
        let expiry = state.engine.next_expiry().and_then(|span| Instant::now().checked_add(span));
        let Some(due) = expiry.into_iter().chain(state.leases.next_deadline()).min() else {
            return;
        };
        // Timers count in milliseconds, and the same deadline comes out a little different each time.
        let is_soon_enough = |timer: &Timer| timer.due.duration_since(due).as_millis() == 0;
        if state.timer.as_ref().is_some_and(is_soon_enough) {
            return;
        }
        let this = Weak::clone(&self.this);
        let expire = move || {
            let Some(cache) = this.upgrade() else { return };
            cache.with(|state| {
                state.timer = None;
                state.engine.expire();
            });
        };
        state.timer = Some(self.context().timer(due, expire));
    }
}

/// The most that one write may add, so that it does not push everything else out.
fn capacity(context: &Context) -> Capacity {
    let quarter_of_disk = usize::try_from(context.config.disk.limit.0 / 4).unwrap_or(usize::MAX);
    Capacity {
        write_bytes: quarter_of_disk.min(engine::limits::RESULT_BYTES),
        memory_only_bytes: context.budget.limit(Part::MemoryOnly) / 8 * 7,
    }
}

fn notify_watchers(state: &mut State) {
    while let Some(engine::Event { watch, cause, answer }) = state.engine.next_event() {
        let changed = translate::changed(&answer, translate::cause(cause));
        for (&(_, watch), mailbox) in state.watchers.get(&watch).into_iter().flatten() {
            mailbox.changed(Changed { watch, ..changed.clone() });
        }
    }
}
