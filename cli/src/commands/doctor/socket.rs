//! Why a socket does not answer.

use std::io::ErrorKind;
use std::path::Path;

use gqlcache_client::protocol::socket;
use gqlcache_client::{Connection, Error};

use super::finding::{Finding, quoted};
use super::systemd::Units;
use crate::daemon::Target;
use crate::platform::{self, LONGEST_SOCKET_PATH, shell};

const CHECK: &str = "socket";

/// Connects to `path`, or finds out why that fails.
pub async fn reach(
    target: &Target,
    path: &Path,
    units: Units<'_>,
) -> (Option<Connection>, Vec<Finding>) {
    let named_by_variable = target.socket.is_none() && socket::from_env().is_some();
    match target.connect_options().socket(path).connect().await {
        Ok((connection, _)) => {
            let origin = if named_by_variable { ", named by GQLCACHE_SOCKET," } else { "" };
            let answers = Finding::ok(CHECK, format!("{}{origin} answers", path.display()));
            (Some(connection), vec![answers])
        }
        Err(error) => {
            let mut findings = vec![diagnose(path, &error, units)];
            if target.socket.is_none() {
                findings.extend(hidden_by_environment(path, named_by_variable));
            }
            (None, findings)
        }
    }
}

/// Apps stay with the daemon that the first of them chose. Says so if there is another one.
pub fn choice(chosen_answers: bool) -> Option<Finding> {
    let (chosen, system) = (socket::chosen()?, socket::system()?);
    let other = if chosen == system { socket::user() } else { system.clone() };
    // In place of a system daemon that is down, users can always start their own.
    let has_alternative = other.exists() || (chosen == system && !chosen_answers);
    let link = socket::choice_file();
    if !has_alternative || link.symlink_metadata().is_err() {
        return None;
    }
    let message = format!(
        "apps stay with {} until you log out, and do not use {}",
        chosen.display(),
        other.display()
    );
    let fix = format!("rm {}  # with the apps closed, to have them choose again", quoted(&link));
    Some(if chosen_answers {
        Finding::ok(CHECK, message)
    } else {
        Finding::warning(CHECK, message).fix(fix)
    })
}

fn diagnose(path: &Path, error: &Error, units: Units<'_>) -> Finding {
    let fault = |what: &str| Finding::error(CHECK, format!("{} {what}", path.display()));
    let cause = match error {
        Error::Connect { cause, .. } => cause,
        Error::Untrusted { uid, .. } => {
            return fault(&format!("is served by user {uid}, so clients do not trust it"))
                .fix(elsewhere());
        }
        Error::Timeout => {
            return fault(
                "accepts connections but nothing answers: the daemon is hung or cannot start",
            )
            .fix(units.restart());
        }
        Error::Disconnected => {
            return fault("hangs up: its daemon serves another user, or has too many connections")
                .fix(units.logs().unwrap_or_else(|| shell::FIND_DAEMON.into()));
        }
        other => {
            return fault(&format!("is not this release's daemon: {other}")).fix(units.restart());
        }
    };
    if let Some(longest) = LONGEST_SOCKET_PATH.filter(|longest| path.as_os_str().len() > *longest) {
        return fault(&format!("is longer than the {longest} bytes that a socket's path may be"))
            .fix(elsewhere());
    }
    if platform::is_other_than_socket(path) {
        return fault("is not a socket").fix(format!("ls -ld {}", quoted(path)));
    }
    match cause.kind() {
        ErrorKind::NotFound => fault("does not exist: no daemon is running").fix(units.start(path)),
        ErrorKind::ConnectionRefused => {
            fault("is left over from a daemon that has ended").fix(units.start(path))
        }
        ErrorKind::PermissionDenied => denied(path),
        _ => fault(&format!("cannot be reached: {cause}")).fix(elsewhere()),
    }
}

/// Names what stands in the way: the deepest part of the path that can still be seen.
fn denied(path: &Path) -> Finding {
    let seen = path.ancestors().find_map(|part| Some((part, platform::owner_and_mode(part)?)));
    let Some((part, (owner, mode))) = seen else {
        return Finding::error(CHECK, format!("{} is closed to you", path.display()));
    };
    let message = format!("{} is closed to you (owner {owner}, mode {mode:03o})", part.display());
    let yours = owner == socket::current_uid();
    Finding::error(CHECK, message).fix(if yours {
        format!("chmod u+rwX {}", quoted(part))
    } else {
        elsewhere()
    })
}

/// A socket that clients would find, were it not for this shell's environment. It is not
/// connected to, since the user has not asked for it.
fn hidden_by_environment(tried: &Path, named_by_variable: bool) -> Option<Finding> {
    let runtime_dir = format!("/run/user/{}", socket::current_uid());
    let (usual, fix) = if named_by_variable {
        (socket::user(), shell::unset_variable(socket::ENV_VAR))
    } else {
        (
            Path::new(&runtime_dir).join("gqlcache/socket"),
            shell::set_variable("XDG_RUNTIME_DIR", &runtime_dir),
        )
    };
    let message = format!("{} exists, but this environment points elsewhere", usual.display());
    (usual.exists() && usual != tried).then(|| Finding::warning(CHECK, message).fix(fix))
}

/// The command that starts a daemon of the user's own, on a path that is short and theirs.
fn elsewhere() -> String {
    format!("{}; gqlcached", shell::set_variable(socket::ENV_VAR, "$HOME/.gqlcache/socket"))
}
