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

/// What the user's systemd and the system's say of the units. `None` is one that cannot be asked.
pub struct Systemd {
    user: Option<Installation>,
    system: Option<Installation>,
}

/// The units behind the socket in question.
#[derive(Clone, Copy)]
pub enum Units<'a> {
    NoSystemd,
    NotInstalled,
    Installed(&'a Installation),
}

/// The two units of one systemd.
pub struct Installation {
    is_system: bool,
    socket: Unit,
    service: Unit,
}

/// The `Name=value` lines that `systemctl show` prints of one unit.
struct Unit(String);

impl Systemd {
    pub async fn ask() -> Self {
        let (user, system) = tokio::join!(Installation::show(false), Installation::show(true));
        Self { user, system }
    }

    /// The units that listen on `path`. Those in use go first, and then the user's.
    pub fn units_for(&self, path: &Path) -> Units<'_> {
        if self.user.is_none() && self.system.is_none() {
            return Units::NoSystemd;
        }
        let listening = self.user.iter().chain(&self.system).filter(|each| each.listens_on(path));
        let chosen = listening.min_by_key(|each| each.socket.is_inactive());
        chosen.map_or(Units::NotInstalled, Units::Installed)
    }

    /// The system's socket and its units, if the socket's unit has failed.
    pub fn failed_system(&self) -> Option<(PathBuf, Units<'_>)> {
        let failed = self.system.as_ref().filter(|system| system.socket.has_failed())?;
        Some((socket::system()?, Units::Installed(failed)))
    }
}

impl Units<'_> {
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
            Self::Installed(Installation { socket, service, .. }) => (socket, service),
        };
        let mut findings = Vec::new();
        for (name, unit) in [(SOCKET, socket), (SERVICE, service)] {
            if unit.is_masked() {
                let fix = self.systemctl(&format!("unmask {name}"));
                findings.push(Finding::error(CHECK, format!("{name} is masked")).fix(fix));
            } else if unit.has_failed() {
                let message = format!("{name} has failed ({})", unit.get("Result"));
                findings.push(Finding { fix: self.logs(), ..Finding::error(CHECK, message) });
            }
        }
        let enable = self.systemctl(&format!("enable --now {SOCKET}"));
        if socket.is_inactive() {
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
        matches!(self, Self::Installed(Installation { is_system: true, .. }))
    }

    /// The command that starts a daemon on `path`.
    pub fn start(&self, path: &Path) -> String {
        match self {
            Self::Installed(units) if units.socket.is_inactive() => {
                self.systemctl(&format!("enable --now {SOCKET}"))
            }
            Self::Installed(_) => self.systemctl(&format!("restart {SOCKET}")),
            _ if path == socket::user() => "gqlcache start".into(),
            _ => format!("gqlcached --socket {}", quoted(path)),
        }
    }

    /// The command that restarts the daemon. Without units it only finds the process, since the
    /// user knows best how that was started.
    pub fn restart(&self) -> String {
        match self {
            Self::Installed(_) => self.systemctl(&format!("restart {SERVICE}")),
            _ => format!("{}  # then end that process, and start it again", shell::FIND_DAEMON),
        }
    }

    /// The command that shows the journal of the units.
    pub fn logs(&self) -> Option<String> {
        let Self::Installed(units) = self else { return None };
        let journalctl = if units.is_system { "sudo journalctl" } else { "journalctl --user" };
        Some(format!("{journalctl} -n 20 -u {SERVICE} -u {SOCKET}"))
    }

    fn systemctl(&self, arguments: &str) -> String {
        let systemctl = if self.is_system() { "sudo systemctl" } else { "systemctl --user" };
        format!("{systemctl} {arguments}")
    }
}

impl Installation {
    /// Returns `None` if there is no such systemd to ask.
    async fn show(is_system: bool) -> Option<Self> {
        let mut command = Command::new("systemctl");
        command.args([if is_system { "--system" } else { "--user" }, "show", SOCKET, SERVICE]);
        command.arg("--property=LoadState,ActiveState,UnitFileState,Result,Listen");
        let output = program::run(&mut command).await?;
        let text = String::from_utf8_lossy(&output.stdout);
        let (socket, service) = text.split_once("\n\n").filter(|_| output.status.success())?;
        Some(Self { is_system, socket: Unit(socket.into()), service: Unit(service.into()) })
    }

    fn listens_on(&self, path: &Path) -> bool {
        let stated = self.socket.get("Listen").strip_suffix(" (Stream)").map(Path::new);
        // systemd does not read a masked unit, and so cannot say where it would listen.
        let usual = if self.is_system { socket::system() } else { Some(socket::user()) };
        stated == Some(path) || (self.socket.is_masked() && usual.as_deref() == Some(path))
    }
}

impl Unit {
    fn is_masked(&self) -> bool {
        self.get("LoadState") == "masked"
    }

    fn is_inactive(&self) -> bool {
        self.get("ActiveState") == "inactive"
    }

    fn has_failed(&self) -> bool {
        self.get("ActiveState") == "failed"
    }

    fn get(&self, name: &str) -> &str {
        let value = self.0.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('='));
        value.unwrap_or_default()
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    /// Both systemds, with their sockets on one path and in these states.
    fn systemd(user: &str, system: &str) -> Systemd {
        let installation = |is_system, state| {
            let socket = Unit(format!("Listen=/socket (Stream)\nActiveState={state}"));
            Some(Installation { is_system, socket, service: Unit(String::new()) })
        };
        Systemd { user: installation(false, user), system: installation(true, system) }
    }

    #[test]
    fn the_units_in_use_go_first_and_then_the_users() {
        let is_system =
            |user, system| systemd(user, system).units_for(Path::new("/socket")).is_system();
        assert!(is_system("inactive", "active"));
        assert!(!is_system("active", "active") && !is_system("inactive", "inactive"));
        let both = systemd("active", "active");
        assert!(matches!(both.units_for(Path::new("/other")), Units::NotInstalled));
    }

    #[test]
    fn a_failed_system_socket_is_found_whichever_path_was_tried() {
        assert!(systemd("failed", "active").failed_system().is_none());
        let failed = systemd("inactive", "failed");
        let (path, units) = failed.failed_system().unwrap();
        assert_eq!(units.start(&path), "sudo systemctl restart gqlcached.socket");
    }
}
