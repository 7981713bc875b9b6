//! `start` and `stop`, for a daemon that no service manager runs.

use std::fs::{File, TryLockError};
use std::path::{self, Path, PathBuf};
use std::time::{Duration, Instant};

use gqlcache_client::protocol::{GetStatus, Stop, socket};
use gqlcache_client::{Connection, Error};
use serde_json::json;
use tokio::time::{sleep, timeout};

use crate::daemon::log::Log;
use crate::daemon::{self, Target, program};
use crate::failure::{Exit, Failure, Result};
use crate::output::{Output, units};
use crate::platform;

/// How long the daemon may take to start or to stop. It is longer than a new daemon waits for the
/// data folder, so that its own complaint is heard.
const PATIENCE: Duration = Duration::from_secs(40);
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Start a daemon in the background, unless one is running
///
/// It is the same as one that an app starts: it logs to a file, and exits when it has been idle.
#[derive(Debug, clap::Args)]
#[command(after_help = examples!["gqlcache start", "gqlcache start --daemon ./bin/gqlcached"])]
pub struct StartArgs {
    /// The daemon's program [default: gqlcached beside this one, or else in PATH]
    #[arg(long, value_name = "PATH")]
    daemon: Option<PathBuf>,
}

pub async fn start(args: StartArgs, target: &Target, out: &mut Output) -> Result {
    let (connection, started) = match target.connect_options().connect().await {
        Ok((connection, _)) => (connection, false),
        Err(Error::Connect { .. }) => (launch(args, target).await?, true),
        Err(other) => return Err(other.into()),
    };
    let status = connection.call(GetStatus {}).await?;
    let (version, pid, socket) = (status.version, status.pid, status.socket);
    let verb = if started { "Started" } else { "Already running:" };
    let remark = format!("{verb} gqlcached {version}, pid {pid}, at {socket}.");
    out.done(&json!({ "started": started, "pid": pid, "socket": socket }), remark)?;
    Ok(Exit::Success)
}

pub async fn stop(target: &Target, out: &mut Output) -> Result {
    let connection = match target.connect_options().connect().await {
        Err(Error::Connect { .. }) => {
            out.done(&json!({ "stopped": false }), "No daemon is running.")?;
            return Ok(Exit::Success);
        }
        connected => connected?.0,
    };
    let status = connection.call(GetStatus {}).await?;
    let pid = status.pid;
    if !daemon::health(&connection).await?.on_demand {
        return Err(Failure::failed(format!("gqlcached (pid {pid}) was not started on demand"))
            .hint("stop it the way it was started: with systemctl, launchctl or Ctrl-C"));
    }
    connection.call(Stop::new()).await?;
    let ended = wait_for_end(&connection, Path::new(&status.data_dir), target);
    if timeout(PATIENCE, ended).await.is_err() {
        return Err(Failure::failed(format!("gqlcached (pid {pid}) has not exited yet")));
    }
    out.done(&json!({ "stopped": true, "pid": pid }), format!("Stopped gqlcached, pid {pid}."))?;
    if !status.apps.is_empty() {
        let apps = units::count(status.apps.len() as u64, "app");
        out.remark(format!("It served {apps}. One that brings its own daemon will start that."));
    }
    Ok(Exit::Success)
}

/// Runs the daemon, and waits until it answers.
async fn launch(args: StartArgs, target: &Target) -> Result<Connection> {
    let socket = &target.socket_path();
    if socket::system().is_some_and(|system| system == *socket) {
        return Err(Failure::new(
            Exit::NoDaemon,
            "the system's daemon is in use here, and is down",
        )
        .hint("`gqlcache doctor` says how to start it, or how to switch to your own"));
    }
    let Some(program) = args.daemon.or_else(program::find) else {
        return Err(Failure::failed("there is no gqlcached beside this program or in PATH")
            .hint("name it with --daemon PATH"));
    };
    if let Some(error) = program::configuration_error(&program, false).await {
        return Err(Failure::failed(format!("gqlcached cannot start: {error}")));
    }

    let log = Log::from_now();
    // The daemon leaves the working folder, so the path must not be relative.
    path::absolute(socket)
        .and_then(|socket| gqlcache_client::start_daemon(&program, &socket))
        .map_err(|error| Failure::failed(format!("cannot run {}: {error}", program.display())))?;

    let deadline = Instant::now() + PATIENCE;
    while Instant::now() < deadline {
        if let Ok((connection, _)) = target.connect_options().socket(socket).connect().await {
            return Ok(connection);
        }
        if let Some(error) = log.as_ref().and_then(Log::fatal_error) {
            return Err(Failure::failed(format!("gqlcached cannot start: {error}")));
        }
        sleep(POLL_INTERVAL).await;
    }

    let hint = match log.and_then(|log| Some((log.last_line()?, log.file))) {
        Some((line, file)) => format!("{} ends with: {line}", file.display()),
        None => "it logged nothing; run it by hand to see why".into(),
    };
    Err(Failure::new(Exit::NoDaemon, format!("{} did not start", program.display())).hint(hint))
}

/// Waits until the daemon has let go of its files, which it does after it has hung up.
async fn wait_for_end(connection: &Connection, data_dir: &Path, target: &Target) {
    connection.closed().await;
    // If the socket answers again, the lock is that of a daemon which an app has started since.
    while is_locked(data_dir) && target.connect().await.is_err() {
        sleep(POLL_INTERVAL).await;
    }
}

fn is_locked(data_dir: &Path) -> bool {
    File::open(platform::data_dir_lock(data_dir))
        .is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
}
