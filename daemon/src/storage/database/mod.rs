//! One cache's database. It is opened when it is needed, and again after the disk has failed.

mod store;
mod sync;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};
use std::time::{Duration, Instant};

use gqlcache_engine::{Error, Result};
use parking_lot::{Mutex, RwLock};
use rocksdb::{DB, FlushOptions};
pub use sync::SyncPoint;

use super::damage::Failure;
use super::handle::{Handle, IfAbsent};
use super::layout::{CacheDir, Manifest};
use super::tuning::Tuning;

/// After a failure, writes are tried again this much later, if this much room is free.
const RETRY_AFTER: Duration = Duration::from_secs(1);
const ROOM_TO_RESUME: u64 = 2 << 20;

/// Its clones are the same database.
#[derive(Clone)]
pub struct Database(Arc<Shared>);

struct Shared {
    dir: CacheDir,
    tuning: Arc<Tuning>,
    state: Mutex<State>,
    /// Apart from the state, so that it can be asked while the database is busy.
    health: Mutex<Health>,
    /// Held for reading by whoever uses the handle without the state's lock. Closing waits for them.
    borrowed: RwLock<()>,
    /// Held during a flush or a compaction.
    maintenance: Mutex<()>,
    /// Held during a sync. It holds the epoch whose folders have been synced.
    syncing: Mutex<Option<u64>>,
    /// How many writes there have been, and how many of them are synced.
    writes: AtomicU64,
    synced_writes: AtomicU64,
    /// How many bytes a flush would free.
    buffered: AtomicUsize,
    /// The bytes written since somebody last asked.
    written: AtomicU64,
}

struct State {
    epoch: u64,
    handle: Option<Arc<Handle>>,
    last_use: Instant,
    manifest: Manifest,
    /// No data may reach the disk ahead of the policies that it was stored under.
    manifest_is_saved: bool,
}

#[derive(Default)]
struct Health {
    /// Why and when a write, or opening for writes, last failed.
    fault: Option<(String, Instant)>,
    /// What is corrupt.
    damage: Option<String>,
}

impl Database {
    pub fn new(dir: CacheDir, epoch: u64, manifest: Manifest, tuning: Arc<Tuning>) -> Self {
        let state = State {
            epoch,
            handle: None,
            last_use: Instant::now(),
            manifest,
            manifest_is_saved: true,
        };
        Self(Arc::new(Shared {
            dir,
            tuning,
            state: Mutex::new(state),
            health: Mutex::default(),
            borrowed: RwLock::default(),
            maintenance: Mutex::default(),
            syncing: Mutex::default(),
            writes: 0.into(),
            synced_writes: 0.into(),
            buffered: 0.into(),
            written: 0.into(),
        }))
    }

    /// Saves the manifest: now if the disk is taking writes, and otherwise before the next one.
    pub fn set_manifest(&self, manifest: Manifest) {
        let mut state = self.0.state.lock();
        state.manifest_is_saved =
            self.fault().is_none() && self.0.dir.save_manifest(&manifest).is_ok();
        state.manifest = manifest;
    }

    /// Why writes are failing, while they are.
    pub fn fault(&self) -> Option<String> {
        self.0.health.lock().fault.as_ref().map(|(cause, _)| cause.clone())
    }

    /// When it was last used. Returns `None` if it is closed or busy.
    pub fn last_use(&self) -> Option<Instant> {
        let state = self.0.state.try_lock()?;
        state.handle.is_some().then_some(state.last_use)
    }

    pub fn buffered(&self) -> usize {
        self.0.buffered.load(Relaxed)
    }

    pub fn take_written(&self) -> u64 {
        self.0.written.swap(0, Relaxed)
    }

    /// Writes the buffer out, which also frees the log that backs it.
    pub fn flush(&self) {
        if self.buffered() > 0 {
            // If it fails, the log still has the data, and the next write reports the fault.
            self.maintain(Duration::ZERO, |db| drop(db.flush()));
            self.0.set_buffered(0);
        }
    }

    /// As [`Self::flush`], but waits for nothing. A busy database is left alone.
    pub fn start_flush(&self) {
        let Some(state) = self.0.state.try_lock() else { return };
        if let Some(handle) = state.handle.as_ref().filter(|handle| !handle.is_flushing()) {
            let mut options = FlushOptions::default();
            options.set_wait(false);
            handle.flush_opt(&options).ok();
            self.0.set_buffered(0);
        }
    }

    /// Rewrites the files without what was deleted.
    pub fn compact(&self) {
        self.maintain(Duration::from_secs(1), |db| db.compact_range(None::<&[u8]>, None::<&[u8]>));
    }

    /// Makes a compaction that is under way give up. The database must then be closed.
    pub fn interrupt(&self) {
        if let Some(handle) = &self.0.state.lock().handle
            && self.0.maintenance.is_locked()
        {
            handle.cancel_all_background_work(false);
        }
    }

    /// Closes it until it is next used.
    pub fn close(&self) {
        self.0.close(&mut self.0.state.lock());
    }

