use gqlcache::*;
use gqlcache_tests::Daemon;
use serde_json::json;

use crate::app::*;

#[test]
fn an_unknown_option_is_named_in_a_warning() {
    let daemon = Daemon::start();
    let options = json!({
        "pageNames": {"cursers": ["next"], "sizes": ["count"]},
        "policies": {"typePolicies": {"Book": {"keyFields": ["id"]}}},
        "sockett": "/nowhere",
        "trustedUids": [7],
        "ttlMs": 1000,
    });
    let app = App::with(&daemon, options).unwrap();
    app.start(gqlcache_watch, json!({"query": BOOK, "varaibles": {}}));
    let warnings = app.unread().into_iter().filter(|event| event["event"] == "warning");
    assert_eq!(
        warnings.map(|mut event| event["message"].take()).collect::<Vec<_>>(),
        [
            r#"unknown option "pageNames.cursers" is ignored"#,
            r#"unknown option "sockett" is ignored"#,
            r#"unknown option "varaibles" is ignored"#,
        ]
    );
    assert_eq!(app.call("put", put("Dune"))["stored"], true);
}

#[test]
fn bad_options_and_parameters_are_refused_with_their_cause() {
    let daemon = Daemon::builder().stopped();
    let app = App::open(&daemon);
    let open = |options| App::with(&daemon, options).map(drop);
    let mutate = |params| app.try_start(gqlcache_mutate, params).map(drop);
    for (outcome, cause) in [
        (open(json!({"daemon": 1})), "must be a path"),
        (open(json!({"fetchPolicy": "cache_first"})), "`cache-first`"),
        (mutate(json!({})), "missing field `query`"),
        (mutate(json!({"query": RENAME, "varaibles": {}})), "unknown field `varaibles`"),
        (mutate(json!({"query": RENAME, "invalidates": [{"typ": "Book"}]})), "\"type\""),
    ] {
        let error = outcome.unwrap_err();
        assert_eq!(error["kind"], "invalid_argument");
        assert!(error["message"].as_str().unwrap().contains(cause), "{error}");
    }
}

#[test]
fn another_users_daemon_is_used_only_if_that_user_is_trusted() {
    const STRANGER: u32 = 61_000;
    if gqlcache_client::protocol::socket::current_uid() != 0 {
        return eprintln!("SKIPPED: this needs root");
    }
    let daemon = Daemon::builder().user(STRANGER).arg("--system").start();
    let put_trusting = |uids: &[u32]| {
        let app = App::with(&daemon, json!({"trustedUids": uids})).unwrap();
        app.call_async("put", put("Dune"));
        app.expect("reply")
    };

    for uids in [&[][..], &[STRANGER + 1]] {
        let error = &put_trusting(uids)["error"];
        assert_eq!(error["kind"], "unavailable");
        assert!(error["message"].as_str().unwrap().contains("served by user 61000"), "{error}");
    }
    assert_eq!(put_trusting(&[STRANGER + 1, STRANGER])["result"]["stored"], true);
}
