//! The `gqlcached` program: finding it, and having it check its configuration.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Output, Stdio};
use std::time::Duration;

use tokio::process::Command;

use super::log::FATAL_PREFIX;

/// The daemon's exit code for a bad configuration, which is `EX_CONFIG` of sysexits.h.
const BAD_CONFIGURATION: i32 = 78;

/// Looks beside this program, and then in `PATH`.
pub fn find() -> Option<PathBuf> {
    let name = format!("gqlcached{}", env::consts::EXE_SUFFIX);
    let beside = env::current_exe().ok().map(|this| this.with_file_name(&name));
    let path = env::var_os("PATH").unwrap_or_default();
    // A relative folder in PATH would run whatever lies in the working folder.
    let in_path =
        env::split_paths(&path).filter(|dir| dir.is_absolute()).map(|dir| dir.join(&name));
    beside.into_iter().chain(in_path).find(|file| file.is_file())
}

/// What is wrong with the user's or the system's configuration, with its file and line.
///
/// The daemon itself is asked, so that there is one parser and one set of rules. `None` also means
/// that it cannot be run, or is too old to check.
pub async fn configuration_error(program: &Path, system: bool) -> Option<String> {
    let mut command = Command::new(program);
    let output = run(command.arg("--check-config").args(system.then_some("--system"))).await?;
    let said = String::from_utf8_lossy(&output.stderr);
    let lines: Vec<_> = said.lines().map(str::trim).collect();
    let message = lines.join(" ").trim_start_matches(FATAL_PREFIX).to_owned();
    (output.status.code() == Some(BAD_CONFIGURATION)).then_some(message)
}

/// Runs a command that should end at once. Returns `None` if it cannot be run, or hangs.
pub async fn run(command: &mut Command) -> Option<Output> {
    let output = command.stdin(Stdio::null()).kill_on_drop(true).output();
    tokio::time::timeout(Duration::from_secs(10), output).await.ok()?.ok()
}
