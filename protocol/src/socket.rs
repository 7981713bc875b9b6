//! Where the daemon listens, and where it and its clients keep their files.
//!
//! A function that returns an `Option` of a file or folder gives `None` for a user with no home.

use std::env;
use std::path::{Path, PathBuf};

use crate::platform;
#[cfg(windows)]
pub use crate::platform::{current_sid, is_current_user, pipe_name};
pub use crate::short_hash::short_hash;

/// The environment variable that names the socket.
pub const ENV_VAR: &str = "GQLCACHE_SOCKET";

/// The socket of the system-wide service, which exists on Linux only.
pub const SYSTEM: &str = "/run/gqlcache/socket";

/// The sockets at which a daemon may be: the one in [`ENV_VAR`] alone if that is set, and
/// otherwise the user's and the system's. [`chosen`] says which of those two the apps use.
pub fn candidates() -> Vec<PathBuf> {
    match from_env() {
        Some(path) => vec![path],
        None => [user()].into_iter().chain(system()).collect(),
    }
}

/// The socket named by [`ENV_VAR`].
pub fn from_env() -> Option<PathBuf> {
    env::var_os(ENV_VAR).filter(|path| !path.is_empty()).map(PathBuf::from)
}

/// The socket of the user's own daemon. On Windows it is a named pipe.
pub fn user() -> PathBuf {
    platform::user_socket()
}

/// The socket of the system-wide service, on a system that can have one.
pub fn system() -> Option<PathBuf> {
    platform::HAS_SYSTEM_SERVICE.then(|| SYSTEM.into())
}

/// The socket that this user's apps use, where none is named. Returns `None` while there is no
/// sign of either daemon.
///
/// It is the one that an app has recorded with [`choose`]. Failing that it is the user's if that
/// daemon has run in this login session, and otherwise the system's.
pub fn chosen() -> Option<PathBuf> {
    #[cfg(unix)]
    if let Some(choice) = choice() {
        return choice.current();
    }
    Some(user())
}

/// As [`chosen`], and records the choice for the rest of the login session. Apps that used
/// different daemons would miss each other's logouts.
pub fn choose() -> Option<PathBuf> {
    #[cfg(unix)]
    if let Some(choice) = choice() {
        return choice.record();
    }
    Some(user())
}

/// The symbolic link in which [`choose`] records its choice.
pub fn choice_file() -> PathBuf {
    user().with_file_name(platform::CHOICE_FILE)
}

/// The user that this process acts as. Windows has no such number, and there it is 0.
pub fn current_uid() -> u32 {
    platform::current_uid()
}

/// Where the user's own daemon keeps the caches.
pub fn data_dir() -> Option<PathBuf> {
    platform::data_dir()
}

/// The configuration of the user's own daemon.
pub fn config_file() -> Option<PathBuf> {
    Some(platform::config_dir()?.join("config.toml"))
}

/// The folder for small files that outlast a reboot.
pub fn state_dir() -> Option<PathBuf> {
    platform::state_dir()
}

/// The log of a daemon that an app has started.
pub fn log_file() -> Option<PathBuf> {
    Some(platform::log_dir()?.join("gqlcached.log"))
}

/// The key of the proofs that `prove` gives.
pub fn secret_file() -> Option<PathBuf> {
    Some(state_dir()?.join("secret"))
}

/// Where the clients of this socket leave notes of what they could not tell the daemon.
pub fn notes_dir(socket: &Path) -> Option<PathBuf> {
    if socket == user() || system().is_some_and(|system| socket == system) {
        Some(state_dir()?.join("notes"))
    } else {
        platform::notes_dir_of_named_socket(socket)
    }
}

/// Returns `None` on a system with no service to choose.
#[cfg(unix)]
fn choice() -> Option<platform::Choice> {
    Some(platform::Choice { user: user(), system: system()? })
}
