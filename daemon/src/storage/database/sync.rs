//! Making writes outlast a power cut.

use std::sync::atomic::Ordering::SeqCst;

use gqlcache_engine::Result;
use rocksdb::WriteBatch;

use super::Database;
use crate::platform;
use crate::storage::damage::Failure;
use crate::storage::files;
use crate::storage::layout::NAMESPACE_DEPTH;

/// The writes that a database had taken at some moment.
pub struct SyncPoint {
    database: Database,
    writes: u64,
}

impl Database {
    pub fn sync_point(&self) -> SyncPoint {
        SyncPoint { database: self.clone(), writes: self.0.writes.load(SeqCst) }
    }
}

impl SyncPoint {
    /// Blocks until these writes would outlast a power cut. Those who wait together share one sync.
    pub fn wait(&self) -> Result<()> {
        let shared = &self.database.0;
        let mut synced_folders = shared.syncing.lock();
        if shared.synced_writes.load(SeqCst) >= self.writes {
            return Ok(());
        }
        let mut state = shared.state.lock();
        // A purge may have come first, and left nothing to sync.
        if shared.synced_writes.load(SeqCst) >= self.writes {
            return Ok(());
        }
        let (epoch, writes) = (state.epoch, shared.writes.load(SeqCst));
        let handle = shared.writable(&mut state)?;
        let borrowed = shared.borrowed.read();
        drop(state);

        let mut sync = || -> Result<(), Failure> {
            // Damage to the log's last record looks like a torn tail, so an empty one follows.
            handle.write(WriteBatch::default())?;
            handle.flush_wal(true)?;
            let path = shared.dir.database(epoch);
            if *synced_folders != Some(epoch) {
                files::sync_dirs(&path, NAMESPACE_DEPTH + 2)?;
                *synced_folders = Some(epoch);
            }
            Ok(platform::flush_drive(&path)?)
        };
        let synced = sync().map_err(|failure| shared.fail(failure));
        drop((handle, borrowed));
        synced?;
        shared.synced_writes.fetch_max(writes, SeqCst);
        Ok(())
    }
}
