//! The database as the engine sees it.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use gqlcache_engine::{Edit, Result, Store, Visit};
use rocksdb::{DB, DEFAULT_COLUMN_FAMILY_NAME, ReadOptions, WriteBatch, WriteOptions};

use super::{Database, storage_error};
use crate::storage::damage::Failure;
use crate::storage::handle::IfAbsent;
use crate::storage::salvage::is_named_value;

/// Roughly what a write buffer takes for each record, besides its key and value.
const INDEX_BYTES: usize = 32;

impl Store for Database {
    fn get(&self, keys: &[&[u8]], found: &mut dyn FnMut(usize, &[u8])) -> Result<()> {
        self.read(|db| {
            let values = match (keys, db.cf_handle(DEFAULT_COLUMN_FAMILY_NAME)) {
                ([_, _, ..], Some(family)) => {
                    db.batched_multi_get_cf(family, keys, keys.is_sorted())
                }
                _ => keys.iter().map(|key| db.get_pinned(key)).collect(),
            };
            for (at, value) in values.into_iter().enumerate() {
                if let Some(value) = value? {
                    found(at, &value);
                }
            }
            Ok(())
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
        let handle = shared.writable(&mut state)?;
        // Records come in order, so each is inserted near the last.
        let mut options = WriteOptions::default();
        options.set_memtable_insert_hint_per_batch(true);
        handle.write_opt(batch, &options).map_err(|error| shared.fail(error.into()))?;
        for edit in edits {
            // Said twice, the deletion of a named value holds even if its record in the log is damaged.
            if let Edit::Delete(key) = edit
                && is_named_value(key)
            {
                handle.delete(key).ok();
            }
        }
        shared.writes.fetch_add(1, SeqCst);
        shared.written.fetch_add(size, Relaxed);
        // RocksDB's figure includes what even an empty buffer takes, which no flush would free. But
        // only its figure shows when it has begun a new buffer.
        let added = size as usize + edits.len() * INDEX_BYTES;
        shared.set_buffered((self.buffered() + added).min(handle.buffer_bytes()).max(1));
        Ok(())
    }
}

impl Database {
    fn read(&self, read: impl FnOnce(&DB) -> Result<(), rocksdb::Error>) -> Result<()> {
        let mut state = self.0.state.lock();
        let Some(handle) = self.0.open(&mut state, IfAbsent::Skip)? else { return Ok(()) };
        let Err(error) = read(&handle) else { return Ok(()) };
        // Opening it again shows whether a file has gone.
        drop(handle);
        self.0.close(&mut state);
        Err(match Failure::from(error) {
            Failure::Fault(cause) => storage_error(&cause),
            damage => self.0.fail(damage),
        })
    }
}
