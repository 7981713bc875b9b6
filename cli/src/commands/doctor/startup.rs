//! What keeps the daemon from starting.

use std::path::Path;

use gqlcache_client::protocol::socket;

use super::finding::{Finding, quoted};
use super::systemd::Units;
use crate::daemon::log::Log;
use crate::daemon::program;
use crate::platform::shell;

/// Reports a configuration file that the daemon behind the socket `path` would refuse.
pub async fn configuration(path: &Path, units: Units<'_>, daemon_answers: bool) -> Option<Finding> {
    let system = units.is_system() || socket::system().is_some_and(|system| system == path);
    let program = program::find()?;
    let error = program::configuration_error(&program, system).await?;

    let check =
        format!("{} --check-config{}", quoted(&program), if system { " --system" } else { "" });
    Some(if daemon_answers {
        Finding::warning("config", format!("the daemon will not start again: {error}"))
            .fix(format!("{check}  # once the file is corrected"))
    } else {
        Finding::error("config", format!("the daemon cannot start: {error}"))
            .fix(format!("{check} && {}  # once the file is corrected", units.start(path)))
    })
}

/// Points to the log of the last daemon that was started on demand, which may say why it ended.
pub fn log() -> Option<Finding> {
    let log = Log::whole()?;
    let line = log.last_line()?;
    let message = format!("the last daemon that was started on demand wrote: {line}");
    Some(Finding::warning("log", message).fix(shell::show_end(&log.file.to_string_lossy())))
}
