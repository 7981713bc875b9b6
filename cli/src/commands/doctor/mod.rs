//! `doctor`. It changes nothing; each finding comes with what to run.

mod finding;
mod health;
mod socket;
mod startup;
mod systemd;

use gqlcache_client::Connection;
use gqlcache_client::protocol::GetStatus;

use self::finding::{Finding, Level};
use self::systemd::{Systemd, Units};
use crate::daemon::{self, Target};
use crate::failure::{Exit, Result};
use crate::output::Output;
use crate::platform::shell;

pub async fn run(target: &Target, out: &mut Output) -> Result {
    let mut path = target.socket_path();
    let systemd = Systemd::ask().await;
    let mut units = systemd.units_for(&path);

    let (connection, mut findings) = socket::reach(target, &path, units).await;
    if let Some(connection) = &connection {
        match check_daemon(connection, units).await {
            Ok(found) => findings.extend(found),
            Err(error) => {
                findings.push(Finding::error("daemon", error.message).fix(units.restart()))
            }
        }
    }
    // The system's socket goes when its unit fails, and then the user's is the one that was tried.
    if connection.is_none()
        && target.named_socket().is_none()
        && let Some(failed) = systemd.failed_system()
    {
        (path, units) = failed;
    }
    findings.extend(units.findings(connection.is_some()));
    if target.named_socket().is_none() {
        findings.extend(socket::choice(connection.is_some()));
    }
    if connection.is_none() {
        findings.extend(startup::log());
    }
    if let Some(bad) = startup::configuration(&path, units, connection.is_some()).await {
        if connection.is_none() {
            // Starting or restarting the daemon cannot help until the file is corrected.
            findings.iter_mut().for_each(|finding| finding.fix = None);
        }
        findings.push(bad);
    }

    if out.json {
        out.value(&findings)?;
    } else {
        findings.iter().try_for_each(|finding| finding.print(out))?;
    }
    Ok(match connection {
        None => Exit::NoDaemon,
        Some(_) if findings.iter().any(|finding| finding.level == Level::Error) => Exit::Failed,
        Some(_) => Exit::Success,
    })
}

async fn check_daemon(connection: &Connection, units: Units<'_>) -> Result<Vec<Finding>> {
    let status = connection.call(GetStatus {}).await?;
    let state = daemon::health(connection).await?;
    let restart =
        if state.on_demand { "gqlcache stop; gqlcache start".into() } else { units.restart() };
    let logs = state.log_file.as_deref().map(shell::show_end).or_else(|| units.logs());

    let mut findings = vec![health::versions(connection.welcome(), restart)];
    findings.extend(health::permissions(&status, connection.socket()));
    findings.extend(health::disk(&status, logs.clone()));
    findings
        .extend(state.incidents.iter().map(|incident| health::incident(incident, logs.clone())));
    findings.extend(state.queues.iter().map(health::queue));
    findings.extend(state.log_file.map(|file| Finding::ok("log", format!("it is in {file}"))));
    Ok(findings)
}
