//! For tests of a client that names no socket.
//!
//! What that client does depends on the process's environment, so such a test runs itself again in a
//! child process, with folders of its own. One that needs the system's socket gets a private `/run`
//! from bubblewrap, and prints `SKIPPED` where that cannot run.

use std::os::unix::fs::symlink;
use std::os::unix::process::CommandExt as _;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use gqlcache_tests::{Daemon, binary};
use tempfile::TempDir;

const IN_CHILD: &str = "GQLCACHE_TEST_CHILD";

pub fn is_child() -> bool {
    env::var_os(IN_CHILD).is_some()
}

/// Adds the arguments and the environment that make `command` run the present test.
pub fn run_this_test(mut command: Command, home: &Path) {
    command.args(["--exact", std::thread::current().name().unwrap(), "--nocapture"]);
    command.env_clear().env("PATH", env::var_os("PATH").unwrap());
    command.envs(env::var_os("LD_LIBRARY_PATH").map(|path| ("LD_LIBRARY_PATH", path)));
    command.env(IN_CHILD, "1").env("GQLCACHED", binary("gqlcached")).env("API_TOKEN", "secret");
    let output = command.env("HOME", home).env("XDG_RUNTIME_DIR", home).output().unwrap();
    let said =
        [output.stdout, output.stderr].map(|it| String::from_utf8_lossy(&it).into_owned()).concat();
    assert!(output.status.success() && said.contains("1 passed"), "{said}");
}

/// Returns `true` in the child. There the user's daemon is the chosen one, so that a service on this
/// machine is left alone.
pub fn in_own_home() -> bool {
    if !is_child() {
        let home = TempDir::new().unwrap();
        fs::create_dir(home.path().join("gqlcache")).unwrap();
        symlink("socket", home.path().join("gqlcache/choice")).unwrap();
        run_this_test(Command::new(env::current_exe().unwrap()), home.path());
    }
    is_child()
}

/// A user namespace with an empty `/run`. Returns `None` where there can be none.
pub fn bubblewrap(uid: Option<u32>) -> Option<Command> {
    let command = || {
        let mut command = Command::new("bwrap");
        command.args(["--unshare-user", "--dev-bind", "/", "/", "--tmpfs", "/run"]);
        if let Some(uid) = uid {
            command.uid(uid).gid(uid).current_dir("/");
        }
        command
    };
    let works = command().arg("true").output().is_ok_and(|output| output.status.success());
    if !works {
        eprintln!("SKIPPED: this needs bubblewrap, and for a second user, root");
    }
    works.then(command)
}

/// Returns `true` in the child, which has a `/run` of its own.
pub fn in_own_machine() -> bool {
    if !is_child()
        && let Some(mut command) = bubblewrap(None)
    {
        command.arg(env::current_exe().unwrap());
        run_this_test(command, TempDir::new().unwrap().path());
    }
    is_child()
}

/// Starts a daemon that answers at `socket`.
pub fn daemon_at(socket: &Path) -> Daemon {
    let daemon = Daemon::start();
    fs::create_dir_all(socket.parent().unwrap()).unwrap();
    symlink(daemon.socket(), socket).unwrap();
    daemon
}
