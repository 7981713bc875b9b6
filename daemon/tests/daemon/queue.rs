//! The queue of mutations.

use gqlcache_tests::Daemon;
use serde_json::{Value, json};

use crate::app::*;

const QUERY: &str = "query($id: ID) { todo(id: $id) { __typename id text } }";

fn todo(id: &str, text: &str) -> Value {
    json!({"__typename": "Todo", "id": id, "text": text})
}

fn edit(id: &str, text: &str) -> Value {
    json!({
        "query": "mutation Edit($id: ID, $text: String) { edit(id: $id, text: $text) { __typename id text } }",
        "variables": {"id": id, "text": text},
        "optimisticData": {"edit": todo(id, text)},
    })
}

fn add(temp_id: &str) -> Value {
    json!({
        "query": "mutation Add { add { __typename id text } }",
        "optimisticData": {"add": todo(temp_id, "new")},
        "tempIds": [temp_id],
    })
}

impl App {
    fn enqueue(&mut self, mutation: Value) -> Value {
        self.call("enqueue", mutation)["id"].take()
    }

    /// Claims the first mutation and completes it with `response`. Returns the mutation.
    fn answer_first(&mut self, mut response: Value) -> Value {
        let mut claimed = self.call("claim", json!({}));
        response["lease"] = claimed["lease"].take();
        self.call("complete", response);
        claimed["mutation"].take()
    }

    fn states(&mut self) -> Vec<String> {
        let queue = self.call("queue", json!({}));
        let mutations = queue["mutations"].as_array().unwrap();
        mutations.iter().map(|mutation| mutation["state"].as_str().unwrap().to_owned()).collect()
    }

    fn store_todo(&mut self, text: &str) {
        self.call(
            "put",
            json!({"query": QUERY, "variables": {"id": "1"}, "data": {"todo": todo("1", text)}}),
        );
    }

    fn shown_text(&mut self) -> Value {
        let get = json!({"query": QUERY, "variables": {"id": "1"}, "optimistic": true});
        self.call("get", get)["data"]["todo"]["text"].take()
    }

    fn notified(&mut self, method: &str) -> Value {
        self.receive(|message| message["method"] == method).unwrap()["params"].take()
    }
}

fn refusal() -> Value {
    json!({"errors": [{"message": "no"}]})
}

#[test]
fn a_mutation_shows_and_waits_across_kills_until_it_is_completed() {
    let mut daemon = Daemon::start();
    let mut app = App::open(&daemon);
    app.store_todo("old");
    let id = app.enqueue(edit("1", "guess"));
    app.call("claim", json!({}));

    daemon.restart();
    let mut app = App::open(&daemon);
    assert_eq!(app.shown_text(), "guess");
    let sent = app.answer_first(json!({"data": {"edit": todo("1", "real")}}));
    assert_eq!((&sent["id"], &sent["attempts"]), (&id, &json!(2)));

    daemon.restart();
    let mut app = App::open(&daemon);
    assert_eq!((app.shown_text(), app.states().len()), (json!("real"), 0));
}

#[test]
fn followers_hear_of_the_outcome_and_then_of_the_counts() {
    let daemon = Daemon::start();
    let (mut maker, mut follower) = (App::open(&daemon), App::open(&daemon));
    follower.states();
    let id = maker.enqueue(edit("1", "x"));
    assert_eq!(follower.notified("queued"), json!({"waiting": 1, "failed": 0}));
    App::open(&daemon).answer_first(refusal());

    let completed = json!({"id": id, "outcome": "failed", "errors": [{"message": "no"}]});
    assert_eq!(maker.notified("completed"), completed);
    let heard = [(); 3].map(|()| follower.receive(|_| true).unwrap()["params"].take());
    assert_eq!(
        heard,
        [json!({"waiting": 1, "failed": 0}), completed, json!({"waiting": 0, "failed": 1})]
    );
}

#[test]
fn a_failure_takes_its_dependents_along_and_a_retry_brings_them_back() {
    let mut daemon = Daemon::start();
    let mut app = App::open(&daemon);
    let [added, edited, _] =
        [add("tmp"), edit("tmp", "x"), edit("1", "y")].map(|each| app.enqueue(each));
    app.answer_first(
        json!({"data": {"add": null}, "errors": [{"message": "no", "path": ["add"]}]}),
    );

    daemon.restart();
    let mut app = App::open(&daemon);
    assert_eq!(app.states(), ["failed", "failed", "waiting"]);
    assert_eq!(app.call("retry", json!({"id": edited}))["retried"], false);
    assert_eq!(app.call("retry", json!({"id": added}))["retried"], true);
    app.answer_first(json!({"data": {"add": todo("7", "new")}}));
    assert_eq!(app.call("claim", json!({}))["mutation"]["variables"]["id"], "7");
}

#[test]
fn a_dismissed_mutations_id_is_never_sent() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    let [added, edited] = [add("tmp"), edit("tmp", "x")].map(|each| app.enqueue(each));
    app.call("dismiss", json!({"id": added}));
    assert_eq!(app.call("retry", json!({"id": edited}))["retried"], false);
    app.enqueue(edit("tmp", "before the app has heard"));
    assert_eq!(app.states(), ["failed", "failed"]);
    assert_eq!(app.call("claim", json!({})), json!({}));
}

#[test]
fn a_mutation_that_sends_a_queued_id_gets_the_real_one_although_it_declares_it_too() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    let mut edited = edit("tmp", "x");
    edited["tempIds"] = json!(["tmp"]);
    app.enqueue(add("tmp"));
    app.enqueue(edited);
    app.answer_first(json!({"data": {"add": todo("7", "new")}}));
    assert_eq!(app.call("claim", json!({}))["mutation"]["variables"]["id"], "7");
}

