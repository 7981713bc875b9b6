use std::ptr::null_mut;

use gqlcache::*;
use gqlcache_tests::{Daemon, wait_until};
use serde_json::{Value, json};

use crate::app::*;

#[test]
fn a_mutation_waits_until_the_server_takes_it() {
    let daemon = Daemon::start();
    let (app, other) = (App::open(&daemon), App::open(&daemon));
    app.call("put", put("Dune"));
    unsafe { gqlcache_watch_queue(other.0, null_mut(), null_mut()) };
    assert_eq!(other.expect("queued")["waiting"], 0);

    let id = app.start(gqlcache_enqueue, rename("offline"));
    other.until(|event| event["waiting"] == 1);
    assert_eq!(other.title(), "offline");
    let key = other.call("queue", json!({}))["mutations"][0]["id"].take();

    for (attempt, status) in (1..).zip([None, Some(503), Some(401), Some(200)]) {
        let request = next_request(&app);
        assert_eq!((&request["idempotencyKey"], &request["attempt"]), (&key, &json!(attempt)));
        match status {
            None => app.fail(&request),
            Some(200) => app.respond_with(&request, json!({"rename": book("sent")})),
            Some(status) => app.respond(&request, status, "", ""),
        }
    }
    let reply = app.expect("reply");
    assert_eq!((&reply["id"], &reply["result"]["data"]["rename"]), (&json!(id), &book("sent")));
    other.until(|event| event["waiting"] == 0);
    assert_eq!(other.title(), "sent");
}

#[test]
fn another_app_sends_in_order_what_one_left_and_a_refusal_fails_only_its_own() {
    let daemon = Daemon::start();
    let writer = App::with(&daemon, json!({"sendQueued": false})).unwrap();
    let titles = ["refused", "second", "third"];
    let ids = titles.map(|title| writer.start(gqlcache_enqueue, rename(title)));
    let keys = ids.map(|id| writer.until(|event| event["id"] == id)["mutationId"].take());
    drop(writer);

    let sender = App::with(&daemon, json!({"sendQueued": true})).unwrap();
    for (title, key) in titles.iter().zip(&keys) {
        let request = sender.expect("request");
        assert_eq!(body(&request)["variables"], json!({"title": title}));
        assert_eq!(request["idempotencyKey"], *key);
        match *title {
            "refused" => sender.respond(&request, 200, "", json!({"errors": [{"message": "no"}]})),
            _ => sender.respond_with(&request, json!({"rename": book(title)})),
        }
    }
    unsafe { gqlcache_watch_queue(sender.0, null_mut(), null_mut()) };
    assert_eq!(sender.until(|event| event["waiting"] == 0)["failed"], 1);
    assert_eq!(sender.call("dismiss", json!({"id": keys[0]}))["dismissed"], true);
}

#[test]
fn a_mutation_that_is_dismissed_or_purged_still_gets_its_reply() {
    let daemon = Daemon::start();
    let app = App::with(&daemon, json!({"sendQueued": false})).unwrap();
    for (method, kind) in [("dismiss", "dismissed"), ("purge", "purged")] {
        let id = app.start(gqlcache_enqueue, rename("never"));
        let key = app.until(|event| event["id"] == id)["mutationId"].take();
        app.call(method, json!({"id": key}));
        assert_eq!(app.until(|event| event["id"] == id)["error"]["kind"], kind);
    }
}

#[test]
fn with_no_daemon_a_mutation_is_sent_directly_or_fails() {
    let daemon = Daemon::builder().stopped();
    let app = App::open(&daemon);
    app.start(gqlcache_enqueue, rename("direct"));
    app.respond_with(&app.expect("request"), json!({"rename": book("direct")}));
    assert_eq!(app.expect("reply")["result"]["data"]["rename"]["title"], "direct");

    app.start(gqlcache_enqueue, rename("lost"));
    app.fail(&app.expect("request"));
    assert_eq!(app.expect("reply")["error"]["kind"], "network");
}

/// Cuts the backoff short until a request comes.
fn next_request(app: &App) -> Value {
    let mut request = None;
    wait_until("the mutation is sent", || {
        unsafe { gqlcache_send_now(app.0) };
        request = app.unread().into_iter().find(|event| event["event"] == "request");
        request.is_some()
    });
    request.unwrap()
}
