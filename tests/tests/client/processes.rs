//! Apps in processes of their own.

use std::path::Path;
use std::process::Command;

use gqlcache_tests::{App, Daemon, World, wait_until};
use serde_json::Value;

use crate::support::*;

const DEMO: &str = env!("CARGO_BIN_EXE_demo");

fn world() -> World {
    World::with(Daemon::builder().config("[limits]\nlease_timeout = \"1h\"").start())
}

fn app(world: &World) -> App {
    App::start(Path::new(DEMO), world, "query", BOOK, &Value::Null)
}

#[test]
fn ten_processes_that_miss_at_once_send_one_request() {
    let world = world();
    let apps: Vec<_> = (0..10).map(|_| app(&world)).collect();
    let hold = world.server.hold_next();
    let started: Vec<_> = apps.iter().map(App::go).collect();
    wait_until("one of them fetches", || world.server.requests() > 0);
    drop(hold);

    let reports: Vec<_> = started.into_iter().map(App::report).collect();
    assert!(reports.iter().all(|report| title(&report["data"]) == "Dune"));
    assert_eq!(reports.iter().filter(|report| report["source"] == "network").count(), 1);
    assert_eq!(world.server.requests(), 1);
}

#[test]
fn when_the_fetching_process_is_killed_another_takes_over() {
    let world = world();
    let (holder, waiter) = (app(&world), app(&world));
    let _hold = world.server.hold_next();
    holder.go();
    wait_until("it fetches", || world.server.requests() == 1);
    waiter.go();
    drop(holder);
    assert_eq!(waiter.report()["source"], "network");
    assert_eq!(world.server.requests(), 2);
}

#[test]
fn the_demo_holds() {
    let output = Command::new(DEMO).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
