//! The daemon's side of socket activation, readiness, the journal, and exiting when idle.

use std::fs;
use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixDatagram, UnixListener};
use std::path::Path;
use std::process::Command;

use gqlcache_tests::{PATIENCE, binary, wait_until};
use rustix::process::Signal;
use tempfile::TempDir;

use crate::support::{App, Process, assert_mentions, note};

#[test]
fn the_first_client_starts_it_and_systemd_hears_of_its_start_and_stop() {
    let dir = TempDir::new().unwrap();
    let (socket, notify) = (dir.path().join("socket"), dir.path().join("notify"));
    let systemd = UnixDatagram::bind(&notify).unwrap();
    systemd.set_read_timeout(Some(PATIENCE)).unwrap();
    let hear = || {
        let mut message = [0; 256];
        let length = systemd.recv(&mut message).unwrap();
        String::from_utf8_lossy(&message[..length]).into_owned()
    };

    let mut command = Command::new("systemd-socket-activate");
    command.arg("--listen").arg(&socket).arg("--setenv=JOURNAL_STREAM=1:1");
    command.arg(format!("--setenv=NOTIFY_SOCKET={}", notify.display()));
    command.arg(binary("gqlcached")).args(["--config", "/dev/null", "--data-dir", "data"]);
    let mut daemon = Process::spawn(command.current_dir(&dir));
    wait_until("the socket listens", || daemon.log().contains("Listening on"));
    assert!(!dir.path().join("data").exists(), "it started before any client came");

    let mut app = App::connect(&socket).opening("notes");
    assert_mentions(&hear(), "READY=1");
    app.save(1, "one");
    assert_eq!(app.call("status", "{}")["socket"], socket.to_str().unwrap());

    assert!(daemon.stop(Signal::TERM).success());
    assert_mentions(&hear(), "STOPPING=1");
    assert!(socket.exists(), "the socket is systemd's to remove");

    let log = daemon.log();
    let lines: Vec<_> = log.lines().skip_while(|line| !line.contains("is ready")).collect();
    assert!(lines.len() >= 2 && lines.iter().all(|line| line.starts_with("<6>")), "{log}");
    assert!(!log.contains('\x1b'), "{log}");
}

#[test]
fn it_exits_when_idle_but_never_with_a_client_and_the_next_client_loses_nothing() {
    let dir = TempDir::new().unwrap();
    let socket = dir.path().join("socket");
    let listener = UnixListener::bind(&socket).unwrap();
    fs::write(dir.path().join("config.toml"), "").unwrap();

    let app = App::connect(&socket);
    let mut daemon = activate(&listener, dir.path(), &["--idle-exit", "50ms"]);
    let mut app = app.opening("notes");
    app.save(1, "one");
    // The daemon's own timer tells when several times its idle time has passed.
    app.call("open", r#"{"namespace": "notes", "ttlMs": 300}"#);
    app.call("watch", note(2, ""));
    app.save(2, "brief");
    while !app.line().unwrap().contains(r#""miss""#) {}
    assert_eq!(app.text(1).unwrap(), "one");
    drop(app);
    assert!(daemon.wait().success());

    fs::write(dir.path().join("config.toml"), r#"idle_exit = "50ms""#).unwrap();
    let app = App::connect(&socket);
    let mut daemon = activate(&listener, dir.path(), &[]);
    assert_eq!(app.opening("notes").text(1).unwrap(), "one");
    assert!(daemon.wait().success());
}

/// Starts a daemon on a socket that outlives it, as systemd does.
fn activate(listener: &UnixListener, dir: &Path, args: &[&str]) -> Process {
    let mut command = Command::new("sh");
    command.args(["-c", r#"LISTEN_PID=$$ LISTEN_FDS=1 exec "$0" "$@" 3<&0 </dev/null"#]);
    command.arg(binary("gqlcached")).args(["--config", "config.toml", "--data-dir", "data"]);
    command.args(args).current_dir(dir).stdin(OwnedFd::from(listener.try_clone().unwrap()));
    Process::spawn(&mut command)
}
