//! One cache's RocksDB database: opened when it is needed, and nursed through a failing disk.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use gqlcache_engine::{Edit, Error, Result, Store, Visit};
use parking_lot::Mutex;
use rocksdb::{
    ColumnFamilyDescriptor, DB, DEFAULT_COLUMN_FAMILY_NAME, ErrorKind, ReadOptions, WriteBatch,
    WriteOptions,
};

use super::{CacheDir, Manifest, Tuning};

/// After a failure, writes are tried again this much later, if this much room is free.
const RETRY_AFTER: Duration = Duration::from_secs(1);
const ROOM_TO_RESUME: u64 = 2 << 20;

/// A handle. Its clones are the same database.
#[derive(Clone)]
pub struct Database(Arc<Shared>);

struct Shared {
    dir: CacheDir,
    tuning: Arc<Tuning>,
    state: Mutex<State>,
    /// Held for as long as a flush or a compaction has the database open.
    maintenance: Mutex<()>,
    /// The size of the write buffers.
    buffered: AtomicUsize,
    /// The bytes written since somebody last asked.
    written: AtomicU64,
}

struct State {
    epoch: u64,
    db: Option<Arc<DB>>,
    used: Instant,
    manifest: Manifest,
    /// No data may reach the disk ahead of the policies that it was stored under.
    manifest_is_saved: bool,
    /// Why and when a write, or opening for writes, last failed.
    fault: Option<(String, Instant)>,
    is_corrupt: bool,
}

impl Database {
    pub fn new(dir: CacheDir, epoch: u64, manifest: Manifest, tuning: Arc<Tuning>) -> Self {
        let state = State {
            epoch,
            db: None,
            used: Instant::now(),
            manifest,
            manifest_is_saved: true,
            fault: None,
            is_corrupt: false,
        };
        let (maintenance, buffered, written) = Default::default();
        Self(Arc::new(Shared {
            dir,
            tuning,
            state: Mutex::new(state),
            maintenance,
            buffered,
            written,
        }))
    }

    /// Saves the manifest: now if it can, and otherwise before the next write.
    pub fn set_manifest(&self, manifest: Manifest) {
        let mut state = self.0.state.lock();
        state.manifest_is_saved = self.0.dir.save_manifest(&manifest).is_ok();
        state.manifest = manifest;
    }

    /// Why writes are failing, while they are.
    pub fn fault(&self) -> Option<String> {
        self.0.state.lock().fault.as_ref().map(|(cause, _)| cause.clone())
    }

    pub fn is_corrupt(&self) -> bool {
        self.0.state.lock().is_corrupt
    }

    /// When it was last used, if it is open and not busy.
    pub fn last_use(&self) -> Option<Instant> {
        self.0.state.try_lock().and_then(|state| state.db.as_ref().map(|_| state.used))
    }

    pub fn buffered(&self) -> usize {
        self.0.buffered.load(Relaxed)
    }

    pub fn take_written(&self) -> u64 {
        self.0.written.swap(0, Relaxed)
    }

    /// Writes the buffers out, which also frees the log that backs them.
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
        let mut options = rocksdb::FlushOptions::default();
        options.set_wait(false);
        if state.db.as_ref().is_some_and(|db| db.flush_opt(&options).is_ok()) {
            self.0.set_buffered(0);
        }
    }

    /// Rewrites the files without what was deleted.
    pub fn compact(&self) {
        self.maintain(Duration::from_secs(1), |db| db.compact_range(None::<&[u8]>, None::<&[u8]>));
    }

    /// Makes a compaction that is under way give up. The database must then be closed.
    pub fn interrupt(&self) {
        if let Some(db) = self.0.state.lock().db.as_ref().filter(|_| self.0.maintenance.is_locked())
        {
            db.cancel_all_background_work(false);
        }
    }

    /// Closes it until it is next used.
    pub fn close(&self) {
        self.0.close(&mut self.0.state.lock());
    }

    /// Closes it, removes its files, and goes on empty in `epoch`.
    pub fn wipe(&self, epoch: u64) -> io::Result<()> {
        let mut state = self.0.state.lock();
        self.0.close(&mut state);
        (state.epoch, state.fault, state.is_corrupt) = (epoch, None, false);
        self.0.dir.remove_databases(None)
    }

    /// Does long work while requests go on, unless other such work outlasts `patience`.
    fn maintain(&self, patience: Duration, work: impl FnOnce(&DB)) {
        let mut state = self.0.state.lock();
        let Ok(Some(db)) = self.0.open(&mut state, false) else { return };
        let Some(busy) = self.0.maintenance.try_lock_for(patience) else { return };
        if state.fault.is_none() {
            drop(state);
            work(&db);
        }
        // Whoever closes the database waits for this lock, and must then hold its last handle.
        drop((db, busy));
    }

    fn read(&self, read: impl FnOnce(&DB) -> Result<(), rocksdb::Error>) -> Result<()> {
        let mut state = self.0.state.lock();
        let Some(db) = self.0.open(&mut state, false)? else { return Ok(()) };
        read(&db).map_err(|error| state.note(&error))
    }
}

impl Store for Database {
    fn get(&self, keys: &[&[u8]], found: &mut dyn FnMut(usize, &[u8])) -> Result<()> {
        self.read(|db| {
            let values = match (keys, db.cf_handle(DEFAULT_COLUMN_FAMILY_NAME)) {
                ([_, _, ..], Some(family)) => {
                    db.batched_multi_get_cf(family, keys, keys.is_sorted())
                }
                _ => keys.iter().map(|key| db.get_pinned(key)).collect(),
            };
            values.into_iter().enumerate().try_for_each(|(at, value)| {
                value.map(|value| value.map_or((), |value| found(at, &value)))
            })
        })
    }

