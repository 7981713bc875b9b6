//! File operations. None of them takes a failure for an absent file.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::platform;

/// The name that a folder has while it is being removed.
const TRASH: &str = "trash-";
/// The extension of a file that is not yet written whole.
pub const DRAFT: &str = "new";

/// A folder's children, in order. An absent folder has none.
pub fn list(dir: &Path) -> io::Result<Vec<PathBuf>> {
    let Some(children) = if_present(fs::read_dir(dir))? else { return Ok(Vec::new()) };
    let mut paths = children.map(|child| Ok(child?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

/// Turns "not found" into `None`, and keeps every other error.
pub fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}

/// Writes a file whole or not at all. To outlast a power cut, its folder must be synced too.
pub fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let draft = path.with_extension(DRAFT);
    let write_draft = || {
        let mut file = File::create(&draft)?;
        file.write_all(bytes)?;
        file.sync_all()
    };
    let replaced = write_draft().and_then(|()| rename(&draft, path));
    if replaced.is_err() {
        fs::remove_file(&draft).ok();
    }
    replaced
}

pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    platform::retry_while_in_use(|| fs::rename(from, to))
}

/// Removes a file, if it exists.
pub fn remove_file(path: &Path) -> io::Result<()> {
    if_present(platform::retry_while_in_use(|| fs::remove_file(path))).map(drop)
}

/// Removes a folder, if it exists. It is renamed first, so that a crash cannot leave half of it
/// under its own name.
pub fn remove_dir(path: &Path) -> io::Result<()> {
    let trash = path.with_file_name(format!("{TRASH}{:x}", fastrand::u64(..)));
    // A full disk may have no room even for a new name.
    let doomed = if rename(path, &trash).is_ok() { &trash } else { path };
    if_present(platform::retry_while_in_use(|| fs::remove_dir_all(doomed))).map(drop)
}

/// Whether an interrupted [`remove_dir`] left this behind.
pub fn is_trash(path: &Path) -> bool {
    name(path).starts_with(TRASH)
}

/// Syncs `dir` and the folders above it, `count` in all, so that their new names outlast a power cut.
pub fn sync_dirs(dir: &Path, count: usize) -> io::Result<()> {
    dir.ancestors().take(count).try_for_each(platform::sync_dir)
}

pub fn name(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

/// The number that follows `prefix` in a file's name.
pub fn numbered(path: &Path, prefix: &str) -> Option<u64> {
    name(path).strip_prefix(prefix)?.parse().ok()
}

/// The size of all files under a path. What cannot be read counts as nothing.
pub fn bytes_under(path: &Path) -> u64 {
    match fs::symlink_metadata(path) {
        Ok(found) if found.is_dir() => {
            list(path).unwrap_or_default().iter().map(|child| bytes_under(child)).sum()
        }
        found => found.map_or(0, |found| found.len()),
    }
}
