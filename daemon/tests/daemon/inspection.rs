//! Statistics, listings and explanations.

use gqlcache_tests::Daemon;
use serde_json::{Value, json};

use crate::app::*;

impl App {
    /// Checks a query's status, and that `explain` mentions `cause`.
    #[track_caller]
    fn assert_explains(&mut self, query: &str, status: &str, cause: &str) {
        let explanation = self.call("explain", json!({"query": query}));
        assert_eq!(explanation["status"], status, "{explanation}");
        assert!(explanation.to_string().contains(cause), "no {cause:?} in {explanation}");
    }

    fn lease(&mut self) -> Value {
        self.call("get", json!({"query": ME, "lease": "onMiss"}))["lease"].take()
    }

    fn key(&mut self) -> Value {
        self.call("explain", json!({"query": ME}))["key"].take()
    }
}

#[test]
fn statistics_count_mutations_and_not_what_an_inspector_reads() {
    let daemon = Daemon::start();
    let (mut app, mut inspector) = (App::open(&daemon), App::connect(&daemon));
    inspector.call("open", json!({"namespace": "test", "inspect": true}));
    app.get(ME);
    app.call("put", json!({"query": ME, "data": me("Al")}));
    app.call("put", json!({"query": "mutation { me { id name } }", "data": me("Bo")}));
    assert_eq!((app.get(ME), inspector.get(ME)), (me("Bo"), me("Bo")));
    let total = &inspector.call("stats", json!({}))["total"];
    assert_eq!([&total["hits"], &total["misses"], &total["puts"]], [1, 1, 2]);
}

#[test]
fn only_a_request_that_an_app_was_spared_is_a_hit() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    let lease = app.lease();
    app.call("put", json!({"query": ME, "data": me("Al"), "lease": lease}));
    app.call("peek", json!({"query": ME}));
    app.call("get", json!({"query": ME, "lease": "always"}));
    let total = &app.call("stats", json!({}))["total"];
    assert_eq!([&total["hits"], &total["misses"]], [0, 1]);
}

#[test]
fn the_status_of_an_entry_is_what_get_says() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    app.call("put", json!({"query": ME, "data": me("Al")}));
    let key = app.key();
    for (method, status) in [("retain", "hit"), ("invalidate", "stale"), ("evict", "miss")] {
        app.call(method, json!({"id": "User:1"}));
        let statuses = app.call("entryStatus", json!({"keys": [key]}))["statuses"].take();
        assert_eq!(statuses[key.as_str().unwrap()], status);
        assert_eq!(app.call("get", json!({"query": ME}))["status"], status);
    }
}

#[test]
fn a_query_that_was_never_stored_says_why() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    let lease = app.lease();
    app.call("abandon", json!({"lease": lease}));
    app.assert_explains(ME, "miss", "its request failed");

    let errors = json!([{"message": "try\u{1b}later", "extensions": {"code": "THROTTLED"}}]);
    app.call("put", json!({"query": ME, "data": null, "errors": errors}));
    let key = app.key();
    let recent = app.call("recentRequest", json!({"key": key}));
    assert_eq!(
        recent["notStored"],
        r#"The server's response had errors. The first was "try\u{1b}later", with the code "THROTTLED"."#
    );

    app.refused("put", json!({"query": ME, "data": {"me": {}}}), "invalid_data");
    app.assert_explains(ME, "miss", "did not have the fields");
}

#[test]
fn a_request_from_before_a_purge_is_not_remembered() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    let (lease, key) = (app.lease(), app.key());
    app.call("purge", json!({}));
    for (lease, epoch) in [(Value::Null, json!(0)), (lease, Value::Null)] {
        let put = json!({"query": ME, "data": me("Al"), "lease": lease, "epoch": epoch});
        assert_eq!(app.call("put", put)["reason"], "superseded");
        app.refused("recentRequest", json!({"key": key}), "invalid_request");
    }
}

#[test]
fn explain_names_a_context_an_overlap_and_an_error_with_no_path() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    app.call("put", json!({"query": ME, "data": me("Al")}));
    app.assert_explains("query @inContext(language: FR) { me { name } }", "miss", "kept apart");

    let rename = "mutation { me { id name } }";
    app.call("put", json!({"query": rename, "data": me("Bo")}));
    app.call("put", json!({"query": rename, "data": me("Cy"), "tookMs": 60_000}));
    app.assert_explains(ME, "stale", "two mutations that overlapped");

    app.call("put", json!({"query": ME, "data": me("Al")}));
    app.call("put", json!({"query": rename, "data": me("Di"), "errors": [{"message": "no"}]}));
    app.assert_explains(ME, "stale", "an error with no path");
}

#[test]
fn explain_names_the_effect_and_the_shared_id_that_made_a_query_stale() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    let user = |name: &str| me(name)["me"].take();
    let sorted = "{ users(order: NAME) { __typename id name } }";
    app.call("put", json!({"query": sorted, "data": {"users": []}}));
    let effects = json!([{"append": "result", "to": "Query.users"}]);
    let add = "mutation { addUser { id name } }";
    app.call("put", json!({"query": add, "data": {"addUser": user("Al")}, "effects": effects}));
    app.assert_explains(sorted, "stale", "the effect `append`");

    let twins = "{ twins { __typename id name } }";
    app.call("put", json!({"query": twins, "data": {"twins": [user("Bo"), user("Cy")]}}));
    app.call("put", json!({"query": ME, "data": me("Di")}));
    app.assert_explains(twins, "stale", "several objects have the id User:1");
}

#[test]
fn explain_tells_of_an_added_policy_and_of_a_purge() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    app.call("put", json!({"query": ME, "data": me("Al")}));
    let policies = json!({"typePolicies": {"User": {"keyFields": ["name"]}}});
    app.call("open", json!({"namespace": "test", "policies": policies}));
    app.assert_explains(ME, "miss", "An app added a policy");
    app.call("purge", json!({}));
    app.assert_explains(ME, "miss", "The namespace was purged");
}

#[test]
fn a_debug_log_tells_what_a_request_did_and_none_of_its_data() {
    for journal in [false, true] {
        let builder = Daemon::builder().config("log = \"debug\"");
        let daemon = if journal { builder.env("JOURNAL_STREAM", "1:1") } else { builder }.start();
        let mut app = App::connect(&daemon);
        app.call("open", json!({"namespace": "secret"}));
        let query = "query Find($name: String) { find(name: $name) }";
        let find =
            json!({"query": query, "variables": {"name": "secret"}, "data": {"find": "secret"}});
        app.call("get", find.clone());
        app.call("put", find);
        app.refused(
            "put",
            json!({"query": "{ a { b } }", "data": {"a": "secret"}}),
            "invalid_data",
        );

        let log = daemon.log();
        let miss = log.lines().find(|line| line.contains("not_stored")).expect(&log);
        for expected in ["connection{id=", r#"request{method="get"}"#, "Find"] {
            assert!(miss.contains(expected), "no {expected} in {miss}");
        }
        assert!(log.contains("put: invalid_data") && !log.contains("secret"), "{log}");
    }
}
