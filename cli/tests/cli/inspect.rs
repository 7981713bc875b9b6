//! `status`, `caches`, `ls`, `explain`, `object`, `stats` and `logs`.

use serde_json::json;

use crate::harness::{BOOK, Desk, pluck};

#[test]
fn status_shows_the_daemon_its_limits_and_its_apps() {
    let (desk, _app) = Desk::with_books();
    let ran = desk.run("status").exits(0).prints(&format!("pid {}", desk.daemon.pid()));
    let ran = ran.prints(desk.daemon.socket().to_str().unwrap());
    ran.prints("of 64 MiB").prints("of 1.0 GiB").prints("1 connected").prints("till\t");
    assert_eq!(pluck(&desk.json("status")["apps"], "/app"), json!(["till"]));
}

#[test]
fn caches_lists_every_namespace_and_version() {
    let (desk, _app) = Desk::with_books();
    let _other = desk.app(json!({"namespace": "mail", "version": "2"}));
    let names: Vec<_> = desk.rows("caches").iter().map(|row| row[..2].join(" ")).collect();
    assert_eq!(names, ["mail 2", "shop -"]);
    assert_eq!(pluck(&desk.json("caches -n shop"), "/connections"), json!([1]));
}

#[test]
fn ls_shows_filters_and_sorts() {
    let (desk, _app) = Desk::with_books();
    desk.ok(r#"put 'query Motd($id: Int) { m(id: $id) }' '{"m":1}' --var id=3 --no-persist --ttl 0s --stale 1h"#);

    let row = &desk.rows("ls --var id=1")[0];
    assert_eq!([&row[1], &row[5], &row[6], &row[7]], ["Book", "disk", "till", r#"{"id":"1"}"#]);
    for (options, ids) in [
        ("--sort size", json!(["2", "1", 3])),
        ("--sort size --reverse --limit 2", json!([3, "1"])),
        ("--sort left --limit 1", json!([3])),
        ("--operation Book --sort size", json!(["2", "1"])),
        ("--app gqlcache", json!([3])),
        ("--in memory", json!([3])),
        ("--state stale", json!([3])),
        ("--state expired", json!([])),
        ("--var id=3", json!([3])),
        ("--holds Book:2", json!(["2"])),
        (&row[0], json!(["1"])),
    ] {
        assert_eq!(pluck(&desk.json(&format!("ls {options}")), "/variables/id"), ids, "{options}");
    }
    assert_eq!(desk.run("ls --app nobody").exits(0).says("No such entries").out, "");
}

#[test]
fn ls_follows_every_page() {
    let (desk, mut app) = Desk::with_books();
    (3..=2500).for_each(|id| app.put_book(&id.to_string(), "More"));
    let keys: Vec<_> = desk.rows("ls").into_iter().map(|mut row| row.swap_remove(0)).collect();
    assert_eq!(keys.len(), 2500);
    assert!(keys.is_sorted_by(|a, b| a < b));
    assert_eq!(desk.json("ls --limit 2400").as_array().unwrap().len(), 2400);
    assert_eq!(desk.rows("ls --holds Book:2500").len(), 1);
}

#[test]
fn explain_shows_how_the_nearest_entry_differs() {
    let (desk, _app) = Desk::with_books();
    let key = &desk.rows("ls --var id=1")[0][0];
    desk.run("explain BOOK --var id=1").exits(0).prints("hit: ").prints(key).prints("by till");

    let ran = desk.run("explain BOOK --var id=9").exits(1).prints("miss: ");
    ran.prints("Nearest entry").prints("id\t\"9\"\t\"").prints("To mend it");
    assert_eq!(desk.run("explain BOOK --var id=9 --json").exits(1).json()["status"], "miss");
}

#[test]
fn explain_names_missing_fields_expiry_and_pagination() {
    let (desk, _app) = Desk::with_books();
    desk.run(r#"explain '{ book(id: "1") { id isbn } }'"#).exits(1).prints("book.isbn\tmissing");

    desk.ok(r#"put '{ motd }' '{"motd": "hi"}' --ttl 0s --stale 1h"#);
    desk.run("explain '{ motd }'").exits(0).prints("stale: ").prints("expired");

    let page = "explain 'query ($after: String) { feed(after: $after) }' --var after=x";
    desk.run(page).exits(1).prints("Pagination\t");
}

#[test]
fn object_shows_fields_and_the_entries_that_hold_it() {
    let (desk, _app) = Desk::with_books();
    let rows = desk.rows("object Book:1");
    let title = rows.iter().find(|row| row[0] == "title").unwrap();
    assert_eq!(title[3..], ["disk", "\"Dune\""]);
    assert_eq!(rows.last().unwrap()[7], r#"{"id":"1"}"#);
    assert_eq!(pluck(&desk.json("object Book:2")["entries"], "/variables/id"), json!(["2"]));

    desk.run("object 1").exits(1).says("as in Book:7");
    desk.ok("evict Book:1");
    desk.run("object Book:1").exits(1).says("was evicted");
}

#[test]
fn stats_count_by_operation_app_and_cause() {
    let (desk, mut app) = Desk::with_books();
    assert_eq!(["1", "1", "2", "9"].map(|id| app.get_book(id)), ["hit", "hit", "hit", "miss"]);
    let ran = desk.run("stats").exits(0).prints("4: 3 hit, 0 stale, 1 missed");
    ran.prints("Book\t3\t0\t1\t75.0%").prints("till\t3\t0\t1\t75.0%").prints("not stored\t1");
    assert_eq!(desk.json("stats")["total"]["puts"], 2);
}

#[test]
fn logs_list_recent_events_in_order() {
    let (desk, mut app) = Desk::with_books();
    app.get_book("9");
    app.get_book("1");
    assert_eq!(pluck(&desk.json("logs"), "/event"), json!(["put", "put", "miss", "hit"]));
    assert_eq!(
        pluck(&desk.json("logs --event put,miss --limit 2"), "/event"),
        json!(["put", "miss"])
    );
    assert_eq!(desk.rows("logs --limit 1")[0][1..4], ["till", "hit", "Book"]);
    assert_eq!(desk.json("logs --app nobody"), json!([]));
}

#[test]
fn ls_agrees_with_get_after_an_invalidation_or_an_eviction() {
    let (desk, mut app) = Desk::with_books();
    app.put_book("3", "Emma");
    desk.ok("invalidate Book:1");
    desk.ok("evict Book:2 --field title");

    for entry in desk.json("ls").as_array().unwrap() {
        assert_eq!(entry["status"], app.get_book(entry["variables"]["id"].as_str().unwrap()));
    }
    for (state, id) in [("stale", "1"), ("miss", "2"), ("fresh", "3")] {
        assert_eq!(pluck(&desk.json(&format!("ls --state {state}")), "/variables/id"), json!([id]));
    }
    assert_eq!(desk.json("ls --state expired"), json!([]));
    assert_eq!(desk.rows("ls --var id=1")[0][4], "stale");
    assert_eq!(desk.rows("ls --var id=2 --sort size")[0][4], "miss");
    assert_eq!(desk.rows("object Book:1").last().unwrap()[4], "stale");
    assert_eq!(desk.json("ls --sort left --reverse --limit 1")[0]["variables"]["id"], "3");
}

#[test]
fn explain_takes_a_miss_from_the_log() {
    let (desk, mut app) = Desk::with_books();
    app.get_book("9");
    let explain = format!("explain {}", desk.rows("logs --event miss")[0][4]);
    desk.run(&explain).exits(1).prints(r#"{"id":"9"}"#).prints("by till: not stored");

    let errors = json!([{"message": "the database is down"}]);
    app.call("put", json!({"query": BOOK, "variables": {"id": "9"}, "errors": errors}));
    let why = desk.run(&format!("{explain} --json")).exits(1).json();
    assert!(why["notStored"].as_str().unwrap().contains("the database is down"), "{why}");
    desk.run("explain BOOK --var id=9").exits(1).prints("Not stored\t");

    app.put_book("9", "Ubik");
    let why = desk.json(&explain);
    assert_eq!([&why["status"], &why["lastMiss"]["detail"]], ["hit", "not_stored"]);
    assert!(why["notStored"].is_null(), "{why}");
}
