use gqlcache::*;
use gqlcache_tests::Daemon;
use serde_json::json;

use crate::app::*;

#[test]
fn two_apps_that_miss_send_one_request() {
    let daemon = Daemon::start();
    let (first, second) = (App::open(&daemon), App::open(&daemon));
    let id = first.start(gqlcache_query, json!({"query": BOOK, "headers": {"X-Trace": "1"}}));
    let request = first.expect("request");
    assert_eq!(
        (&request["kind"], &request["headers"]),
        (&json!("query"), &json!({"X-Trace": "1"}))
    );
    assert!(body(&request)["query"].as_str().unwrap().contains("__typename"));

    second.start(gqlcache_query, json!({"query": BOOK}));
    first.respond_with(&request, json!({"book": book("Dune")}));
    let (fetched, shared) = (first.expect("reply"), second.expect("reply"));
    assert_eq!((&fetched["id"], &fetched["result"]["source"]), (&json!(id), &json!("network")));
    assert_eq!(shared["result"]["source"], "cache");
    assert_eq!(shared["result"]["data"], json!({"book": book("Dune")}));
}

#[test]
fn with_no_daemon_a_query_goes_to_the_network() {
    let daemon = Daemon::builder().stopped();
    let app = App::open(&daemon);
    app.start(gqlcache_query, json!({"query": BOOK}));
    app.respond_with(&app.expect("request"), json!({"book": book("Dune")}));
    assert_eq!(app.expect("reply")["result"]["data"]["book"]["title"], "Dune");
}

#[test]
fn fetch_policies_and_the_servers_headers_are_followed() {
    let daemon = Daemon::start();
    let app = App::with(&daemon, json!({"fetchPolicy": "cache-only"})).unwrap();
    app.start(gqlcache_query, json!({"query": BOOK}));
    assert_eq!(app.expect("reply")["error"]["kind"], "not_cached");

    for (headers, stored) in [
        ("HTTP/1.1 200 OK\r\nCache-Control: no-store\r\n\r\n", json!(null)),
        (
            "HTTP/1.1 307 \r\nCache-Control: no-store\r\n\r\nHTTP/2 200\r\nage: 0\r\n\r\n",
            json!("Dune"),
        ),
    ] {
        app.start(gqlcache_query, json!({"query": BOOK, "fetchPolicy": "network-only"}));
        app.respond(&app.expect("request"), 200, headers, json!({"data": {"book": book("Dune")}}));
        assert_eq!(app.expect("reply")["result"]["source"], "network");
        assert_eq!(app.title(), stored, "{headers}");
    }
}

#[test]
fn each_failure_has_its_kind() {
    let daemon = Daemon::start();
    let app = App::open(&daemon);
    let request = || {
        app.start(gqlcache_query, json!({"query": BOOK}));
        app.expect("request")
    };
    app.fail(&request());
    assert_eq!(app.expect("reply")["error"]["kind"], "network");
    app.respond(&request(), 502, "", "<html>Bad Gateway</html>");
    assert_eq!(app.expect("reply")["error"]["kind"], "network");
    app.respond(&request(), 200, "", json!({"errors": [{"message": "no"}]}));
    let error = &app.expect("reply")["error"];
    assert_eq!(
        (&error["kind"], &error["errors"]),
        (&json!("graphql"), &json!([{"message": "no"}]))
    );
}

#[test]
fn data_that_the_server_forbids_is_no_longer_a_hit() {
    let daemon = Daemon::start();
    let app = App::open(&daemon);
    app.call("put", put("Dune"));
    app.start(gqlcache_query, json!({"query": BOOK, "fetchPolicy": "network-only"}));
    let error = json!({"message": "no", "path": ["book"], "extensions": {"code": "FORBIDDEN"}});
    app.respond(
        &app.expect("request"),
        200,
        "",
        json!({"data": {"book": null}, "errors": [error]}),
    );
    assert_eq!(app.expect("reply")["result"]["errors"], json!([error]));
    assert_eq!(app.call("get", json!({"query": BOOK}))["status"], "miss");
}

#[test]
fn a_slow_response_does_not_undo_a_later_mutation() {
    let daemon = Daemon::start();
    let app = App::open(&daemon);
    app.call("put", put("first"));
    app.start(gqlcache_query, json!({"query": BOOK, "fetchPolicy": "network-only"}));
    let slow = app.expect("request");
    app.start(gqlcache_mutate, rename("second"));
    app.respond_with(&app.expect("request"), json!({"rename": book("second")}));
    app.expect("reply");

    app.respond_with(&slow, json!({"book": book("first")}));
    app.expect("reply");
    assert_eq!(app.title(), "second");
}

#[test]
fn mutations_of_one_field_that_overlap_leave_it_stale() {
    let daemon = Daemon::start();
    let app = App::open(&daemon);
    app.call("put", put("Dune"));
    let requests = ["first", "second"].map(|title| {
        app.start(gqlcache_mutate, rename(title));
        (app.expect("request"), title)
    });
    for (request, title) in requests.iter().rev() {
        app.respond_with(request, json!({"rename": book(title)}));
        app.expect("reply");
    }
    assert_eq!(app.call("get", json!({"query": BOOK}))["status"], "stale");
}

#[test]
fn a_watched_query_follows_mutations_and_refetches() {
    let daemon = Daemon::start();
    let (app, other) = (App::open(&daemon), App::open(&daemon));
    let shows = |title: &str| app.until(|event| event["result"]["data"]["book"]["title"] == title);
    let watch = app.start(gqlcache_watch_query, json!({"query": BOOK}));
    app.respond_with(&app.expect("request"), json!({"book": book("Dune")}));
    assert_eq!(shows("Dune")["id"], watch);

    let mut mutation = rename("hoped for");
    mutation["invalidates"] = json!([{"fieldName": "book"}]);
    other.start(gqlcache_mutate, mutation);
    let request = other.expect("request");
    assert_eq!(request["kind"], "mutation");
    shows("hoped for");
    other.respond_with(&request, json!({"rename": book("granted")}));
    let refetch = app.until(|event| event["event"] == "request");
    app.respond_with(&refetch, json!({"book": book("refetched")}));
    shows("refetched");

    unsafe { gqlcache_refetch(app.0, watch) };
    let unwanted = app.until(|event| event["event"] == "request");
    unsafe { gqlcache_unwatch(app.0, watch) };
    assert_eq!(app.expect("abort")["id"], unwanted["id"]);
    app.respond_with(&unwanted, json!({"book": book("too late")}));
    assert_eq!(app.title(), "refetched");
}

#[test]
fn a_mutations_effects_reach_the_list() {
    let daemon = Daemon::start();
    let (app, books) = (App::open(&daemon), "{ books { id title } }");
    app.call("put", json!({"query": books, "data": {"books": []}}));
    let effects = json!([{"append": "result", "to": "Query.books"}]);
    app.start(
        gqlcache_mutate,
        json!({"query": "mutation { add { id title } }", "effects": effects}),
    );
    app.respond_with(&app.expect("request"), json!({"add": book("Dune")}));
    app.expect("reply");
    assert_eq!(app.call("get", json!({"query": books}))["data"], json!({"books": [book("Dune")]}));
}