#[test]
fn a_watch_sees_a_new_member_once_at_every_step_whichever_version_sends_it() {
    let daemon = Daemon::start();
    let effects = json!([{"append": "result", "to": "Query.todos"}]);
    let policies = json!({"typePolicies": {"Mutation": {"fields": {"add": {"effects": effects}}}}});
    for (namespace, senders_version) in [("same", "1"), ("other", "2")] {
        let [mut app, mut sender] = ["1", senders_version].map(|version| {
            let mut app = App::connect(&daemon);
            app.call(
                "open",
                json!({"namespace": namespace, "version": version, "policies": policies}),
            );
            app
        });
        let list = "{ todos { __typename id text } }";
        app.call("put", json!({"query": list, "data": {"todos": []}}));
        app.enqueue(add("tmp"));
        app.enqueue(edit("tmp", "edited"));
        let watch = app.call("watch", json!({"query": list, "optimistic": true}));
        assert_eq!(watch["data"]["todos"], json!([todo("tmp", "edited")]));

        sender.answer_first(json!({"data": {"add": todo("7", "new")}}));
        assert_eq!(app.notified("changed")["data"]["todos"], json!([todo("7", "edited")]));
    }
}

#[test]
fn a_temporary_id_means_the_latest_mutation_that_declared_it() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    for mutation in [add("tmp"), edit("tmp", "x"), add("tmp"), edit("tmp", "y")] {
        app.enqueue(mutation);
    }
    for id in ["7", "8"] {
        app.answer_first(json!({"data": {"add": todo(id, "new")}}));
        assert_eq!(
            app.answer_first(json!({"data": {"edit": todo(id, "z")}}))["variables"]["id"],
            id
        );
    }
    // The app may not have heard of the real id yet.
    app.enqueue(edit("tmp", "late"));
    assert_eq!(app.call("claim", json!({}))["mutation"]["variables"]["id"], "8");
}

#[test]
fn a_silent_claimer_loses_its_turn_but_its_late_answer_counts_if_nobody_took_over() {
    let daemon = Daemon::builder().config("limits.claim_timeout = \"50ms\"").start();
    let mut app = App::open(&daemon);
    app.enqueue(edit("1", "x"));
    let lease = app.call("claim", json!({}))["lease"].take();
    // One for the claim, and one for its end.
    app.notified("queued");
    app.notified("queued");
    assert_eq!(app.states(), ["waiting"]);
    app.call("complete", json!({"lease": lease, "data": {"edit": todo("1", "x")}}));
    assert!(app.states().is_empty());
}

#[test]
fn a_claim_that_was_given_back_completes_nothing() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    app.enqueue(edit("1", "x"));
    let lease = app.call("claim", json!({}))["lease"].take();
    app.call("abandon", json!({"lease": lease}));
    app.call("claim", json!({}));
    app.call("complete", json!({"lease": lease, "errors": [{"message": "no"}]}));
    assert_eq!(app.states(), ["claimed"]);
}

#[test]
fn a_new_version_sends_it_and_the_old_one_gets_the_result() {
    let mut daemon = Daemon::start();
    let mut old = App::open(&daemon);
    old.store_todo("old");
    old.enqueue(edit("1", "guess"));

    daemon.restart();
    let mut new = App::connect(&daemon);
    new.call("open", json!({"namespace": "test", "version": "2"}));
    new.store_todo("old");
    assert_eq!(new.shown_text(), "old");
    new.answer_first(json!({"data": {"edit": todo("1", "real")}}));
    assert_eq!([new.shown_text(), App::open(&daemon).shown_text()], ["real", "real"]);
}

#[test]
fn what_cannot_be_queued_is_refused_and_leaves_nothing() {
    let daemon =
        Daemon::builder().config("limits.queued = 2\nlimits.queue_size = \"4KiB\"").start();
    let mut app = App::open(&daemon);
    app.store_todo("old");
    for (mutation, kind) in [
        (json!({"query": "{ a }"}), "invalid_request"),
        (json!({"query": "mutation {"}), "invalid_query"),
        (json!({"query": "mutation { a { b } }", "optimisticData": {"a": 1}}), "invalid_data"),
        (edit("1", &"x".repeat(4096)), "too_large"),
    ] {
        app.refused("enqueue", mutation, kind);
    }
    assert_eq!((app.shown_text(), app.states().len()), (json!("old"), 0));

    app.enqueue(edit("1", "one"));
    app.enqueue(edit("1", "two"));
    app.refused("enqueue", edit("1", "three"), "too_large");
    assert_eq!(app.shown_text(), "two");
}

#[test]
fn a_purge_empties_it_and_ends_the_claim() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    app.enqueue(edit("1", "x"));
    let lease = app.call("claim", json!({}))["lease"].take();
    app.call("purge", json!({}));
    app.store_todo("another account's");
    app.call("complete", json!({"lease": lease, "data": {"edit": todo("1", "x")}}));
    assert_eq!((app.shown_text(), app.states().len()), (json!("another account's"), 0));
    assert_eq!(app.call("health", json!({}))["queues"], json!([]));
}

#[test]
fn a_refusal_whose_errors_are_malformed_keeps_the_mutation_and_the_servers_words() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    let malformed = [
        json!(["denied"]),
        json!("denied"),
        json!({"message": "denied"}),
        json!([{"message": "denied", "path": "edit"}]),
    ];
    for errors in malformed {
        let id = app.enqueue(edit("1", "x"));
        app.answer_first(json!({"data": {"edit": null}, "errors": errors}));
        assert_eq!(app.states(), ["failed"], "{errors}");
        let kept = app.call("queue", json!({}))["mutations"][0]["errors"].take();
        assert!(kept[0].to_string().contains("denied"), "{kept}");
        app.call("dismiss", json!({"id": id}));
    }
}
