//! `start` and `stop`.

use std::fs::{self, File};

use serde_json::json;

use crate::harness::{Desk, pluck};

/// Stops whatever daemon the test has started, even after a panic.
struct Stopping(Desk);

impl Drop for Stopping {
    fn drop(&mut self) {
        self.0.run("stop");
    }
}

#[test]
fn a_started_daemon_keeps_its_data_until_the_next_start() {
    let Stopping(desk) = &Stopping(Desk::without_daemon());
    let first = desk.json("start");
    assert_eq!(first["started"], true);
    let again = desk.json("start");
    assert_eq!([&again["started"], &again["pid"]], [&json!(false), &first["pid"]]);
    desk.run("status").exits(0).prints("started on demand").prints("gqlcached.log");
    desk.ok(r#"put -n shop '{ motd }' '{"motd": "hi"}'"#);

    assert_eq!(desk.json("stop"), json!({"stopped": true, "pid": first["pid"]}));
    desk.run("status").exits(3);
    assert_eq!(desk.json("stop"), json!({"stopped": false}));

    desk.run("start").exits(0).says("Started");
    desk.run("get '{ motd }'").exits(0).prints("hi");
}

#[test]
fn stop_returns_once_the_data_folder_is_free() {
    let Stopping(desk) = &Stopping(Desk::without_daemon());
    desk.ok("start");
    desk.ok(r#"put -n shop '{ motd }' '{"motd": "hi"}'"#);
    let folder = File::open(desk.json("status")["dataDir"].as_str().unwrap()).unwrap();
    assert!(folder.try_lock().is_err());
    desk.ok("stop");
    folder.try_lock().unwrap();
}

#[test]
fn doctor_finds_the_log_whether_the_daemon_runs_or_not() {
    let Stopping(desk) = &Stopping(Desk::without_daemon());
    desk.ok("start");
    let log = desk.json("status")["logFile"].as_str().unwrap().to_owned();
    desk.run("doctor").exits(0).prints(&log);
    desk.ok("stop");

    fs::write(&log, "it started\nit went wrong\n\n").unwrap();
    let findings = desk.run("doctor --json").exits(3).json();
    assert!(pluck(&findings, "/message").to_string().contains("wrote: it went wrong"));
    assert!(pluck(&findings, "/fix").to_string().contains(&log));
}

#[test]
fn a_daemon_that_was_started_another_way_is_left_alone() {
    let desk = Desk::new();
    desk.run("start").exits(0).says(&format!("pid {}", desk.daemon.pid()));
    desk.run("stop").exits(4).says("was not started on demand");
    desk.ok("status");
}

#[test]
fn start_names_what_keeps_the_daemon_from_starting() {
    let Stopping(desk) = &Stopping(Desk::without_daemon());
    desk.run("start --daemon absent").exits(4).says("cannot run absent");
    desk.file("plain", "");
    desk.run("start --socket plain/socket").exits(4).says("cannot start: ").says("plain");
    desk.user_config("log = \"info\"\nlimitt = 1\n");
    desk.run("start").exits(4).says("config.toml: line 2").says("limitt");
}
