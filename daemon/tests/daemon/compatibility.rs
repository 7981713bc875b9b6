//! Data folders that releases wrote. A fixture is never changed: a new format adds another.

use std::fs;
use std::path::Path;

use gqlcache_tests::Daemon;
use serde_json::{Value, json};

use crate::app::*;

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for child in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if child.path().is_dir() {
            copy(&child.path(), &to.join(child.file_name()));
        } else {
            fs::copy(child.path(), to.join(child.file_name())).unwrap();
        }
    }
}

/// It has every kind of record but renewals, some in a table and some still in RocksDB's log.
#[test]
fn format_1_opens_whole() {
    opens_whole("format-1", 11);
}

/// Its records have long expired, but for the renewals that a kill left in their log.
#[test]
fn format_1_keeps_its_renewals() {
    opens_whole("format-1-renewals", 2);
}

/// `NAME.jsonl` has the requests that made the folder `NAME`, and then `count` that check it.
fn opens_whole(name: &str, count: usize) {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    let mut daemon = Daemon::builder().stopped();
    let (data, uid) = (daemon.data_dir(), gqlcache_protocol::socket::current_uid());
    copy(&fixtures.join(name), &data);
    fs::rename(data.join("users/0"), data.join(format!("users/{uid}"))).unwrap();
    daemon.restart();

    let mut app = App::connect(&daemon);
    assert_eq!(app.call("open", json!({"namespace": "fixture", "version": "v"}))["epoch"], 1);
    let steps = fs::read_to_string(fixtures.join(format!("{name}.jsonl"))).unwrap();
    let steps = steps.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let checks: Vec<_> = steps.filter(|step| step["expect"].is_object()).collect();
    assert_eq!(checks.len(), count);
    for check in checks {
        let result = app.call(check["method"].as_str().unwrap(), check["params"].clone());
        for (key, expected) in check["expect"].as_object().unwrap() {
            assert_eq!(result[key], *expected, "{check}");
        }
    }
}
