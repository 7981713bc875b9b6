use std::io::Write as _;

use gqlcache_tests::Daemon;
use serde_json::{Value, json};

use crate::app::*;

fn leased_get() -> Value {
    json!({"query": ME, "lease": "onMiss"})
}

/// An app whose `get` is waiting, and that request's id.
fn waiter(daemon: &Daemon) -> (App, u64) {
    let mut app = App::open(daemon);
    let id = app.send("get", leased_get()).unwrap();
    app.call("size", json!({}));
    assert_eq!(app.skipped, [Value::Null; 0], "it did not wait");
    (app, id)
}

#[test]
fn the_lease_passes_on_until_somebody_puts() {
    let daemon = Daemon::builder().config("[limits]\nlease_timeout = \"1h\"").start();
    let mut first = App::open(&daemon);
    let lease = first.call("get", leased_get())["lease"].take();
    let mut waiters: Vec<_> = (0..5).map(|_| waiter(&daemon)).collect();
    let mut next = || {
        let (mut app, id) = waiters.remove(0);
        (app.result(id), app)
    };

    first.call("put", json!({"query": ME, "errors": [{"message": "no"}], "lease": lease}));
    let (answer, mut app) = next();
    app.refused("put", json!({"query": ME, "data": {}, "lease": answer["lease"]}), "invalid_data");
    drop(next());
    let (answer, mut app) = next();
    app.call("put", json!({"query": ME, "data": me("Al"), "lease": answer["lease"]}));
    for (answer, _) in [next(), next()] {
        assert_eq!((&answer["data"], answer.get("lease")), (&me("Al"), None));
    }
}

#[test]
fn a_lease_that_timed_out_passes_on_and_loses_to_the_newer_answer() {
    let daemon = Daemon::builder().config("[limits]\nlease_timeout = \"200ms\"").start();
    let (mut slow, mut quick) = (App::open(&daemon), App::open(&daemon));
    let old = slow.call("get", leased_get())["lease"].take();
    let new = quick.call("get", leased_get())["lease"].take();
    assert!(new.is_string() && new != old);
    quick.call("put", json!({"query": ME, "data": me("New"), "lease": new}));
    slow.call("put", json!({"query": ME, "data": me("Old"), "lease": old}));
    assert_eq!(slow.get(ME), me("New"));
}

#[test]
fn a_stale_answer_gets_the_lease_that_has_timed_out() {
    let daemon = Daemon::builder().config("limits.lease_timeout = \"20ms\"").start();
    let mut app = App::open(&daemon);
    app.call("put", json!({"query": ME, "data": me("Al")}));
    app.call("invalidate", json!({"id": "User:1"}));
    assert!(app.call("get", leased_get())["lease"].is_string());

    // A lease in another cache serves as the clock, since any request to this one would end its lease.
    let mut clock = App::connect(&daemon);
    clock.call("open", json!({"namespace": "clock"}));
    clock.call("get", leased_get());
    clock.call("get", leased_get());

    let answer = app.call("get", leased_get());
    assert!(answer["status"] == "stale" && answer["lease"].is_string(), "{answer}");
}

#[test]
fn a_batch_is_answered_whole_once_its_waiting_get_is() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    let lease = app.call("get", leased_get())["lease"].take();
    let batch = json!([
        {"jsonrpc": "2.0", "id": "waits", "method": "get", "params": leased_get()},
        {"jsonrpc": "2.0", "id": "wrong", "method": "nonsense"},
        {"jsonrpc": "2.0", "method": "put", "params": {"query": ME, "data": me("Al"), "lease": lease}},
    ]);
    writeln!(app.stream(), "{batch}").unwrap();
    let responses = app.receive(Value::is_array).unwrap();
    assert_eq!(
        (&responses[0]["error"]["code"], &responses[1]["result"]["data"]),
        (&json!(-32601), &me("Al"))
    );
    assert_eq!(responses.as_array().unwrap().len(), 2);
}
