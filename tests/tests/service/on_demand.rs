//! A daemon that an app starts.

use std::io::{BufRead as _, BufReader, Write as _};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::process::Command;
use std::{fs, io};

use gqlcache_tests::{Daemon, binary, wait_until};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{App, assert_mentions, run};

#[test]
fn twenty_starts_give_one_daemon_which_has_nothing_of_the_apps() {
    let home = Home::new();
    let (_, inherited) = io::pipe().unwrap();
    let mut first = Command::new("sh");
    first.args(["-c", r#"exec "$0" --on-demand --socket socket 7>&1"#]).arg(binary("gqlcached"));
    home.enter(&mut first).env("API_TOKEN", "secret").stdout(inherited).status().unwrap();
    let pid = home.pid();
    let process = PathBuf::from(format!("/proc/{pid}"));
    assert!(!fs::read_to_string(process.join("environ")).unwrap().contains("secret"));
    assert_eq!(fs::read_link(process.join("cwd")).unwrap(), PathBuf::from("/"));
    let is_pipe = |fd| {
        fs::read_link(process.join(fd)).is_ok_and(|to| to.to_string_lossy().starts_with("pipe"))
    };
    assert!(!is_pipe("fd/1") && !is_pipe("fd/7"));
    assert_eq!(rustix::process::getsid(Pid::from_raw(pid)).unwrap().as_raw_pid(), pid);
    home.stop();

    let launchers: Vec<_> = (0..20).map(|_| home.command().spawn().unwrap()).collect();
    launchers.into_iter().for_each(|mut launcher| assert!(launcher.wait().unwrap().success()));
    let health = home.app().call("health", "{}");
    assert_eq!((&health["onDemand"], &health["logFile"]), (&json!(true), &json!(home.log_file())));
    wait_until("the others have left", || home.daemons().len() == 1);
    assert_eq!(home.log().matches("is ready").count(), 2);
}

#[test]
fn it_exits_when_idle_and_keeps_what_was_stored() {
    let home = Home::new();
    run(&mut home.command());
    home.app().opening("notes").save(1, "one");
    home.stop();
    run(home.command().args(["--idle-exit", "20ms"]));
    wait_until("it exits", || {
        home.log().contains("no client has come") && home.daemons().is_empty()
    });
    run(&mut home.command());
    assert_eq!(home.app().opening("notes").text(1).unwrap(), "one");
}

#[test]
fn one_that_has_lost_its_socket_makes_way_for_the_next() {
    let home = Home::new();
    run(&mut home.command());
    let mut first_client = home.app().opening("notes");
    first_client.save(1, "one");
    // As at the end of a login session.
    fs::remove_file(home.socket()).unwrap();
    run(&mut home.command());
    assert_eq!(home.app().opening("notes").text(1).unwrap(), "one");
    assert!(first_client.line().is_err());
}

#[test]
fn only_a_newer_release_may_stop_it_and_nobody_a_managed_one() {
    let home = Home::new();
    run(&mut home.command());
    let mut app = home.app();
    for older in ["0.0.1", env!("CARGO_PKG_VERSION")] {
        assert_mentions(&app.refused("stop", json!({"newer": older}), "forbidden"), "not newer");
    }
    app.refused("stop", json!({"newer": "latest"}), "invalid_request");
    app.call("stop", json!({"newer": "999.0.0"}));
    wait_until("it exits", || home.daemons().is_empty());

    App::connect(&Daemon::start().socket()).refused("stop", "{}", "forbidden");
}

#[test]
fn it_takes_over_from_an_older_daemon_only_if_an_app_started_that() {
    for (version, capabilities, is_replaced) in [
        ("0.0.1", json!(["onDemand"]), true),
        ("0.0.1", json!([]), false),
        ("999.0.0", json!(["onDemand"]), false),
    ] {
        let home = Home::new();
        let other = UnixListener::bind(home.socket()).unwrap();
        let answer = |result: Value| {
            let (mut stream, mut request) = (other.accept().unwrap().0, String::new());
            BufReader::new(&stream).read_line(&mut request).unwrap();
            writeln!(stream, "{}", json!({"jsonrpc": "2.0", "id": 1, "result": result})).unwrap();
            request
        };
        run(&mut home.command());
        answer(json!({"protocol": 1, "version": version, "capabilities": capabilities}));
        if is_replaced {
            assert_mentions(&answer(json!({})), r#""newer""#);
            drop(other);
            wait_until("it serves", || home.log().contains("is ready"));
        } else {
            wait_until("it has left", || home.daemons().is_empty());
            assert_eq!(home.log(), "");
        }
    }
}

#[test]
fn one_that_keeps_crashing_waits_before_it_serves() {
    let home = Home::new();
    wait_until("it backs off", || {
        run(&mut home.command());
        kill_process(Pid::from_raw(home.pid()).unwrap(), Signal::KILL).unwrap();
        wait_until("it is gone", || home.daemons().is_empty());
        home.log().contains("times in a row")
    });
    assert!(home.log().matches("is ready").count() > 4);
}

#[test]
fn a_wrong_configuration_is_named_in_the_log() {
    let home = Home::new();
    fs::write(home.0.path().join("bad.toml"), "\nlimit = 1").unwrap();
    run(home.command().args(["--config", "bad.toml"]));
    wait_until("the log says why", || home.log().contains("bad.toml: line 2: unknown field"));
}

/// A home folder. Dropping it kills the daemons that were started in it.
struct Home(TempDir);

impl Home {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn socket(&self) -> PathBuf {
        self.0.path().join("socket")
    }

    fn log_file(&self) -> PathBuf {
        self.0.path().join(".local/state/gqlcache/gqlcached.log")
    }

    fn log(&self) -> String {
        fs::read_to_string(self.log_file()).unwrap_or_default()
    }

    fn enter<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        let libraries = std::env::var_os("LD_LIBRARY_PATH").map(|path| ("LD_LIBRARY_PATH", path));
        command.env_clear().envs(libraries).env("HOME", self.0.path()).current_dir(&self.0)
    }

    fn command(&self) -> Command {
        let mut command = Command::new(binary("gqlcached"));
        self.enter(&mut command).args(["--on-demand", "--socket"]).arg(self.socket());
        command
    }

    fn app(&self) -> App {
        wait_until("the daemon listens", || UnixStream::connect(self.socket()).is_ok());
        App::connect(&self.socket())
    }

    fn pid(&self) -> i32 {
        self.app().call("status", "{}")["pid"].as_i64().unwrap() as i32
    }

    fn stop(&self) {
        self.app().call("stop", "{}");
        wait_until("it exits", || self.daemons().is_empty());
    }

    /// They are nobody's children, and are known by writing to this home's log.
    fn daemons(&self) -> Vec<Pid> {
        let processes = fs::read_dir("/proc").unwrap().flatten();
        let ours = processes.filter(|process| {
            fs::read_link(process.path().join("fd/2")).is_ok_and(|log| log == self.log_file())
        });
        ours.filter_map(|process| Pid::from_raw(process.file_name().to_str()?.parse().ok()?))
            .collect()
    }
}

impl Drop for Home {
    fn drop(&mut self) {
        for daemon in self.daemons() {
            let _ = kill_process(daemon, Signal::KILL);
        }
    }
}
