//! What is synced before it is answered, and what neither clocks nor limits may remove.

use std::fs::{self, File};
use std::io::Write as _;
use std::time::{Duration, SystemTime};

use gqlcache_tests::{Daemon, wait_until};
use serde_json::json;

use crate::support::{App, Faults, KIB, Process, files, is_on_disk, noise, note};

const MUTATION: &str = "mutation($text: String) { edit(text: $text) }";

#[test]
fn removals_and_named_values_are_synced_and_a_put_is_not() {
    let (daemon, faults) = (Daemon::builder().stopped(), Faults::new());
    let _process = Process::ready(&mut faults.command(&daemon));
    let syncs = || faults.calls().iter().filter(|call| call.ends_with("sync")).count();
    let mut app = App::open(&daemon, "notes");
    app.save(0, "the first write makes the database");

    let before = syncs();
    (1..=50).for_each(|id| app.save(id, "text"));
    assert_eq!(syncs(), before);
    let mut withdrawn = note(2, "");
    withdrawn["data"] = json!({"note": null});
    withdrawn["errors"] =
        json!([{"message": "no", "path": ["note"], "extensions": {"code": "FORBIDDEN"}}]);
    for (method, params) in [
        ("evict", json!({"id": "Note:0"})),
        ("invalidate", json!({"id": "Note:1"})),
        ("setValue", json!({"name": "draft", "value": 1, "persist": true})),
        ("deleteValue", json!({"name": "draft"})),
        ("put", withdrawn),
        ("enqueue", json!({"query": MUTATION})),
    ] {
        let before = syncs();
        app.call(method, params);
        assert!(syncs() > before, "{method}");
    }

    let before = syncs();
    let evict = |id| json!({"jsonrpc": "2.0", "id": id, "method": "evict", "params": {"id": format!("Note:{id}")}});
    let together: String = (1..=50).map(|id| format!("{}\n", evict(id))).collect();
    app.stream().write_all(together.as_bytes()).unwrap();
    (1..=50).for_each(|id| assert_eq!(app.response().unwrap()["id"], id));
    assert_eq!(syncs(), before + 1);
}

#[test]
fn what_a_new_policy_removes_is_synced_before_the_policy_is_saved() {
    let (daemon, faults) = (Daemon::builder().stopped(), Faults::new());
    let _process = Process::ready(&mut faults.command(&daemon));
    let mut app = App::open(&daemon, "notes");
    app.save(1, "stored under its id");

    let before = faults.calls().len();
    let policies = json!({"typePolicies": {"Note": {"keyFields": ["text"]}}});
    app.call("open", json!({"namespace": "notes", "policies": policies}));
    // RocksDB writes and syncs its log. `cache.json` is written aside, and then renamed.
    let mut calls = faults.calls().split_off(before);
    calls.retain(|call| ["write", "fdatasync", "rename"].contains(&call.as_str()));
    calls.dedup();
    assert_eq!(calls, ["write", "fdatasync", "write", "rename"]);
}

#[test]
fn a_clock_that_is_a_year_off_removes_no_cache() {
    const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);
    let mut daemon = Daemon::builder().config("log = \"debug\"\nupkeep.interval = \"5ms\"").start();
    App::open(&daemon, "notes")
        .call("setValue", json!({"name": "draft", "value": 1, "persist": true}));
    // To the daemon, a last use in the past is the same as a clock that is ahead.
    for last_use in [SystemTime::now() - YEAR, SystemTime::now() + YEAR] {
        daemon.terminate();
        let manifest =
            files(&daemon.data_dir()).into_iter().find(|file| file.ends_with("cache.json"));
        File::open(manifest.unwrap()).unwrap().set_modified(last_use).unwrap();
        let rounds = |daemon: &Daemon| daemon.log().matches("upkeep is done").count();
        let before = rounds(&daemon);
        daemon.restart();
        wait_until("upkeep has had its chances", || rounds(&daemon) > before + 50);
        assert_eq!(
            App::open(&daemon, "notes").call("getValue", json!({"name": "draft"}))["value"],
            1
        );
    }
}

#[test]
fn the_queue_outlasts_its_cache_and_leaves_no_trace_when_it_is_sent() {
    let config =
        "upkeep.interval = \"10ms\"\ndisk.abandon_after = \"50ms\"\ndisk.limit = \"256KiB\"";
    let mut daemon = Daemon::builder().config(config).start();
    let text = noise(1, 512 * KIB);
    App::open(&daemon, "notes")
        .call("enqueue", json!({"query": MUTATION, "variables": {"text": text}}));
    wait_until("the cache is abandoned", || daemon.log().contains("removed an abandoned cache"));

    daemon.restart();
    let queues = App::connect(&daemon.socket()).call("health", "{}")["queues"].take();
    assert_eq!((&queues[0]["namespace"], &queues[0]["waiting"]), (&json!("notes"), &json!(1)));
    let mut app = App::open(&daemon, "notes");
    let claimed = app.call("claim", "{}");
    assert!(claimed["mutation"]["variables"]["text"] == text);
    app.call("complete", json!({"lease": claimed["lease"], "data": {"edit": true}}));
    assert!(!is_on_disk(&daemon.data_dir(), &text[..64]));
}

#[test]
fn a_damaged_queue_file_costs_one_mutation_and_is_reported() {
    let mut daemon = Daemon::start();
    let mut app = App::open(&daemon, "notes");
    for text in ["first", "second"] {
        app.call("enqueue", json!({"query": MUTATION, "variables": {"text": text}}));
    }
    daemon.kill();
    let first = files(&daemon.data_dir())
        .into_iter()
        .find(|file| file.parent().unwrap().ends_with("queue-0"));
    let first = first.unwrap();
    fs::write(&first, fs::read_to_string(&first).unwrap().replace("first", "fist")).unwrap();

    daemon.restart();
    let mut app = App::open(&daemon, "notes");
    assert_eq!(app.call("claim", "{}")["mutation"]["variables"]["text"], "second");
    assert_eq!(app.call("health", "{}")["incidents"][0]["kind"], "corrupt_mutation");
    let id = app.call("queue", "{}")["mutations"][0]["id"].take();
    assert_eq!(app.call("retry", json!({"id": id}))["retried"], false);
    app.call("dismiss", json!({"id": id}));
    assert_eq!(app.call("health", "{}")["incidents"], json!([]));
}

#[test]
fn named_values_are_taken_again_as_soon_as_some_are_deleted() {
    let daemon = Daemon::builder().config("disk.limit = \"512KiB\"").start();
    let mut app = App::open(&daemon, "notes");
    let mut count = 0;
    wait_until("values are refused", || {
        count += 1;
        let value =
            json!({"name": count.to_string(), "value": noise(count, 32 * KIB), "persist": true});
        app.ask("setValue", value).unwrap()["error"]["data"]["kind"] == "too_large"
    });
    (1..count).for_each(|name| drop(app.call("deleteValue", json!({"name": name.to_string()}))));
    assert_eq!(
        app.call("setValue", json!({"name": "next", "value": 1, "persist": true}))["persisted"],
        true
    );
}
