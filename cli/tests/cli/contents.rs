//! `du`, `objects` and `values`.

use serde_json::json;

use crate::harness::{Desk, noise, pluck};

#[test]
fn du_finds_values_and_objects_that_no_entry_holds() {
    let (desk, mut app) = Desk::with_books();
    app.call("setValue", json!({"name": "draft", "value": noise(400_000), "persist": true}));
    let upload = json!({"upload": {"__typename": "Scan", "id": "1", "image": noise(200_000)}});
    app.call(
        "put",
        json!({"query": "mutation { upload { __typename id image } }", "data": upload}),
    );
    app.enqueue_rename("1", &noise(100_000));

    let rows = desk.rows("du");
    let names: Vec<_> = rows.iter().map(|row| row[3..].join(" ")).collect();
    assert_eq!(names[..3], ["value draft", "type Scan", "queue -"]);
    assert!(rows.iter().any(|row| row[2..] == ["2", "operation", "Book"]), "{rows:?}");
    assert_eq!(rows[0][0], "391 KiB");

    let limited = desk.rows("du --limit 2");
    assert_eq!(limited.iter().map(|row| &row[3]).collect::<Vec<_>>(), ["value", "type", "rest"]);
    desk.run("du").says("KiB in all");

    let space = desk.json("du");
    let parts = ["operations", "types", "values"].map(|kind| space[kind].as_array().unwrap());
    let sum: u64 = parts.into_iter().flatten().map(|part| part["bytes"].as_u64().unwrap()).sum();
    let files = space["diskBytes"].as_u64().unwrap();
    assert!((sum / 2..sum * 2).contains(&files), "{space}");
}

#[test]
fn objects_are_listed_filtered_and_sorted() {
    let (desk, mut app) = Desk::with_books();
    let fragment = "fragment F on Film { id __typename }";
    app.call(
        "writeFragment",
        json!({"fragment": fragment, "data": {"__typename": "Film", "id": "1"}}),
    );

    let film = &desk.rows("objects --type Film")[0];
    assert_eq!([&film[0], &film[1], &film[3], &film[4]], ["Film:1", "Film", "2", "memory"]);
    assert_eq!(pluck(&desk.json("objects -t Book"), "/id"), json!(["Book:1", "Book:2"]));
    assert_eq!(pluck(&desk.json("objects -t Book -s size -l 1"), "/id"), json!(["Book:2"]));
    assert_eq!(desk.run("objects --type Typo").exits(0).says("No such objects").out, "");
}

#[test]
fn objects_follows_every_page() {
    let desk = Desk::new();
    let note = |id| (format!("Note:{id}"), json!({"__typename": "Note", "id": id}));
    let store: serde_json::Map<_, _> = (0..5000).map(note).collect();
    desk.pipe(json!(store).to_string(), "import -n notes").exits(0);
    let ids: Vec<_> =
        desk.rows("objects -t Note").into_iter().map(|mut row| row.remove(0)).collect();
    assert!(ids.iter().eq(store.keys()));
}

#[test]
fn values_are_listed_and_printed() {
    let (desk, mut app) = Desk::with_books();
    app.call("setValue", json!({"name": "draft", "value": 1}));
    app.call("setValue", json!({"name": "theme", "value": {"dark": true}, "persist": true}));

    let listed: Vec<_> =
        desk.rows("values").iter().map(|row| format!("{} {}", row[0], row[2])).collect();
    assert_eq!(listed, ["draft memory", "theme disk"]);
    assert_eq!(pluck(&desk.json("values --sort size"), "/name"), json!(["theme", "draft"]));
    assert_eq!(desk.ok("values theme"), "{\"dark\":true}\n");
    desk.run("values typo").exits(1).says("no value \"typo\"");
}
