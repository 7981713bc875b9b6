//! `evict`, `invalidate`, `gc` and `purge`.

use serde_json::json;

use crate::harness::Desk;

#[test]
fn evict_removes_an_object_or_a_field() {
    for what in ["Book:1", "Book:1 --field title", r#"--field book --args '{"id": "1"}'"#] {
        let (desk, mut app) = Desk::with_books();
        desk.run(&format!("evict {what}")).exits(0).says("Evicted");
        assert_eq!([app.get_book("1"), app.get_book("2")], ["miss", "hit"], "{what}");
        assert_eq!(desk.run(&format!("evict {what} --json")).exits(1).json()["evicted"], false);
    }
}

#[test]
fn invalidate_makes_answers_stale() {
    for (what, second) in [
        ("Book:1", "hit"),
        (r#"--field book --args '{"id": "1"}'"#, "hit"),
        ("--type Book", "stale"),
        ("--operation Book", "stale"),
    ] {
        let (desk, mut app) = Desk::with_books();
        desk.ok(&format!("invalidate {what}"));
        assert_eq!([app.get_book("1"), app.get_book("2")], ["stale", second], "{what}");
    }
}

#[test]
fn evict_and_invalidate_need_something_to_act_on() {
    let (desk, mut app) = Desk::with_books();
    for line in ["evict", "evict Book:1 --args {}", "invalidate", "invalidate Book:1 -o Book"] {
        desk.run(line).exits(2);
    }
    assert_eq!(app.get_book("1"), "hit");
}

#[test]
fn gc_prints_what_it_removed() {
    let (desk, mut app) = Desk::with_books();
    desk.pipe(r#"{"Book:9": {"__typename": "Book", "id": "9"}}"#, "import").exits(0);
    assert_eq!(desk.run("gc").exits(0).says("Removed 1 object ").out, "Book:9\n");
    assert_eq!(desk.json("gc")["count"], 0);
    assert_eq!(app.get_book("1"), "hit");
}

#[test]
fn purge_needs_yes_without_a_terminal() {
    let (desk, mut app) = Desk::with_books();
    let mut newer = desk.app(json!({"namespace": "shop", "version": "2"}));
    newer.put_book("1", "Dune");

    desk.pipe("y\n", "purge").exits(2).says("--yes");
    desk.run("purge --yes --cache-version 2").exits(2).says("every version");
    desk.run("purge --yes -n shpo").exits(1).says("-n shop");
    assert_eq!(app.get_book("1"), "hit");

    desk.run("purge --yes").exits(0).says("Purged");
    assert_eq!([app.get_book("1"), newer.get_book("1")], ["miss", "miss"]);
}

#[test]
fn purge_asks_on_a_terminal() {
    let (desk, mut app) = Desk::with_books();
    for refusal in ["\n", "n\n"] {
        desk.terminal("gqlcache purge", refusal).exits(4).prints("1 app connected)? [y/N]");
        assert_eq!(app.get_book("1"), "hit");
    }
    desk.terminal("gqlcache purge", "y\n").exits(0);
    assert_eq!(app.get_book("1"), "miss");
}

#[test]
fn evict_takes_a_key_unless_it_is_short_or_an_objects_id() {
    let (desk, mut app) = Desk::with_books();
    let key = desk.rows("ls --var id=1")[0][0].clone();
    desk.run(&format!("evict {}", &key[..3])).exits(1).says("at least four digits");
    desk.pipe(json!({&key: {"n": 1}}).to_string(), "import").exits(0);
    desk.run(&format!("evict {key}")).exits(0).says(&format!("Evicted {key} "));
    assert_eq!(app.get_book("1"), "hit");

    desk.run(&format!("evict {key}")).exits(0).says(&format!("Evicted entry {key} "));
    assert_eq!([app.get_book("1"), app.get_book("2")], ["miss", "hit"]);
    assert_eq!(desk.rows("ls").len(), 1);
    assert_eq!(desk.run(&format!("evict {key} --json")).exits(1).json()["evicted"], false);
}

#[test]
fn invalidate_says_what_matched() {
    let (desk, _app) = Desk::with_books();
    for typo in ["-o Typo", "--type Typo", "Book:9", "--field typo", "Book:1 --field typo"] {
        desk.run(&format!("invalidate {typo}")).exits(0).says("warning: nothing matches");
    }
    desk.run(r#"invalidate -f book --args '{"id": "9"}'"#).exits(0).says("warning: no entry");
    desk.run(r#"invalidate -f book --args '{"id": "1"}'"#).says("Invalidated 1 entry in");
    desk.run("invalidate Book:1").exits(0).says("Invalidated 1 entry and 1 object in");
    desk.run("invalidate -o Book").exits(0).says("Invalidated 2 entries in");
    assert_eq!(desk.json("invalidate -t Book")["matched"], json!({"entries": 2, "objects": 2}));
}
