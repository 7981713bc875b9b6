//! What Linux and macOS have in common.

use std::path::{Path, PathBuf};

pub fn current_uid() -> u32 {
    rustix::process::geteuid().as_raw()
}

pub fn notes_dir_of_named_socket(socket: &Path) -> Option<PathBuf> {
    let mut dir = socket.as_os_str().to_owned();
    dir.push(".notes");
    Some(dir.into())
}

/// It ignores `TMPDIR`, which differs between apps that should share a daemon.
pub(super) fn fallback_socket() -> PathBuf {
    format!("/tmp/gqlcache-{}/socket", current_uid()).into()
}
