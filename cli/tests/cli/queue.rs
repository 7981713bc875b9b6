//! `queue`, and the queue in the other commands.

use serde_json::json;

use crate::harness::{Desk, pluck};

#[test]
fn the_queue_is_listed_in_order_and_shown() {
    let (desk, mut app) = Desk::with_books();
    assert_eq!(desk.run("queue").exits(0).says("is empty").out, "");
    let ids = [app.enqueue_rename("1", "Arrakis"), app.enqueue_rename("2", "Emma")];
    app.fail_first("the title is taken");

    let rows = desk.rows("queue list");
    assert_eq!(rows[0][..3], [&ids[0], "failed", "Rename"]);
    assert_eq!(rows[0][4..], ["1", "till", "the title is taken"]);
    assert_eq!(rows[1][..2], [&ids[1], "waiting"]);
    assert_eq!(pluck(&desk.json("queue"), "/variables/title"), json!(["Arrakis", "Emma"]));

    let ran = desk.run(&format!("queue show {}", ids[0])).exits(0).prints("renameBook(");
    ran.prints("Arrakis").prints("Error\tthe title is taken");
    assert_eq!(desk.json(&format!("queue show {}", ids[1]))["state"], "waiting");
}

#[test]
fn only_a_failed_mutation_is_retried() {
    let (desk, mut app) = Desk::with_books();
    let id = app.enqueue_rename("1", "Arrakis");
    desk.run(&format!("queue retry {id}")).exits(4).says("has not failed");
    app.fail_first("no");
    assert_eq!(desk.json(&format!("queue retry {id}")), json!({"retried": true}));
    assert_eq!(app.call("claim", json!({}))["mutation"]["id"], id);
}

#[test]
fn dismiss_takes_a_whole_id_and_says_what_follows() {
    let (desk, mut app) = Desk::with_books();
    let add = json!({
        "query": "mutation { addBook { id __typename } }",
        "optimisticData": {"addBook": {"__typename": "Book", "id": "new"}},
        "tempIds": ["new"],
    });
    let id = app.call("enqueue", add)["id"].as_str().unwrap().to_owned();
    app.enqueue_rename("new", "Ubik");
    app.call("claim", json!({}));

    for action in ["show", "retry", "dismiss"] {
        desk.run(&format!("queue {action} '{}'", &id[..id.len() - 1])).exits(1).says("no mutation");
    }
    let ran = desk.run(&format!("queue dismiss {id}")).exits(0).says("Dismissed");
    ran.says("the server may have it").says("1 mutation that used its temporary ids failed");
    assert_eq!(pluck(&desk.json("queue"), "/state"), json!(["failed"]));
}

#[test]
fn the_queue_is_the_same_in_every_version() {
    let (desk, mut app) = Desk::with_books();
    let _newer = desk.app(json!({"namespace": "shop", "version": "2"}));
    let id = app.enqueue_rename("1", "Arrakis");
    for options in ["", "-n shop", "--cache-version 2"] {
        assert_eq!(pluck(&desk.json(&format!("queue {options}")), "/id"), json!([id]));
    }
    let _other = desk.app(json!({"namespace": "mail"}));
    desk.run("queue").exits(2).says("try -n mail").says("try -n shop");
}

#[test]
fn status_doctor_monitor_and_purge_show_it() {
    let (desk, mut app) = Desk::with_books();
    let monitor = desk.live("monitor -n shop --event enqueued,failed");
    assert!(monitor.line().starts_with("Monitoring"));

    app.enqueue_rename("1", "Arrakis");
    assert!(monitor.line().contains("till\tenqueued\tRename"));
    desk.run("status").exits(0).prints("Queue\t1 waiting, 0 failed in \"shop\"");
    desk.run("doctor").exits(0).prints("ok       queue: 1 waiting");

    app.fail_first("no");
    assert!(monitor.line().contains("till\tfailed\tRename"));
    assert_eq!(desk.json("status")["queues"][0]["failed"], 1);
    desk.run("doctor").exits(0).prints("warning  queue: ").prints("run: gqlcache queue -n shop");
    desk.terminal("gqlcache purge", "n\n").exits(4).prints("and lose 1 unsent mutation?");
}
