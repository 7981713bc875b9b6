//! `start` and `stop`, for a daemon that no service manager runs.

use std::path::{self, PathBuf};
use std::time::{Duration, Instant};

use gqlcache_client::protocol::{GetStatus, Stop, socket};
use gqlcache_client::{Connection, Error, ErrorKind};
use serde_json::json;
use tokio::time::{sleep, timeout};

use crate::daemon::{Target, program};
use crate::failure::{Exit, Failure, Result};
use crate::output::{Output, units};

/// How long the daemon may take to start or to stop.
const PATIENCE: Duration = Duration::from_secs(20);
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// A new daemon exits at once while one that is stopping still holds the lock, so it is run again.
const RESPAWN_INTERVAL: Duration = Duration::from_secs(1);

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
    match connection.call(Stop::new()).await {
        Err(refusal) if refusal.kind() == Some(ErrorKind::Forbidden) => {
            return Err(Failure::failed(format!(
                "gqlcached (pid {pid}) was not started on demand"
            ))
            .hint("stop it the way it was started: with systemctl, launchctl or Ctrl-C"));
        }
        accepted => accepted?,
    };
    if timeout(PATIENCE, connection.closed()).await.is_err() {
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

    // The daemon leaves the working folder, so the path must not be relative.
    let spawn = || gqlcache_client::start_daemon(&program, &path::absolute(socket)?);
    let deadline = Instant::now() + PATIENCE;
    let mut next_spawn = Instant::now();
    while Instant::now() < deadline {
        if Instant::now() >= next_spawn {
            spawn()
                .map_err(|e| Failure::failed(format!("cannot run {}: {e}", program.display())))?;
            next_spawn = Instant::now() + RESPAWN_INTERVAL;
        }
        sleep(POLL_INTERVAL).await;
        if let Ok((connection, _)) = target.connect_options().socket(socket).connect().await {
            return Ok(connection);
        }
    }

    let failure = Failure::new(Exit::NoDaemon, format!("{} did not start", program.display()));
    let logged = socket::log_file().and_then(|file| Some((program::last_log_line(&file)?, file)));
    Err(match logged {
        Some((line, file)) => failure.hint(format!("{} ends with: {line}", file.display())),
        None => failure.hint("it left no log; run it by hand to see why"),
    })
}
