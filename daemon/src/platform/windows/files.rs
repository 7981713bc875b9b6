//! Files and folders.

use std::fs::{self, File};
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::OpenOptionsExt;
use std::path::Path;
use std::time::{Duration, SystemTime};
use std::{io, ptr, thread};

use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_DIR_NOT_EMPTY, ERROR_SHARING_VIOLATION,
};
use windows_sys::Win32::Storage::FileSystem::{FILE_FLAG_BACKUP_SEMANTICS, GetDiskFreeSpaceExW};

/// A folder inherits who may enter it. Under `%LOCALAPPDATA%` that is the user and the administrators.
pub fn create_private_dir(path: &Path) -> io::Result<()> {
    fs::create_dir_all(path)
}

/// See [`create_private_dir`].
pub fn make_dir_private(_path: &Path) -> io::Result<()> {
    Ok(())
}

/// The file whose lock stands for a folder's. A folder itself cannot be locked.
pub fn open_dir_lock(dir: &Path) -> io::Result<File> {
    File::options().create(true).truncate(false).write(true).open(dir.join("LOCK"))
}

/// Makes the names in a folder outlast a power cut. NTFS can; other file systems refuse, and then
/// there is nothing better to do.
pub fn sync_dir(dir: &Path) -> io::Result<()> {
    let opened = File::options().write(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(dir);
    opened.and_then(|dir| dir.sync_all()).ok();
    Ok(())
}

/// A sync of RocksDB's reaches the drive by itself.
pub fn flush_drive(_dir: &Path) -> io::Result<()> {
    Ok(())
}

/// A file that is open cannot be renamed or removed. The daemon closes its own first, but a virus
/// scanner or the indexer may have one open for a moment.
pub fn retry_while_in_use(operation: impl Fn() -> io::Result<()>) -> io::Result<()> {
    let is_in_use = |error: &io::Error| {
        [ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION, ERROR_DIR_NOT_EMPTY]
            .iter()
            .any(|code| error.raw_os_error() == Some(*code as i32))
    };
    for pause_ms in [1, 10, 50, 200, 500, 1000] {
        match operation() {
            Err(error) if is_in_use(&error) => thread::sleep(Duration::from_millis(pause_ms)),
            result => return result,
        }
    }
    operation()
}

pub fn set_modified(path: &Path, time: SystemTime) -> io::Result<()> {
    File::options().write(true).open(path)?.set_modified(time)
}

#[allow(unsafe_code, reason = "the standard library cannot ask for it")]
pub fn free_bytes(path: &Path) -> Option<u64> {
    let path: Vec<u16> = path.as_os_str().encode_wide().chain([0]).collect();
    let mut free = 0;
    // SAFETY: the path ends in a zero, `free` outlives the call, and the other results may be null.
    let succeeded =
        unsafe { GetDiskFreeSpaceExW(path.as_ptr(), &mut free, ptr::null_mut(), ptr::null_mut()) };
    (succeeded != 0).then_some(free)
}
