//! Starting the detached copy.

use std::fs::{self, File};
use std::process::{Command, Stdio};
use std::{env, io};

use anyhow::{Context, Result};
use gqlcache_protocol::socket;

use crate::platform;

/// A log that is larger at a start is moved aside, in place of the one before.
const MOST_LOG_BYTES: u64 = 1 << 20;

/// Starts this program again with `--detached`, writing to the log file, without the app's environment.
pub fn launch() -> Result<()> {
    let mut command = Command::new(env::current_exe()?);
    command.args(env::args_os().skip(1)).arg("--detached");
    command
        .env_clear()
        .envs(env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_needed)));
    // A daemon without a log is better than none.
    let log = open_log().map_or_else(|_| Stdio::null(), Stdio::from);
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log);
    platform::spawn_detached(&mut command).context("cannot start the daemon")
}

/// Whether the daemon needs this variable to find its folders or its libraries.
fn is_needed(name: &str) -> bool {
    const NAMES: [&str; 10] = [
        "HOME",
        "XDG_CACHE_HOME",
        "XDG_CONFIG_HOME",
        "XDG_RUNTIME_DIR",
        "XDG_STATE_HOME",
        "LOCALAPPDATA",
        "SystemRoot",
        "PATH",
        "LD_LIBRARY_PATH",
        socket::ENV_VAR,
    ];
    NAMES.iter().any(|needed| needed.eq_ignore_ascii_case(name))
}

fn open_log() -> io::Result<File> {
    let path = socket::log_file().ok_or(io::ErrorKind::NotFound)?;
    path.parent().map_or(Ok(()), platform::create_private_dir)?;
    if fs::metadata(&path).is_ok_and(|log| log.len() > MOST_LOG_BYTES) {
        fs::rename(&path, path.with_extension("old.log")).ok();
    }
    File::options().create(true).append(true).open(path)
}
