//! macOS. The XDG variables are ignored: a shell may set them, and an app from the Dock has none.

use std::env;
use std::path::PathBuf;

use super::unix::fallback_socket;

pub const HAS_SYSTEM_SERVICE: bool = false;

/// The system allows 104 bytes, with the final zero.
const LONGEST_SOCKET_PATH: usize = 100;

pub fn user_socket() -> PathBuf {
    let in_home = state_dir().map(|dir| dir.join("socket"));
    in_home
        .filter(|path| path.as_os_str().len() <= LONGEST_SOCKET_PATH)
        .unwrap_or_else(fallback_socket)
}

/// It is not under `Caches`, which the system may empty: the queue is the user's work.
pub fn data_dir() -> Option<PathBuf> {
    Some(state_dir()?.join("data"))
}

pub fn config_dir() -> Option<PathBuf> {
    state_dir()
}

pub fn state_dir() -> Option<PathBuf> {
    Some(env::home_dir()?.join("Library/Application Support/gqlcache"))
}

pub fn log_dir() -> Option<PathBuf> {
    Some(env::home_dir()?.join("Library/Logs/gqlcache"))
}
