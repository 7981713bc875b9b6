//! An open RocksDB database, and the way to one.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rocksdb::properties::{CUR_SIZE_ACTIVE_MEM_TABLE, NUM_IMMUTABLE_MEM_TABLE, PropName};
use rocksdb::{ColumnFamilyDescriptor, DB, DEFAULT_COLUMN_FAMILY_NAME};

use super::damage::{self, Failure};
use super::layout::CacheDir;
use super::salvage::salvage;
use super::tuning::Tuning;
use crate::threads;

pub struct Handle {
    db: DB,
    /// Why it could be opened for reading only.
    pub write_fault: Option<String>,
    tuning: Arc<Tuning>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfAbsent {
    Create,
    /// Reading a database that does not exist creates nothing.
    Skip,
}

impl Handle {
    pub fn open(
        dir: &CacheDir,
        epoch: u64,
        tuning: &Arc<Tuning>,
        if_absent: IfAbsent,
    ) -> Result<Option<Self>, Failure> {
        let (path, damaged) = (dir.database(epoch), dir.damaged_database(epoch));
        let needs_salvage = damaged.try_exists()?;
        let exists = needs_salvage || damage::check_files(&path)?;
        if !exists && if_absent == IfAbsent::Skip {
            return Ok(None);
        }
        // RocksDB starts threads along with the first database, and aborts if it cannot.
        let _room = (tuning.totals.open() == 0).then(threads::reserve).transpose()?;
        let mut options = tuning.options();
        if needs_salvage {
            salvage(&options, &damaged, &path)?;
        }
        options.create_if_missing(!exists);
        let family = ColumnFamilyDescriptor::new(DEFAULT_COLUMN_FAMILY_NAME, options.clone());
        let (db, write_fault) = match DB::open_cf_descriptors(&options, &path, [family]) {
            Ok(db) => (db, None),
            // Opening for writes needs room on the disk, and reads can do without.
            Err(error) if exists => (damage::open_read_only(&options, &path)?, Some(error.into())),
            Err(error) => return Err(Failure::Fault(error.into())),
        };
        tuning.totals.open.fetch_add(1, Relaxed);
        Ok(Some(Self { db, write_fault, tuning: Arc::clone(tuning) }))
    }

    /// The size of the write buffer that is being filled.
    pub fn buffer_bytes(&self) -> usize {
        property(&self.db, CUR_SIZE_ACTIVE_MEM_TABLE)
    }

    pub fn is_flushing(&self) -> bool {
        property(&self.db, NUM_IMMUTABLE_MEM_TABLE) > 0
    }
}

impl Deref for Handle {
    type Target = DB;

    fn deref(&self) -> &DB {
        &self.db
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.tuning.totals.open.fetch_sub(1, Relaxed);
    }
}

fn property(db: &DB, name: &PropName) -> usize {
    db.property_int_value(name).ok().flatten().unwrap_or(0) as usize
}
