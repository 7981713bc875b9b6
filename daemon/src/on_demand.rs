//! A daemon that an app starts.
//!
//! The app runs `gqlcached --on-demand`, which starts a detached copy of itself and exits. Many
//! apps may do so at once. The copy that gets the data folder's lock serves, and the others leave.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, io};

use anyhow::{Context, Result, bail};
use gqlcache_protocol::{Welcome, capability, socket};
use semver::Version;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::time::{sleep, timeout};

use crate::context::RELEASE;
use crate::platform;
use crate::storage::{self, DataDir};

pub const IDLE_EXIT: Duration = Duration::from_secs(600);

/// A log that is larger at a start is moved aside, in place of the one before.
const MOST_LOG_BYTES: u64 = 1 << 20;
/// How long another daemon may take to begin serving, or to stop.
const PATIENCE: Duration = Duration::from_secs(30);
const POLL_INTERVAL: Duration = Duration::from_millis(25);
/// A daemon that has run for this long is not crashing at every start.
const STABLE_AFTER: Duration = Duration::from_secs(60);
/// So many crashes in a row are followed by a start at once. Then the pause doubles each time.
const FREE_CRASHES: u32 = 3;
const LONGEST_PAUSE: Duration = Duration::from_secs(300);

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

/// Gets the data folder, from an older daemon if need be. Returns `None` if a daemon that may stay
/// serves the socket.
pub async fn take_over(data_dir: &Path, socket: &Path) -> Result<Option<DataDir>> {
    let began = Instant::now();
    while began.elapsed() < PATIENCE {
        let hello = call(socket, "hello", json!({})).await;
        match hello.and_then(|result| serde_json::from_value::<Welcome>(result).ok()) {
            Some(running) if !can_replace(&running) => return Ok(None),
            Some(_) => drop(call(socket, "stop", json!({ "newer": RELEASE })).await),
            None => {
                if let Some(locked) = DataDir::lock(data_dir)? {
                    return Ok(Some(locked));
                }
            }
        }
        sleep(POLL_INTERVAL).await;
    }
    bail!("another daemon has {}, and does not serve {}", data_dir.display(), socket.display())
}

/// Counts the runs in a row that did not end well, in a file that a good run removes.
#[derive(Clone)]
pub struct CrashCount(PathBuf);

#[derive(Default, Serialize, Deserialize)]
struct Crashes {
    count: u32,
    last_start_ms: u64,
}

impl CrashCount {
    /// Waits as long as the earlier crashes call for, and counts this run as one until it is cleared.
    pub async fn begin_run(data_dir: &DataDir) -> Self {
        let this = Self(data_dir.path().join("crashes.json"));
        let stored = fs::read(&this.0).unwrap_or_default();
        let crashes: Crashes = serde_json::from_slice(&stored).unwrap_or_default();
        let since_start =
            Duration::from_millis(storage::now_ms().saturating_sub(crashes.last_start_ms));
        let pause = pause_after(crashes.count).saturating_sub(since_start);
        if !pause.is_zero() {
            tracing::warn!(
                ?pause,
                "the daemon has crashed {} times in a row, and waits",
                crashes.count
            );
            sleep(pause).await;
        }
        let counted =
            Crashes { count: crashes.count.saturating_add(1), last_start_ms: storage::now_ms() };
        // It is not synced: a start must be quick, and a power cut is no crash.
        if let Ok(bytes) = serde_json::to_vec(&counted) {
            fs::write(&this.0, bytes).ok();
        }

        let once_stable = this.clone();
        tokio::spawn(async move {
            sleep(STABLE_AFTER).await;
            once_stable.clear();
        });
        this
    }

    pub fn clear(&self) {
        fs::remove_file(&self.0).ok();
    }
}

fn pause_after(crashes: u32) -> Duration {
    let Some(doublings) = crashes.checked_sub(FREE_CRASHES + 1) else { return Duration::ZERO };
    Duration::from_secs(2_u64.saturating_pow(doublings)).min(LONGEST_PAUSE)
}

fn can_replace(running: &Welcome) -> bool {
    let is_on_demand = running.capabilities.iter().any(|name| name == capability::ON_DEMAND);
    let versions = Version::parse(&running.version).ok().zip(Version::parse(RELEASE).ok());
    is_on_demand && versions.is_some_and(|(running, own)| running.cmp_precedence(&own).is_lt())
}

/// One JSON-RPC request. Returns `None` unless a result comes soon.
async fn call(socket: &Path, method: &str, params: Value) -> Option<Value> {
    let request = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
    let exchange = async {
        let mut stream = BufReader::new(platform::connect(socket).await?);
        stream.write_all(format!("{request}\n").as_bytes()).await?;
        let mut line = String::new();
        stream.read_line(&mut line).await.map(|_| line)
    };
    let line = timeout(PATIENCE / 3, exchange).await.ok()?.ok()?;
    serde_json::from_str::<Value>(&line).ok()?.get_mut("result").map(Value::take)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pause_doubles_after_a_few_crashes_and_has_a_limit() {
        let pauses = [0, 3, 4, 5, 6, 20, u32::MAX].map(|crashes| pause_after(crashes).as_secs());
        assert_eq!(pauses, [0, 0, 1, 2, 4, 300, 300]);
    }
}