    fn scan(&self, prefix: &[u8], after: &[u8], visit: &mut Visit<'_>) -> Result<()> {
        self.read(|db| {
            let mut options = ReadOptions::default();
            options.set_iterate_range(rocksdb::PrefixRange(prefix));
            options.fill_cache(false);
            let mut cursor = db.raw_iterator_opt(options);
            cursor.seek(prefix.max(after));
            while cursor.item().is_some_and(|(key, value)| key == after || visit(key, value)) {
                cursor.next();
            }
            cursor.status()
        })
    }

    fn write(&self, edits: &[Edit]) -> Result<()> {
        let mut batch = WriteBatch::default();
        for edit in edits {
            match edit {
                Edit::Put(key, value) => batch.put(key, value),
                Edit::Delete(key) => batch.delete(key),
                Edit::Clear(space) => batch.delete_range([*space], [space + 1]),
            }
        }
        let (shared, size) = (&self.0, batch.size_in_bytes() as u64);
        let mut state = shared.state.lock();
        let db = shared.writable(&mut state)?;
        // Records come in order, so each is inserted near the last.
        let mut options = WriteOptions::default();
        options.set_memtable_insert_hint_per_batch(true);
        db.write_opt(batch, &options).map_err(|error| {
            shared.fail(&mut state, &error);
            state.note(&error)
        })?;
        shared.written.fetch_add(size, Relaxed);
        let buffered = db.property_int_value(rocksdb::properties::CUR_SIZE_ALL_MEM_TABLES);
        shared.set_buffered(buffered.ok().flatten().unwrap_or(0) as usize);
        Ok(())
    }
}

impl Shared {
    /// The open database. Reading one that does not exist creates nothing.
    fn open(&self, state: &mut State, create: bool) -> Result<Option<Arc<DB>>> {
        state.used = Instant::now();
        if state.db.is_some() {
            return Ok(state.db.clone());
        }
        let path = self.dir.database(state.epoch);
        if !create && !path.join("CURRENT").exists() {
            return Ok(None);
        }
        let options = self.tuning.options();
        let family = ColumnFamilyDescriptor::new(DEFAULT_COLUMN_FAMILY_NAME, options.clone());
        let db = match DB::open_cf_descriptors(&options, &path, [family]) {
            Ok(db) => {
                if state.fault.take().is_some() {
                    tracing::info!(cache = ?self.dir.path(), "writes reach the disk again");
                }
                db
            }
            Err(error) => {
                self.fail(state, &error);
                let failure = state.note(&error);
                // Opening for writes needs room on the disk, and reads can do without.
                let read_only = (!state.is_corrupt)
                    .then(|| DB::open_for_read_only(&options, &path, false).ok());
                read_only.flatten().ok_or(failure)?
            }
        };
        self.tuning.totals.open.fetch_add(1, Relaxed);
        Ok(Some(Arc::clone(state.db.insert(Arc::new(db)))))
    }

    /// RocksDB refuses all writes after a failed one, until it is opened again.
    fn writable(&self, state: &mut State) -> Result<Arc<DB>> {
        if let Some((cause, at)) = &state.fault {
            if at.elapsed() < RETRY_AFTER
                || self.dir.free_bytes().is_some_and(|free| free < ROOM_TO_RESUME)
            {
                return Err(failure(cause));
            }
            self.close(state);
        }
        if !state.manifest_is_saved || (state.db.is_none() && !self.dir.has_manifest()) {
            self.dir.save_manifest(&state.manifest).map_err(|error| self.fail(state, &error))?;
            state.manifest_is_saved = true;
        }
        let db = self.open(state, true)?;
        match (db, &state.fault) {
            (Some(db), None) => Ok(db),
            (_, fault) => Err(failure(fault.as_ref().map_or("", |(cause, _)| cause))),
        }
    }

    fn close(&self, state: &mut State) {
        if let Some(db) = state.db.take() {
            db.cancel_all_background_work(false);
            drop(self.maintenance.lock());
            self.tuning.totals.open.fetch_sub(1, Relaxed);
        }
        self.set_buffered(0);
    }

    fn set_buffered(&self, bytes: usize) {
        let before = self.buffered.swap(bytes, Relaxed);
        self.tuning.totals.buffered.fetch_add(bytes.wrapping_sub(before), Relaxed);
    }

    fn fail(&self, state: &mut State, cause: &dyn std::fmt::Display) -> Error {
        let cause = cause.to_string();
        if state.fault.is_none() {
            tracing::warn!(cache = ?self.dir.path(), cause = first_clauses(&cause), "cannot write to the disk");
        }
        failure(&state.fault.insert((cause, Instant::now())).0)
    }
}

impl State {
    fn note(&mut self, error: &rocksdb::Error) -> Error {
        let lacks_a_file = error.as_ref().contains("No such file");
        self.is_corrupt |= lacks_a_file
            || matches!(
                error.kind(),
                ErrorKind::Corruption | ErrorKind::InvalidArgument | ErrorKind::NotFound
            );
        failure(error.as_ref())
    }
}

fn failure(cause: &str) -> Error {
    Error::Storage(format!("the cache's database failed: {cause}"))
}

/// What is safe to log of RocksDB's message, which can go on to quote a key.
fn first_clauses(message: &str) -> &str {
    let clauses = if message.starts_with("IO error") { 2 } else { 1 };
    message.match_indices(':').nth(clauses - 1).map_or(message, |(at, _)| &message[..at])
}
