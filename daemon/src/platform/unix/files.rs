//! Files and folders.

use std::fs::{self, DirBuilder, File, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::Path;
use std::time::SystemTime;

/// Makes a folder that only this user can enter, and those above it.
pub fn create_private_dir(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

pub fn make_dir_private(path: &Path) -> io::Result<()> {
    fs::set_permissions(path, Permissions::from_mode(0o700))
}

/// The file whose lock stands for a folder's.
pub fn open_dir_lock(dir: &Path) -> io::Result<File> {
    File::open(dir)
}

/// Makes the names in a folder outlast a power cut.
pub fn sync_dir(dir: &Path) -> io::Result<()> {
    File::open(dir)?.sync_all()
}

/// Completes a sync of RocksDB's. On macOS a plain `fsync` leaves the data in the drive's own
/// cache. The standard library syncs with `F_FULLFSYNC`, which empties all of that cache.
pub fn flush_drive(dir: &Path) -> io::Result<()> {
    if cfg!(target_vendor = "apple") { sync_dir(dir) } else { Ok(()) }
}

/// Here an open file can be renamed and removed, so once is enough.
pub fn retry_while_in_use(operation: impl Fn() -> io::Result<()>) -> io::Result<()> {
    operation()
}

pub fn set_modified(path: &Path, time: SystemTime) -> io::Result<()> {
    File::open(path)?.set_modified(time)
}

pub fn free_bytes(path: &Path) -> Option<u64> {
    rustix::fs::statvfs(path).ok().map(|found| found.f_bavail.saturating_mul(found.f_frsize))
}
