use gqlcache::*;
use gqlcache_tests::Daemon;
use serde_json::{Value, json};

use crate::app::*;

#[test]
fn calls_take_effect_in_the_order_made() {
    let daemon = Daemon::start();
    let app = App::open(&daemon);
    for round in 0..200 {
        let title = round.to_string();
        app.call_async("put", put(&title));
        assert_eq!(app.title(), title);
    }
}

#[test]
fn calls_made_while_connecting_keep_their_order_too() {
    let daemon = Daemon::start();
    for round in 0..20 {
        let app = App::open(&daemon);
        let titles: Vec<_> = (0..50).map(|step| format!("{round}.{step}")).collect();
        let reads: Vec<_> = (titles.iter())
            .map(|title| {
                app.call_async("put", put(title));
                app.call_async("get", json!({"query": BOOK}))
            })
            .collect();
        for (id, title) in reads.into_iter().zip(titles) {
            let reply = app.until(|event| event["id"] == id);
            assert_eq!(reply["result"]["data"]["book"]["title"], title);
        }
    }
}

#[test]
fn a_query_and_a_watch_see_an_earlier_async_put() {
    let daemon = Daemon::start();
    let app = App::open(&daemon);
    for round in 0..50 {
        let (first, second) = (format!("{round}a"), format!("{round}b"));
        app.call_async("put", put(&first));
        let query = app.start(gqlcache_query, json!({"query": BOOK}));
        assert_eq!(app.until(|it| it["id"] == query)["result"]["data"]["book"]["title"], first);

        app.call_async("put", put(&second));
        let watch = app.start(gqlcache_watch, json!({"query": BOOK}));
        assert_eq!(app.until(|it| it["id"] == watch)["data"]["book"]["title"], second);
        unsafe { gqlcache_unwatch(app.0, watch) };
    }
}

#[test]
fn the_next_call_sees_an_optimistic_response() {
    let daemon = Daemon::start();
    let app = App::open(&daemon);
    app.call("put", put("Dune"));
    for round in 0..20 {
        for function in [gqlcache_mutate, gqlcache_enqueue] {
            let title = format!("{round} {function:?}");
            app.start(function, rename(&title));
            assert_eq!(app.title(), title);
            let request = app.until(|event| event["event"] == "request");
            app.respond_with(&request, json!({"rename": book(&title)}));
            app.until(|event| event["event"] == "reply");
        }
    }
}

#[test]
fn a_change_says_whether_the_query_has_its_own_entry() {
    let daemon = Daemon::start();
    let app = App::open(&daemon);
    app.call("put", put("Dune"));
    for (query, has_entry) in [(BOOK, true), ("{ book { title } }", false)] {
        app.start(gqlcache_watch, json!({"query": query}));
        assert_eq!(app.expect("changed")["hasEntry"], has_entry);
    }
}

#[test]
fn unread_events_keep_the_order_of_their_causes() {
    let daemon = Daemon::start();
    let (app, other) = (App::open(&daemon), App::open(&daemon));
    app.start(gqlcache_watch, json!({"query": BOOK}));
    app.expect("changed");

    for _ in 0..20 {
        other.call("put", put("old account"));
        let read = app.call_async("get", json!({"query": BOOK}));
        assert_eq!(app.title(), "old account");
        other.call("purge", json!({}));
        other.call("put", put("new account"));
        assert_eq!(app.title(), "new account");

        let mut events = vec![app.next()];
        while events.last().unwrap()["data"]["book"]["title"] != "new account" {
            events.push(app.next());
        }
        let position = |test: &dyn Fn(&Value) -> bool| events.iter().position(test).unwrap();
        let purged = position(&|event| event["event"] == "purged");
        assert!(position(&|event| event["id"] == read) < purged, "{events:?}");
        assert!(!json!(events[purged..]).to_string().contains("old account"), "{events:?}");
    }
}

#[test]
fn a_slow_reader_gets_the_latest_state_with_the_strongest_cause() {
    let daemon = Daemon::start();
    let app = App::open(&daemon);
    app.call("put", put("first"));
    let watch = app.start(gqlcache_watch, json!({"query": BOOK}));
    assert_eq!(app.expect("changed")["hasEntry"], true);

    app.call("evict", json!({"id": "Book:1"}));
    assert_eq!(app.expect("changed")["status"], "miss");
    app.call("put", put("second"));
    app.call("invalidate", json!({"id": "Book:1"}));
    app.call("put", put("third"));
    // The daemon sends what it owes the watch before it answers a later request.
    app.title();
    let [changed] = &app.unread()[..] else { panic!("not one event") };
    assert_eq!(changed["cause"], "invalidate");
    assert_eq!(changed["data"]["book"]["title"], "third");

    app.call("put", put("fourth"));
    app.title();
    unsafe { gqlcache_unwatch(app.0, watch) };
    assert_eq!(app.unread(), [] as [Value; 0]);
}
