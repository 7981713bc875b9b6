//! `top`, on a real pseudo-terminal.

use gqlcache_tests::wait_until;
use rustix::process::{Signal, kill_process};
use serde_json::json;

use crate::harness::{BOOK, Desk};
use crate::terminal::{DOWN, PAGE_DOWN, Terminal};

fn top(desk: &Desk) -> Terminal {
    Terminal::start(desk.command("top"), 50, 110)
}

#[test]
fn it_follows_an_app_that_starts_later() {
    let desk = Desk::new();
    let top = top(&desk);
    top.shows("Waiting for an app to open a cache");

    let mut app = desk.app(json!({"namespace": "shop", "app": "till"}));
    app.put_book("1", "Dune");
    assert_eq!(["1", "1", "1", "9"].map(|id| app.get_book(id)), ["hit", "hit", "hit", "miss"]);
    top.shows("\"shop\"").shows("1 app connected").shows("till 75.0% 0");
    top.shows("75.0% 3 hit, 0 stale, 1 missed").shows("of 64 MiB").shows("of 1.0 GiB");
    top.shows("till miss Book").shows("not_stored");

    drop(app);
    top.shows("0 apps connected");
}

#[test]
fn a_selected_miss_is_explained_and_stays_selected() {
    let (desk, mut app) = Desk::with_books();
    app.get_book("9");
    let top = top(&desk);
    top.shows("till miss Book").type_keys(DOWN);
    top.shows("miss: The query has no entry").shows(r#"Variables {"id":"9"}"#);

    app.put_book("9", "Ubik");
    top.shows("hit: The query has its own entry").shows("by till: not stored");
}

#[test]
fn a_selected_entry_shows_its_data_and_looking_counts_for_nothing() {
    let desk = Desk::new();
    let mut app = desk.app(json!({"namespace": "shop", "app": "till"}));
    let mut put = |last: &str| {
        let lines: Vec<_> = ["first"].into_iter().chain(["more"; 25]).chain([last]).collect();
        app.call("put", json!({"query": "query Poem { lines }", "data": {"lines": lines}}));
    };
    put("last");
    let top = top(&desk);
    top.shows("till put Poem").type_keys("\t").shows("disk till {}").type_keys(DOWN);
    top.shows("\"first\"").shows("more lines").type_keys(PAGE_DOWN).shows("\"last\"");

    put("changed");
    top.shows("\"changed\"");
    assert_eq!(desk.json("stats")["total"]["hits"], 0);
}

#[test]
fn it_shows_the_queue_and_a_selected_mutation() {
    let (desk, mut app) = Desk::with_books();
    let id = app.enqueue_rename("1", "Arrakis");
    let top = top(&desk);
    top.shows("1 waiting, 0 failed").type_keys("\t\t").shows("waiting Rename").type_keys(DOWN);
    top.shows("\"title\": \"Arrakis\"");

    app.fail_first("the title is taken");
    top.shows("0 waiting, 1 failed").shows("Error the title is taken");
    app.call("dismiss", json!({"id": id}));
    top.shows("It has left the queue.");
}

#[test]
fn it_switches_between_caches() {
    let desk = Desk::new();
    desk.ok(r#"put -n mail 'query Inbox { a }' '{"a": 1}'"#);
    let mut app = desk.app(json!({"namespace": "shop", "app": "till"}));
    app.put_book("1", "Dune");
    let top = top(&desk);
    top.shows("\"shop\", one of 2 caches").type_keys("c").shows("\"mail\"").shows("put Inbox");
    top.type_keys("c").shows("till put Book");
}

#[test]
fn it_outlasts_a_restart_and_quits_while_the_daemon_hangs() {
    let (mut desk, _app) = Desk::with_books();
    let mut top = top(&desk);
    top.shows("till put Book");
    desk.daemon.kill();
    top.shows("Waiting for the daemon");
    desk.daemon.restart();
    top.shows(&format!("pid {}", desk.daemon.pid()));

    desk.daemon.freeze();
    assert!(top.received().emulator.screen().alternate_screen());
    top.type_keys("\t\x03");
    assert_eq!(top.exit_code(), 0);
    let screen = top.received().emulator.screen().clone();
    assert!(!screen.alternate_screen() && !screen.hide_cursor());
}

#[test]
fn it_restores_the_terminal_when_it_is_killed() {
    let (desk, _app) = Desk::with_books();
    let mut top = top(&desk);
    top.shows("till put Book");
    kill_process(top.pid(), Signal::TERM).unwrap();
    assert_eq!(top.exit_code(), 0);
    assert!(!top.received().emulator.screen().alternate_screen());
}

#[test]
fn it_fits_any_terminal_and_shows_control_characters_as_text() {
    const ODD: &str = "\x1b]0;title\x07\u{202e}";
    let desk = Desk::new();
    let mut app = desk.app(json!({"namespace": "shop", "app": ODD}));
    app.call("get", json!({"query": BOOK, "variables": {"id": ODD}}));
    for (rows, columns) in [(1, 9), (3, 20), (9, 52), (24, 80)] {
        let mut top = Terminal::start(desk.command("top"), rows + 1, columns);
        top.shows("\"shop\"").type_keys(DOWN).type_keys(PAGE_DOWN).type_keys("b");
        top.resize(50, 140);
        // A key is held down, which must not stop the readings. It also has crossterm read keys that
        // came together with the resize.
        wait_until("the miss is explained", || {
            top.type_keys("b").is_showing(r#"{"id":"\u001b]0;title\u0007\u202e"}"#)
        });
        top.type_keys("q");
        assert_eq!(top.exit_code(), 0);
        let sent = String::from_utf8(top.received().bytes.clone()).unwrap();
        assert!(!sent.contains(['\x07', '\u{202e}']));
    }
}

#[test]
fn it_needs_a_terminal_and_a_daemon() {
    let mut desk = Desk::new();
    desk.run("top").exits(2).says("gqlcache monitor");
    desk.daemon.terminate();
    desk.terminal("gqlcache top", "").exits(3).prints("gqlcache doctor");
}
