//! What systemd says of the units, and the commands that start and restart the daemon.

use std::path::{Path, PathBuf};

use gqlcache_client::protocol::socket;
use tokio::process::Command;

use super::finding::{Finding, quoted};
use crate::daemon::program;
use crate::platform::shell;

const CHECK: &str = "units";
const SOCKET: &str = "gqlcached.socket";
const SERVICE: &str = "gqlcached.service";

/// The units behind the socket in question.
pub enum Units {
    NoSystemd,
    NotInstalled,
    Installed { system: bool, socket: Unit, service: Unit },
}

/// The `Name=value` lines that `systemctl show` prints of one unit.
pub struct Unit(String);

impl Units {
    /// Finds the user's units or else the system's, if they listen on `path`.
    pub async fn ask(path: &Path) -> Self {
        let mut found = Self::NoSystemd;
        for system in [false, true] {
            let Some((socket, service)) = show(system).await else { continue };
            let listens_at = socket.get("Listen").strip_suffix(" (Stream)").map(Path::new);
            // systemd does not read a masked unit, and so cannot say where it would listen.
            let usual = if system { socket::system() } else { Some(socket::user()) };
            let masked = socket.get("LoadState") == "masked" && usual.as_deref() == Some(path);
            if masked || listens_at == Some(path) {
                let in_use = socket.get("ActiveState") != "inactive";
                let units = Self::Installed { system, socket, service };
                if in_use {
                    return units;
                } else if !matches!(found, Self::Installed { .. }) {
                    found = units;
                }
            } else if matches!(found, Self::NoSystemd) {
                found = Self::NotInstalled;
            }
        }
        found
    }

    /// The system's socket and its units, if the socket's unit has failed.
    pub async fn failed_system() -> Option<(PathBuf, Self)> {
        let path = socket::system()?;
        let (socket, service) = show(true).await?;
        let has_failed = socket.get("ActiveState") == "failed";
        has_failed.then_some((path, Self::Installed { system: true, socket, service }))
    }

    pub fn findings(&self, daemon_answers: bool) -> Vec<Finding> {
        let (socket, service) = match self {
            Self::NoSystemd => {
                return vec![Finding::ok(CHECK, "no systemd here, so none to check")];
            }
            Self::NotInstalled if daemon_answers => {
                return vec![Finding::ok(
                    CHECK,
                    "none for this socket; the daemon was started without",
                )];
            }
            Self::NotInstalled => {
                let message =
                    "none is installed for this socket, so systemd does not start the daemon";
                return vec![Finding::warning(CHECK, message)];
            }
            Self::Installed { socket, service, .. } => (socket, service),
        };
        let mut findings = Vec::new();
        for (name, unit) in [(SOCKET, socket), (SERVICE, service)] {
            if unit.get("LoadState") == "masked" {
                let fix = self.systemctl(&format!("unmask {name}"));
                findings.push(Finding::error(CHECK, format!("{name} is masked")).fix(fix));
            } else if unit.get("ActiveState") == "failed" {
                let message = format!("{name} has failed ({})", unit.get("Result"));
                findings.push(Finding { fix: self.logs(), ..Finding::error(CHECK, message) });
            }
        }
        let enable = self.systemctl(&format!("enable --now {SOCKET}"));
        if socket.get("ActiveState") == "inactive" {
            findings
                .push(Finding::warning(CHECK, format!("{SOCKET} is not listening")).fix(enable));
        } else if socket.get("UnitFileState") == "disabled" {
            let message = format!("{SOCKET} listens now, but will not after a reboot");
            findings.push(Finding::warning(CHECK, message).fix(enable));
        }
        if findings.is_empty() {
            findings.push(Finding::ok(CHECK, format!("{SOCKET} is listening")));
        }
        findings
    }

    pub fn is_system(&self) -> bool {
        matches!(self, Self::Installed { system: true, .. })
    }

    /// The command that starts a daemon on `path`.
    pub fn start(&self, path: &Path) -> String {
        match self {
            Self::Installed { socket, .. } if socket.get("ActiveState") == "inactive" => {
                self.systemctl(&format!("enable --now {SOCKET}"))
            }
            Self::Installed { .. } => self.systemctl(&format!("restart {SOCKET}")),
            _ if path == socket::user() => "gqlcache start".into(),
            _ => format!("gqlcached --socket {}", quoted(path)),
        }
    }

    /// The command that restarts the daemon. Without units it only finds the process, since the
    /// user knows best how that was started.
    pub fn restart(&self) -> String {
        match self {
            Self::Installed { .. } => self.systemctl(&format!("restart {SERVICE}")),
            _ => format!("{}  # then end that process, and start it again", shell::FIND_DAEMON),
        }
    }

    /// The command that shows the journal of the units.
    pub fn logs(&self) -> Option<String> {
        let Self::Installed { system, .. } = self else { return None };
        let journalctl = if *system { "sudo journalctl" } else { "journalctl --user" };
        Some(format!("{journalctl} -n 20 -u {SERVICE} -u {SOCKET}"))
    }

    fn systemctl(&self, arguments: &str) -> String {
        match self {
            Self::Installed { system: true, .. } => format!("sudo systemctl {arguments}"),
            _ => format!("systemctl --user {arguments}"),
        }
    }
}

impl Unit {
    fn get(&self, name: &str) -> &str {
        let value = self.0.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('='));
        value.unwrap_or_default()
    }
}

/// The socket unit and the service, if there is a systemd to ask.
async fn show(system: bool) -> Option<(Unit, Unit)> {
    let mut command = Command::new("systemctl");
    command.args([if system { "--system" } else { "--user" }, "show", SOCKET, SERVICE]);
    command.arg("--property=LoadState,ActiveState,UnitFileState,Result,Listen");
    let output = program::run(&mut command).await?;
    let text = String::from_utf8_lossy(&output.stdout);
    let (socket, service) = text.split_once("\n\n").filter(|_| output.status.success())?;
    Some((Unit(socket.into()), Unit(service.into())))
}
