//! Which daemon a client uses when no socket is named, and starting one.

use std::os::unix::fs::PermissionsExt as _;
use std::path::PathBuf;
use std::time::Duration;
use std::{env, fs};

use gqlcache_client::protocol::{GetStatus, Stop, socket};
use gqlcache_client::{Client, ClientBuilder, ConnectOptions, Connection, Error, Event, Source};
use gqlcache_tests::{Daemon, PATIENCE, Server, binary};

use crate::child::*;
use crate::support::*;

const SPARE_UID: u32 = 61_000;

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
