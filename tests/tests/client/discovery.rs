//! Which daemon a client uses when no socket is named, and starting one.
//!
//! That depends on the process's environment, so each test runs itself again in a child process,
//! with folders of its own. Those that need the system's socket get a private `/run` from
//! bubblewrap, and print `SKIPPED` where that cannot run.

use std::os::unix::fs::{PermissionsExt as _, symlink};
use std::os::unix::process::CommandExt as _;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use gqlcache_client::protocol::{GetStatus, Stop, socket};
use gqlcache_client::{Client, ClientBuilder, ConnectOptions, Connection, Error, Event, Source};
use gqlcache_tests::{Daemon, PATIENCE, Server, binary};
use tempfile::TempDir;

use crate::support::*;

const IN_CHILD: &str = "GQLCACHE_TEST_CHILD";
const SPARE_UID: u32 = 61_000;

fn is_child() -> bool {
    env::var_os(IN_CHILD).is_some()
}

/// Adds the arguments and the environment that make `command` run the present test.
fn run_this_test(mut command: Command, home: &Path) {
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
fn in_own_home() -> bool {
    if !is_child() {
        let home = TempDir::new().unwrap();
        fs::create_dir(home.path().join("gqlcache")).unwrap();
        symlink("socket", home.path().join("gqlcache/choice")).unwrap();
        run_this_test(Command::new(env::current_exe().unwrap()), home.path());
    }
    is_child()
}

/// A user namespace with an empty `/run`. Returns `None` where there can be none.
fn bubblewrap(uid: Option<u32>) -> Option<Command> {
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
fn in_own_machine() -> bool {
    if !is_child()
        && let Some(mut command) = bubblewrap(None)
    {
        command.arg(env::current_exe().unwrap());
        run_this_test(command, TempDir::new().unwrap().path());
    }
    is_child()
}

/// Starts a daemon that answers at `socket`.
fn daemon_at(socket: &Path) -> Daemon {
    let daemon = Daemon::start();
    fs::create_dir_all(socket.parent().unwrap()).unwrap();
    symlink(daemon.socket(), socket).unwrap();
    daemon
}

fn app() -> ClientBuilder {
    Client::builder("library").deadline(PATIENCE).timeout(PATIENCE)
}

async fn pid(client: &Client) -> u32 {
    client.call(GetStatus {}).await.unwrap().pid
}

/// A program that only records how it was started, in the file that is returned with it.
fn recorder() -> (PathBuf, PathBuf) {
    let (program, record) =
        (env::home_dir().unwrap().join("recorder"), env::home_dir().unwrap().join("record"));
    let script =
        "#!/bin/sh\necho \"$* ${API_TOKEN:-no-token} $XDG_RUNTIME_DIR\" >> \"$HOME/record\"\n";
    fs::write(&program, script).unwrap();
    fs::set_permissions(&program, fs::Permissions::from_mode(0o755)).unwrap();
    (program, record)
}

#[tokio::test]
async fn apps_stay_with_the_users_daemon_while_it_is_down() {
    if !in_own_machine() {
        return;
    }
    let (_system, mut own) = (daemon_at(socket::SYSTEM.as_ref()), daemon_at(&socket::user()));
    let early = app().build().unwrap();
    assert_eq!(pid(&early).await, own.pid());
    let mut events = early.events();

    own.terminate();
    assert_eq!(soon(events.next()).await, Some(Event::Disconnected));
    let late = app().build().unwrap();
    assert!(early.ready().await.is_err() && late.ready().await.is_err());
    assert!(Connection::connect().await.is_err());

    own.restart();
    let epoch = late.purge().await.unwrap();
    while soon(events.next()).await != Some(Event::Purged { epoch }) {}
}

#[tokio::test]
async fn apps_stay_with_the_systems_daemon_and_start_none_of_their_own() {
    if !in_own_machine() {
        return;
    }
    let mut system = daemon_at(socket::SYSTEM.as_ref());
    assert_eq!(pid(&app().build().unwrap()).await, system.pid());
    let _own = daemon_at(&socket::user());
    assert_eq!(pid(&app().build().unwrap()).await, system.pid());

    system.kill();
    let error = app().daemon("/no/such/program").build().unwrap().ready().await.unwrap_err();
    assert!(!error.to_string().contains("cannot start"), "{error}");
}

#[tokio::test]
async fn a_sandboxed_app_trusts_the_systems_socket_and_no_other() {
    if is_child() {
        let server = Server::start();
        let client = app().transport(server.transport()).build().unwrap();
        client.query(book()).await.unwrap();
        assert_eq!(client.query(book()).await.unwrap().source, Source::Cache);
        let elsewhere = ConnectOptions::new().socket("/run/elsewhere/socket").connect().await;
        return assert!(matches!(elsewhere, Err(Error::Untrusted { .. })), "{elsewhere:?}");
    }
    let Some(mut command) = bubblewrap(Some(SPARE_UID)) else { return };
    let daemon = Daemon::builder().arg("--system").start();
    // The other user may be unable to reach the build's folder.
    let (program, folder) = (daemon.dir().join("tests"), daemon.dir().join("run"));
    fs::copy(env::current_exe().unwrap(), &program).unwrap();
    fs::set_permissions(daemon.dir(), fs::Permissions::from_mode(0o755)).unwrap();
    for place in ["/run/gqlcache", "/run/elsewhere"] {
        command.arg("--ro-bind").arg(&folder).arg(place);
    }
    command.args(["--dir", "/run/home"]).arg(program);
    run_this_test(command, "/run/home".as_ref());
}

#[tokio::test]
async fn apps_that_start_together_start_one_daemon_which_outlives_them() {
    if !in_own_home() {
        return;
    }
    let server = Server::start();
    let app = || app().daemon(binary("gqlcached")).transport(server.transport()).build().unwrap();
    let apps: Vec<_> = (0..5).map(|_| app()).collect();
    apps[0].query(book()).await.unwrap();
    let mut pids = Vec::new();
    for client in apps {
        pids.push(pid(&client).await);
    }

    let (connection, _) = Connection::connect().await.unwrap();
    assert_eq!(pids, [connection.call(GetStatus {}).await.unwrap().pid; 5]);
    let source = app().query(book()).await.unwrap().source;
    connection.call(Stop::new()).await.unwrap();
    assert_eq!(source, Source::Cache);
}

#[tokio::test]
async fn a_daemon_that_never_comes_gets_no_secrets_and_costs_only_the_deadline() {
    if !in_own_home() {
        return;
    }
    let (server, (program, record)) = (Server::start(), recorder());
    let builder = app().daemon(program).transport(server.transport());
    let client = builder.deadline(Duration::from_millis(50)).build().unwrap();
    assert_eq!(soon(client.query(book())).await.unwrap().source, Source::Network);

    let recorded = || fs::read_to_string(&record).unwrap_or_default();
    eventually("it has run", async || recorded().ends_with('\n')).await;
    let (socket, home) = (socket::user(), env::home_dir().unwrap());
    let expected = format!("--on-demand --socket {} no-token {}", socket.display(), home.display());
    assert_eq!(recorded().lines().next().unwrap(), expected);
}

#[tokio::test]
async fn a_missing_program_is_named_and_a_named_socket_starts_nothing() {
    if !in_own_home() {
        return;
    }
    let error =
        |builder: ClientBuilder| async { builder.build().unwrap().ready().await.unwrap_err() };
    let bundled = error(app().bundled_daemon()).await;
    let beside = env::current_exe().unwrap().with_file_name("gqlcached");
    assert!(
        bundled.is_unavailable() && bundled.to_string().contains(beside.to_str().unwrap()),
        "{bundled}"
    );
    let named = error(app().bundled_daemon().socket(socket::user())).await;
    assert!(!named.to_string().contains("cannot start"), "{named}");
}

#[tokio::test]
async fn only_an_older_daemon_that_an_app_started_is_asked_to_hand_over() {
    if !in_own_home() {
        return;
    }
    let (program, record) = recorder();
    let cases: [(&str, &[&str]); 4] = [
        ("0.0.1", &["open"]),
        ("999.0.0", &["open", "onDemand"]),
        (env!("CARGO_PKG_VERSION"), &["open", "onDemand"]),
        ("0.0.1", &["open", "onDemand"]),
    ];
    for (version, capabilities) in cases {
        let daemon = crate::handshake::other_daemon(&socket::user(), 1, version, capabilities);
        // A spawn that should not happen would be recorded as well.
        drop(ConnectOptions::new().daemon(&program).connect().await.unwrap());
        daemon.join().unwrap();
        fs::remove_file(socket::user()).unwrap();
    }
    let starts = || fs::read_to_string(&record).unwrap_or_default().lines().count();
    eventually("the newer daemon is started", async || starts() > 0).await;
    assert_eq!(starts(), 1);
}
