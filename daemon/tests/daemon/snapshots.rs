//! Snapshots that take the daemon several steps to read.

use gqlcache_tests::Daemon;
use serde_json::{Map, Value, json};

use crate::app::*;

/// About 2 MB, of which the objects, the root fields and the retained ids each span several steps.
fn large_store() -> Value {
    let (mut store, mut root, mut retained) = (Map::new(), Map::new(), Vec::new());
    for n in 0..1000 {
        let id = format!("Note:\"{n:04}");
        store.insert(id.clone(), json!({"__typename": "Note", "text": "x".repeat(1000)}));
        root.insert(format!("field{n}"), json!("y".repeat(1000)));
        retained.push(id);
    }
    store.insert("ROOT_QUERY".into(), root.into());
    store.insert("__META".into(), json!({"extraRootIds": retained}));
    store.into()
}

#[test]
fn a_large_snapshot_comes_whole() {
    let daemon = Daemon::start();
    let (mut app, store) = (App::open(&daemon), large_store());
    app.call("restore", json!({"store": store, "persist": true}));
    assert!(app.call("extract", json!({})) == json!({"store": store}));
}

#[test]
fn pages_have_about_the_size_asked_for_and_hold_each_object_once() {
    const PAGE_BYTES: usize = 600_000;
    let daemon = Daemon::start();
    let mut app = App::open(&daemon);
    app.call("restore", json!({"store": large_store(), "persist": true}));

    let (mut cursor, mut notes) = (Value::Null, 0);
    loop {
        let mut page = app.call("extract", json!({"pageBytes": PAGE_BYTES, "cursor": cursor}));
        let ids = page["store"].as_object().unwrap().keys();
        notes += ids.filter(|id| id.starts_with("Note:")).count();
        cursor = page["cursor"].take();
        if cursor.is_null() {
            break;
        }
        let bytes = page["store"].to_string().len();
        assert!(bytes.abs_diff(PAGE_BYTES) < 5000, "{bytes}");
    }
    assert_eq!(notes, 1000);
}
