//! `export` and `import`.

use std::fs;
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::process::Stdio;

use serde_json::{Map, Value, json};

use crate::harness::{Desk, pluck};

fn snapshot() -> Value {
    json!({
        "Book:1": {"__typename": "Book", "id": "1", "title": "Dune"},
        "ROOT_QUERY": {"__typename": "Query", "book({\"id\":\"1\"})": {"__ref": "Book:1"}},
    })
}

#[test]
fn an_export_imports_elsewhere_and_outlives_a_restart() {
    let (mut desk, _app) = Desk::with_books();
    desk.run("export shop.json").exits(0).says("Exported 3 objects");
    assert_eq!(fs::metadata(desk.daemon.dir().join("shop.json")).unwrap().mode() & 0o777, 0o600);
    assert_eq!(desk.json("import -n copy shop.json"), json!({"objects": 3}));

    desk.daemon.restart();
    desk.run("get -n copy BOOK --var id=2").exits(0).prints("Middlemarch");
    assert_eq!(desk.json("export -n copy"), desk.json("export -n shop"));
}

#[test]
fn what_apollos_persistence_libraries_stored_imports_as_it_is() {
    let desk = Desk::new();
    let blob = snapshot().to_string();
    let envelope = json!({"__version": "3", "data": blob}).to_string();
    let utf16 = format!("\u{feff}{blob}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let files = [json!(blob).to_string().into_bytes(), blob.into(), envelope.into(), utf16];
    for (index, file) in files.iter().enumerate() {
        desk.pipe(file, &format!("import -n cache{index}")).exits(0);
        assert_eq!(desk.json(&format!("export -n cache{index}")), snapshot());
    }
}

#[test]
fn import_merges_and_takes_the_policies_that_apps_will_open_with() {
    let desk = Desk::new();
    let policies = json!({"typePolicies": {"Film": {"keyFields": ["title"]}}});
    desk.file("policies.json", policies.to_string());
    desk.pipe(snapshot().to_string(), "import -n shop --policies @policies.json").exits(0);

    let mut app = desk.app(json!({"namespace": "shop", "policies": policies}));
    app.put_book("2", "Emma");
    desk.pipe(snapshot().to_string(), "import").exits(0);
    assert_eq!([app.get_book("1"), app.get_book("2")], ["hit", "hit"]);
}

/// Large enough for several messages each way, in its objects and in its root alike.
fn large_snapshot() -> Value {
    let (mut store, mut root) = (Map::new(), Map::new());
    let padding = "x".repeat(2000);
    for n in 0..600 {
        store.insert(format!("Note:{n}"), json!({"__typename": "Note", "id": n, "text": padding}));
        root.insert(format!("field{n}"), json!([padding]));
    }
    root.insert("__typename".into(), "Query".into());
    store.insert("ROOT_QUERY".into(), root.into());
    store.insert("__META".into(), json!({"extraRootIds": ["Note:1", "Note:599"]}));
    store.into()
}

#[test]
fn a_large_snapshot_goes_in_parts_and_comes_back_as_one() {
    let desk = Desk::new();
    desk.pipe(large_snapshot().to_string(), "import -n shop").exits(0).says("601 objects");
    let ran = desk.run("export").exits(0).says("601 objects");
    assert!(ran.json() == large_snapshot());
    assert_eq!(
        ["\"ROOT_QUERY\"", "\"__META\"", "\"Query\""].map(|key| ran.out.matches(key).count()),
        [1; 3]
    );
}

#[test]
fn a_purge_ends_an_export_before_it_looks_complete() {
    let desk = Desk::new();
    desk.pipe(large_snapshot().to_string(), "import -n shop").exits(0);
    let mut command = desk.command("export");
    let mut export = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // It has begun, and the pipe holds far less than the rest.
    export.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    desk.ok("purge --yes");

    let output = export.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(4));
    assert!(String::from_utf8_lossy(&output.stderr).contains("purged during the export"));
    assert!(!output.stdout.ends_with(b"\n}\n"));
}

#[test]
fn retained_objects_outlive_gc_wherever_the_file_lists_them() {
    let desk = Desk::new();
    let mut store = large_snapshot();
    let meta = store.as_object_mut().unwrap().remove("__META").unwrap();
    let meta_first = format!(r#"{{"__META":{meta},{}"#, &store.to_string()[1..]);
    desk.pipe(meta_first, "import -n shop").exits(0);
    desk.ok("gc");
    assert_eq!(pluck(&desk.json("objects"), "/id"), json!(["Note:1", "Note:599"]));
}

#[test]
fn a_bad_file_changes_nothing_even_where_its_fault_comes_last() {
    let (desk, _app) = Desk::with_books();
    let before = desk.ok("export");
    let large = large_snapshot().to_string();
    let ending = |end: &str| format!("{},{end}}}", &large[..large.len() - 1]);
    let deep = format!("{}{}", "[".repeat(600), "]".repeat(600));
    for (file, cause) in [
        (large[..large.len() - 9].to_owned(), "not valid JSON"),
        (ending(r#""Z:1":7"#), r#""Z:1" is a number"#),
        (ending(&format!(r#""Z:1":{{"a":{deep}}}"#)), "nested"),
        (r#"{"__META":{"extraRootIds":7}}"#.into(), "not an array of ids"),
        (r#"{"__version":1,"data":"{oops"}"#.into(), "not valid JSON"),
        (r#"{"data":{"book":null}}"#.into(), "gqlcache put"),
        (r#"{"$ROOT_QUERY.a":{}}"#.into(), "Apollo Client 2"),
        ("[]".into(), "an array"),
        (String::new(), "empty"),
    ] {
        for namespace in ["shop", "new"] {
            desk.pipe(&file, &format!("import -n {namespace}")).exits(4).says(cause);
        }
    }
    assert_eq!(desk.ok("export"), before);
}

#[test]
fn a_failed_export_leaves_the_old_file() {
    let (desk, _app) = Desk::with_books();
    desk.file("old.json", "old");
    desk.run("export -n absent old.json").exits(1);
    assert_eq!(fs::read(desk.daemon.dir().join("old.json")).unwrap(), b"old");
    desk.run("export no/such/folder.json").exits(4).says("cannot write no/such/folder.json");
}
