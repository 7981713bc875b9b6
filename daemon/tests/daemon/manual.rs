//! The messages that `docs/protocol.md` shows.

use std::io::Write as _;

use gqlcache_tests::Daemon;
use gqlcache_tests::manual::{blocks, section};
use serde_json::{Value, json};

use crate::app::*;

const MANUAL: &str = include_str!("../../../docs/protocol.md");

#[test]
fn a_request_its_response_and_a_notification() {
    let example: Vec<_> = blocks(section(MANUAL, "JSON-RPC"), "json")[0].lines().collect();
    let [request, response, notification] = example[..] else { panic!("{example:?}") };
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    writeln!(app.stream(), "{request}").unwrap();
    assert_eq!(app.line().unwrap().trim_end(), response);
    App::open(&daemon).call("purge", json!({}));
    assert_eq!(app.line().unwrap().trim_end(), notification);
}

#[test]
fn an_error() {
    let shown: Value = blocks(section(MANUAL, "Errors"), "json")[0].parse().unwrap();
    let daemon = Daemon::start();
    let mut response = App::open(&daemon).ask("put", json!({"query": ME, "data": {}})).unwrap();
    (response["id"], response["error"]["message"]) = (json!(7), json!("…"));
    assert_eq!(response, shown);
}
