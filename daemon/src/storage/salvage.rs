//! Saving the named values of a corrupt database.
//!
//! Cached data can be fetched again, and the part of it that is left might bring back what was
//! evicted. So only the named values, which exist nowhere else, go into the new database.

use std::collections::BTreeMap;
use std::path::Path;
use std::{fs, io};

use rocksdb::{
    DB, IteratorMode, Options, PrefixRange, ReadOptions, WriteBatch, WriteBatchIterator,
};

use super::damage::{self, Failure};
use super::layout::{CacheDir, Manifest};
use super::{files, wal};

/// What the keys of named values start with, in the engine's format.
const VALUE_PREFIX: &[u8] = b"v";

pub fn is_named_value(key: &[u8]) -> bool {
    key.starts_with(VALUE_PREFIX)
}

impl CacheDir {
    /// Takes a database out of use, if there is one, and records why. The next opening salvages it.
    pub fn set_database_aside(
        &self,
        epoch: u64,
        manifest: &Manifest,
        damage: &str,
    ) -> io::Result<()> {
        let (path, damaged) = (self.database(epoch), self.damaged_database(epoch));
        if damaged.try_exists()? || !path.try_exists()? {
            return Ok(());
        }
        files::rename(&path, &damaged)?;
        let detail = format!(
            "The cache is corrupt: {damage}. Its cached data is discarded. Named values are kept as far as they can be read."
        );
        self.record_incident(manifest, "corrupt_database", detail);
        Ok(())
    }
}

/// Makes a database at `to` with the named values of the one at `from`, and removes that one. If it
/// fails or is interrupted, it can be run again.
pub fn salvage(options: &Options, from: &Path, to: &Path) -> Result<(), Failure> {
    // A repair consumes the logs, so they are read first.
    let logged = LoggedValues::read(from)?;
    files::remove_dir(to)?;
    let mut creating = options.clone();
    creating.create_if_missing(true);
    let new = DB::open(&creating, to)?;
    if let Some(old) = open_what_is_left(options, from)? {
        copy_values(&old, &new)?;
    }
    for (key, value) in logged.0 {
        match value {
            Some(value) => new.put(key, value)?,
            None => new.delete(key)?,
        }
    }
    new.flush()?;
    files::sync_dirs(to, 2)?;
    files::remove_dir(from)?;
    // If a power cut brought the old one back, the new one would be made again, without later writes.
    Ok(files::sync_dirs(to, 2)?)
}

/// The last state of each named value in the logs. `None` stands for a deletion.
#[derive(Default)]
struct LoggedValues(BTreeMap<Vec<u8>, Option<Vec<u8>>>);

impl LoggedValues {
    fn read(database: &Path) -> Result<Self, Failure> {
        let mut values = Self::default();
        for log in files::list(database)?.iter().filter(|file| wal::is_log(file)) {
            for batch in wal::intact_batches(&fs::read(log)?) {
                WriteBatch::from_data(&batch).iterate(&mut values);
            }
        }
        Ok(values)
    }
}

impl WriteBatchIterator for LoggedValues {
    fn put(&mut self, key: &[u8], value: &[u8]) {
        if is_named_value(key) {
            self.0.insert(key.to_vec(), Some(value.to_vec()));
        }
    }

    fn delete(&mut self, key: &[u8]) {
        if is_named_value(key) {
            self.0.insert(key.to_vec(), None);
        }
    }
}

/// Returns `None` if not even a repair makes the tables readable.
fn open_what_is_left(options: &Options, path: &Path) -> Result<Option<DB>, Failure> {
    let has_current = path.join("CURRENT").try_exists()?;
    if has_current && let Some(db) = unless_damaged(damage::open_read_only(options, path))? {
        return Ok(Some(db));
    }
    unless_damaged(DB::repair(options, path).map_err(Failure::from))?;
    unless_damaged(damage::open_read_only(options, path))
}

/// A damaged block ends a scan, so there is one from each end.
fn copy_values(old: &DB, new: &DB) -> Result<(), Failure> {
    let copy_from = |end| -> Result<(), Failure> {
        let mut range = ReadOptions::default();
        range.set_iterate_range(PrefixRange(VALUE_PREFIX));
        for record in old.iterator_opt(end, range) {
            let (key, value) = record?;
            new.put(key, value)?;
        }
        Ok(())
    };
    if unless_damaged(copy_from(IteratorMode::Start))?.is_none() {
        unless_damaged(copy_from(IteratorMode::End))?;
    }
    Ok(())
}

/// Damage is expected here. Any other failure stops the salvage, to be tried again.
fn unless_damaged<T>(result: Result<T, Failure>) -> Result<Option<T>, Failure> {
    match result {
        Err(Failure::Damage(_)) => Ok(None),
        result => result.map(Some),
    }
}