    /// Closes it, and goes on empty in `epoch`. The caller removes the old files.
    pub fn begin_epoch(&self, epoch: u64) {
        let mut state = self.0.state.lock();
        self.0.start_over(&mut state);
        state.epoch = epoch;
    }

    /// If the database has proved corrupt, replaces it with one that has only its named values.
    /// Returns whether it did.
    pub fn replace_if_corrupt(&self) -> bool {
        let Some(damage) = self.0.health.lock().damage.clone() else { return false };
        let mut state = self.0.state.lock();
        self.0.close(&mut state);
        let set_aside = self.0.dir.set_database_aside(state.epoch, &state.manifest, &damage);
        if set_aside.is_ok() {
            self.0.start_over(&mut state);
        }
        set_aside.is_ok()
    }

    /// Does long work while requests go on, unless other such work outlasts `patience`.
    fn maintain(&self, patience: Duration, work: impl FnOnce(&DB)) {
        let Some(_only_one) = self.0.maintenance.try_lock_for(patience) else { return };
        let mut state = self.0.state.lock();
        if self.fault().is_none()
            && let Ok(Some(handle)) = self.0.open(&mut state, IfAbsent::Skip)
        {
            let borrowed = self.0.borrowed.read();
            drop(state);
            work(&handle);
            drop((handle, borrowed));
        }
    }
}

impl Shared {
    fn open(&self, state: &mut State, if_absent: IfAbsent) -> Result<Option<Arc<Handle>>> {
        state.last_use = Instant::now();
        if state.handle.is_some() {
            return Ok(state.handle.clone());
        }
        if let Some(damage) = &self.health.lock().damage {
            return Err(storage_error(damage));
        }
        let opened = Handle::open(&self.dir, state.epoch, &self.tuning, if_absent);
        let Some(handle) = opened.map_err(|failure| self.fail(failure))? else { return Ok(None) };
        if let Some(cause) = &handle.write_fault {
            self.fail(Failure::Fault(cause.clone()));
        } else if self.health.lock().fault.take().is_some() {
            tracing::info!(cache = ?self.dir.path(), "writes reach the disk again");
        }
        state.handle = Some(Arc::new(handle));
        Ok(state.handle.clone())
    }

    /// RocksDB refuses all writes after a failed one, until it is opened again.
    fn writable(&self, state: &mut State) -> Result<Arc<Handle>> {
        let fault = self.health.lock().fault.clone();
        if let Some((cause, at)) = fault {
            let lacks_room = || self.dir.free_bytes().is_some_and(|free| free < ROOM_TO_RESUME);
            if at.elapsed() < RETRY_AFTER || lacks_room() {
                return Err(storage_error(&cause));
            }
            self.close(state);
        }
        let has_lost_manifest = || state.handle.is_none() && !self.dir.manifest_path().exists();
        if !state.manifest_is_saved || has_lost_manifest() {
            self.dir.save_manifest(&state.manifest).map_err(|error| self.fail(error.into()))?;
            state.manifest_is_saved = true;
        }
        let handle = self.open(state, IfAbsent::Create)?;
        let handle = handle.ok_or_else(|| storage_error("it cannot be created"))?;
        match &handle.write_fault {
            Some(cause) => Err(storage_error(cause)),
            None => Ok(handle),
        }
    }

    fn close(&self, state: &mut State) {
        if let Some(handle) = state.handle.take() {
            handle.cancel_all_background_work(false);
            // After this, no other clone is left, and dropping this one closes the files.
            drop(self.borrowed.write());
        }
        self.set_buffered(0);
    }

    /// Forgets all that concerned the files which the database had.
    fn start_over(&self, state: &mut State) {
        self.close(state);
        *self.health.lock() = Health::default();
        self.synced_writes.store(self.writes.load(SeqCst), SeqCst);
    }

    fn set_buffered(&self, bytes: usize) {
        let before = self.buffered.swap(bytes, Relaxed);
        self.tuning.totals.buffered.fetch_add(bytes.wrapping_sub(before), Relaxed);
    }

    fn fail(&self, failure: Failure) -> Error {
        let mut health = self.health.lock();
        match failure {
            Failure::Damage(damage) => storage_error(health.damage.insert(damage)),
            Failure::Fault(cause) => {
                if health.fault.is_none() {
                    let (cache, cause) = (self.dir.path(), first_clauses(&cause));
                    tracing::warn!(?cache, cause, "cannot write to the disk");
                }
                let error = storage_error(&cause);
                health.fault = Some((cause, Instant::now()));
                error
            }
        }
    }
}

fn storage_error(cause: &str) -> Error {
    Error::Storage(format!("the cache's database failed: {cause}"))
}

/// What is safe to log of RocksDB's message, which can go on to quote a key.
fn first_clauses(message: &str) -> &str {
    let clauses = if message.starts_with("IO error") { 2 } else { 1 };
    message.match_indices(':').nth(clauses - 1).map_or(message, |(at, _)| &message[..at])
}
