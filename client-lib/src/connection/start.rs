//! Starting a daemon that the app has brought.

use std::ffi::OsStr;
use std::path::{self, Path};
use std::process::{Command, Stdio};
use std::{env, io, thread};

use crate::platform;
use crate::protocol::{Welcome, capability};

/// Starts `program`, a `gqlcached`, on `socket`, and does not wait for it. Apps want
/// [`ClientBuilder::daemon`](crate::ClientBuilder::daemon) instead.
///
/// The daemon gets none of this process's environment but what locates its folders and libraries.
/// It detaches itself, leaves at once if another serves the socket, and exits when it is idle.
pub fn start_daemon(program: &Path, socket: &Path) -> io::Result<()> {
    let mut command = Command::new(path::absolute(program)?);
    command.arg("--on-demand").arg("--socket").arg(socket);
    command.env_clear().envs(env::vars_os().filter(|(name, _)| is_needed(name)));
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    platform::detach(&mut command);
    let mut child = command.spawn()?;
    // A child that nobody waits for would stay in the process table.
    thread::Builder::new().name("gqlcache-start".into()).spawn(move || child.wait()).map(drop)
}

/// Whether this is a daemon that an app started, of an older release than this client.
pub(super) fn should_hand_over(welcome: &Welcome) -> bool {
    welcome.capabilities.iter().any(|name| name == capability::ON_DEMAND)
        && is_older(&welcome.version, env!("CARGO_PKG_VERSION"))
}

fn is_needed(variable: &OsStr) -> bool {
    // Windows ignores the case of these names.
    let name = variable.to_string_lossy().to_ascii_uppercase();
    ["HOME", "LOCALAPPDATA", "SYSTEMROOT", "PATH", "LD_LIBRARY_PATH"].contains(&name.as_str())
        || ["XDG_", "GQLCACHE_"].iter().any(|prefix| name.starts_with(prefix))
}

fn is_older(version: &str, other: &str) -> bool {
    let numbers = |version: &str| -> Option<Vec<u64>> {
        version.split(['.', '-', '+']).take(3).map(|part| part.parse().ok()).collect()
    };
    match (numbers(version), numbers(other)) {
        (Some(version), Some(other)) => version < other,
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_compare_by_their_numbers() {
        assert!(is_older("0.9.0", "0.10.0") && is_older("1.2.3-beta.1", "1.2.4"));
        assert!(!is_older("0.10.0", "0.9.0") && !is_older("1.2.3", "1.2.3"));
        assert!(!is_older("unknown", "1.2.3"));
    }
}
