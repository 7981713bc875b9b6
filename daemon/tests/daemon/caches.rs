use gqlcache_tests::Daemon;
use serde_json::{Value, json};

use crate::app::*;

#[test]
fn policies_belong_to_the_cache() {
    let mut daemon = Daemon::start();
    let keyed = |key: &str| json!({"namespace": "test", "policies": {"typePolicies": {"User": {"keyFields": [key]}}}});
    let mut app = App::connect(&daemon);
    app.call("open", keyed("id"));
    App::connect(&daemon).refused("open", keyed("name"), "policy_conflict");
    app.call("open", keyed("name"));
    app.call("put", json!({"query": ME, "data": me("Al")}));
    assert!(app.refused("open", keyed("id"), "policy_conflict").contains("User.keyFields"));
    app.call("purge", json!({}));

    daemon.kill();
    daemon.restart();
    let identified = App::open(&daemon).call("identify", json!({"object": me("Al")["me"]}));
    assert_eq!(identified["id"], r#"User:{"name":"Al"}"#);
}

#[test]
fn a_purge_reaches_every_version_and_refuses_what_was_under_way() {
    let mut daemon = Daemon::start();
    let (mut app, mut other) = (App::open(&daemon), App::connect(&daemon));
    other.call("open", json!({"namespace": "test", "version": "2"}));
    other.call("put", json!({"query": ME, "data": me("Al")}));
    other.call("watch", json!({"query": ME}));
    assert_eq!(app.call("purge", json!({}))["epoch"], 1);
    assert_eq!(other.receive(|_| true).unwrap()["params"], json!({"epoch": 1}));
    assert_eq!(other.receive(|_| true).unwrap()["params"]["cause"], "purge");

    daemon.kill();
    daemon.restart();
    let mut app = App::open(&daemon);
    for (method, params) in [
        ("put", json!({"query": ME, "data": me("Al"), "epoch": 0})),
        ("writeQuery", json!({"query": ME, "data": me("Al"), "epoch": 0})),
        ("restore", json!({"store": {"ROOT_QUERY": me("Al")}, "epoch": 0})),
    ] {
        assert_eq!(
            app.call(method, params),
            json!({"stored": false, "persisted": false, "reason": "superseded"})
        );
    }
    assert_eq!(app.get(ME), Value::Null);
}

#[test]
fn each_connection_chooses_which_pages_it_persists() {
    let daemon = Daemon::start();
    let query = "query($n: Int, $skip: Int) { f(first: $n, skip: $skip) }";
    for (pagination, persisted) in
        [("skip", [false, false]), ("first_page", [true, false]), ("persist", [true, true])]
    {
        let mut app = App::connect(&daemon);
        app.call("open", json!({"namespace": "test", "pagination": pagination, "pageNames": {"offsets": ["skip"]}}));
        for (skip, persisted) in [0, 5].into_iter().zip(persisted) {
            let stored = app.call(
                "put",
                json!({"query": query, "variables": {"n": 5, "skip": skip}, "data": {"f": 1}}),
            );
            assert_eq!(stored["persisted"], persisted, "{pagination} at {skip}");
        }
    }
}

#[test]
fn a_watch_hears_of_expiry_with_no_request_to_prompt_it() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    app.call("watch", json!({"query": ME}));
    app.call("put", json!({"query": ME, "data": me("Al"), "ttlMs": 1000}));
    let changed = app.receive(|message| message["params"]["status"] == "miss").unwrap();
    assert_eq!(changed["params"]["cause"], "expire");
}

#[test]
fn pipelined_answers_of_any_size_come_whole_and_in_order() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    // Some are copied, some sent from where they lie, and some are more than the socket takes.
    let texts = [10, 9_000, 900_000].map(|length| (format!("{{ a{length} }}"), length));
    let data = |length: usize| json!({format!("a{length}"): "x".repeat(length)});
    for (query, length) in &texts {
        app.call("put", json!({"query": query, "data": data(*length)}));
        assert!(app.get(query) == data(*length));
    }
    let asked: Vec<_> = (texts.iter().cycle().take(40))
        .map(|(query, length)| (app.send("get", json!({"query": query})).unwrap(), *length))
        .collect();
    for (id, length) in asked {
        assert!(app.result(id)["data"] == data(length) && app.skipped.is_empty());
    }
}
