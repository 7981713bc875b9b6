//! `query`, against a real GraphQL server.

use gqlcache_tests::{Server, wait_until};
use serde_json::json;

use crate::harness::{Desk, Ran};

fn query(desk: &Desk, server: &Server, rest: &str) -> Ran {
    desk.run(&format!("query -n shop --endpoint {} {rest}", server.url()))
}

#[test]
fn the_first_run_fetches_and_the_second_hits() {
    let (desk, server) = (Desk::new(), Server::start());
    desk.file("headers", "\u{feff}X-One: 1\r\n\r\nX-Two: 2\rX-Three: 3\n");
    let book = "BOOK --var id=1 -H 'Authorization: Bearer a:b' -H @headers";
    query(&desk, &server, book).exits(0).prints("Dune").says("miss: from the network in ");
    query(&desk, &server, book).exits(0).prints("Dune").says("hit, ").says("from the cache in ");

    let [request] = &server.received()[..] else { panic!("expected one request") };
    let headers = ["authorization", "x-one", "x-two"].map(|name| request.header(name).unwrap());
    assert_eq!(headers, ["Bearer a:b", "1", "2"]);
}

#[test]
fn each_policy_reads_fetches_and_stores_as_it_should() {
    let (desk, server) = (Desk::new(), Server::start());
    // The server's tick counts its requests.
    for (policy, source, tick, requests) in [
        ("cache-first", "network", 1, 1),
        ("cache-and-network", "cache", 1, 2),
        ("cache-first", "cache", 2, 2),
        ("network-only", "network", 3, 3),
        ("no-cache", "network", 4, 4),
        ("cache-only", "cache", 3, 4),
    ] {
        let report = query(&desk, &server, &format!("'{{ stats {{ tick }} }}' --json -p {policy}"));
        let report = report.exits(0).json();
        assert_eq!(report["source"], source, "{policy}");
        assert_eq!(report["data"]["stats"]["tick"], tick, "{policy}");
        assert_eq!(server.requests(), requests, "{policy}");
    }
    query(&desk, &server, "BOOK --var id=1 -p cache-only").exits(1);
}

#[test]
fn stale_data_is_printed_and_the_refresh_reported() {
    let (desk, server) = (Desk::new(), Server::start());
    let book = "BOOK --var id=1 --ttl 0s --stale 1h";
    query(&desk, &server, book).exits(0);
    query(&desk, &server, book).exits(0).says("stale").says("refreshed in");
    server.set_response(Some((502, "Bad Gateway")));
    query(&desk, &server, book).exits(0).prints("Dune").says("not refreshed: HTTP status 502");
}

#[test]
fn a_reader_that_leaves_does_not_cut_the_refresh_short() {
    let (desk, server) = (Desk::new(), Server::start());
    // More than is buffered, so that printing meets the closed pipe.
    let old = json!({"text": "x".repeat(200_000)}).to_string();
    desk.pipe(old, "put -n shop '{ text }'").exits(0);
    server.set_response(Some((200, r#"{"data": {"text": "new"}}"#)));

    let line = format!("query -e {} '{{ text }}' -p cache-and-network", server.url());
    let closed = std::io::pipe().unwrap().1;
    assert!(desk.command(&line).stdout(closed).output().unwrap().status.success());
    assert!(desk.json("get '{ text }'")["data"]["text"] == "new");
}

#[test]
fn a_response_of_any_depth_is_printed_but_not_searched() {
    let (desk, server) = (Desk::new(), Server::start());
    let nested = |depth| format!(r#"{{"a":{}{}}}"#, "[".repeat(depth), "]".repeat(depth));
    let respond = |data: &str| server.set_response(Some((200, &format!(r#"{{"data":{data}}}"#))));

    respond(&nested(300));
    let line = format!("NO_COLOR=1 gqlcache query -n shop -e {} '{{ a }}'", server.url());
    assert!(desk.terminal(&line, "").exits(0).out.contains(&nested(300)));

    respond(&nested(200_000));
    query(&desk, &server, "'{ a }' --select '$.a'").exits(4).says("nested more than 256 deep");
}

#[test]
fn a_mutation_changes_cached_queries() {
    let (desk, server) = (Desk::new(), Server::start());
    let rename = r#"'mutation { renameBook(id: "1", title: "Arrakis") { id title } }'"#;
    query(&desk, &server, "BOOK --var id=1").exits(0);
    query(&desk, &server, &format!("{rename} -p cache-only")).exits(2);
    query(&desk, &server, rename).exits(0);
    desk.run("get BOOK --var id=1").exits(0).prints("Arrakis");
}

#[test]
fn failures_name_their_cause() {
    let (desk, server) = (Desk::new(), Server::start());
    query(&desk, &server, "'{ broken books { id } }'").exits(4).prints("books").says("is broken");
    query(&desk, &server, "'{ unknown }'").exits(4).says("unknown");
    query(&desk, &server, "'subscription { ticks }'").exits(2);
    assert!(!query(&desk, &server, "BOOK -H 'Bearer secret'").exits(2).err.contains("secret"));
    desk.file("token", "");
    query(&desk, &server, "BOOK --var id=2 -H @token").exits(0).says("warning: token: it is empty");
    desk.run("query BOOK --endpoint localhost").exits(2).says("URL");

    let _held = server.hold_next();
    query(&desk, &server, "BOOK --var id=1 --timeout 50ms").exits(4).says("timed out");
}

#[test]
fn only_a_request_that_was_spared_counts_as_a_hit() {
    let (desk, server) = (Desk::new(), Server::start());
    for options in ["--var id=1", "--var id=2", "--var id=1 -p network-only", "--var id=2"] {
        query(&desk, &server, &format!("BOOK {options}")).exits(0);
    }
    let total = &desk.json("stats")["total"];
    assert_eq!([&total["hits"], &total["misses"]], [1, 2]);
}

#[test]
fn a_response_with_errors_reaches_the_daemon() {
    let ((desk, mut app), server) = (Desk::with_books(), Server::start());
    let forbidden = json!({
        "data": {"book": null},
        "errors": [{"message": "no", "path": ["book"], "extensions": {"code": "FORBIDDEN"}}],
    });
    server.set_response(Some((200, &forbidden.to_string())));
    query(&desk, &server, "BOOK --var id=1 -p network-only").exits(4);
    assert_eq!(app.get_book("1"), "miss");

    let half_done = json!({
        "data": {"a": {"__typename": "Book", "id": "2", "title": "Emma"}, "b": null},
        "errors": [{"message": "no", "path": ["b"]}],
    });
    server.set_response(Some((200, &half_done.to_string())));
    query(&desk, &server, "'mutation { a { id title } b }'").exits(4);
    desk.run("get BOOK --var id=2").exits(0).prints("Emma");
}

#[test]
fn a_slow_response_does_not_replace_what_came_after_it_was_sent() {
    for (policy, cached) in
        [("cache-first", false), ("network-only", true), ("cache-and-network", true)]
    {
        let (desk, server) = (Desk::new(), Server::start());
        let mut app = desk.app(json!({"namespace": "shop"}));
        if cached {
            app.put_book("1", "Oldest");
        }
        let held = server.hold_next();
        let mut slow = desk.live(&format!("query -e {} BOOK --var id=1 -p {policy}", server.url()));
        wait_until("the request arrives", || server.requests() == 1);
        app.put_book("1", "Newest");
        drop(held);
        assert_eq!(slow.exit_code(), Some(0));
        desk.run("get BOOK --var id=1").exits(0).prints("Newest");
    }
}

#[test]
fn overlapping_mutations_of_one_field_leave_it_stale() {
    let ((desk, mut app), server) = (Desk::with_books(), Server::start());
    let rename =
        |title| format!(r#"'mutation {{ renameBook(id: "1", title: "{title}") {{ id title }} }}'"#);
    let held = server.hold_next();
    let mut slow = desk.live(&format!("query -e {} {}", server.url(), rename("First")));
    wait_until("the request arrives", || server.requests() == 1);
    query(&desk, &server, &rename("Second")).exits(0);
    drop(held);
    assert_eq!(slow.exit_code(), Some(0));

    assert_eq!(app.get_book("1"), "stale");
    desk.run("explain BOOK --var id=1").exits(0).prints("mutations that overlapped");
}

#[test]
fn the_server_can_forbid_stale_data() {
    for (cache_control, second_source) in
        [("max-age=0", "cache"), ("max-age=0, must-revalidate", "network"), ("no-cache", "network")]
    {
        let (desk, server) = (Desk::new(), Server::start());
        server.set_cache_control(cache_control);
        let run = || query(&desk, &server, "BOOK --var id=1 --stale 1h --json").exits(0).json();
        assert_eq!(
            [&run()["source"], &run()["source"]],
            ["network", second_source],
            "{cache_control}"
        );
    }
}

#[test]
fn a_mutation_that_may_have_happened_makes_the_lists_of_its_effects_stale() {
    let (desk, server) = (Desk::new(), Server::start());
    let effects = json!({"addBook": {"effects": [{"append": "result", "to": "Query.books"}]}});
    desk.file("policies", json!({"typePolicies": {"Mutation": {"fields": effects}}}).to_string());
    let list = "'{ books { id } }' --policies @policies -p network-only";
    let add = r#"'mutation { addBook(title: "Ubik") { id } }' --policies @policies"#;

    query(&desk, &server, list).exits(0);
    let _held = server.hold_next();
    let mut interrupted = desk.live(&format!("query -e {} {add}", server.url()));
    wait_until("the request arrives", || server.requests() == 2);
    interrupted.interrupt();
    assert_eq!(interrupted.exit_code(), Some(130));
    assert_eq!(desk.json("get '{ books { id } }'")["status"], "stale");

    query(&desk, &server, list).exits(0);
    assert_eq!(desk.json("get '{ books { id } }'")["status"], "hit");
    server.set_response(Some((504, "Gateway Timeout")));
    query(&desk, &server, add).exits(4).says("504");
    assert_eq!(desk.json("get '{ books { id } }'")["status"], "stale");
}

#[test]
fn a_redirect_to_another_origin_is_refused() {
    let (desk, server, other) = (Desk::new(), Server::start(), Server::start());
    server.set_headers(&[("location", &other.url())]);
    for status in [301, 302, 303, 307, 308] {
        server.set_response(Some((status, r#"{"data": {"a": 1}}"#)));
        query(&desk, &server, "'{ a }' -H 'X-Api-Key: secret'").exits(4).says("another origin");
    }
    assert_eq!(other.requests(), 0);
}

#[test]
fn a_response_is_reused_only_if_its_headers_allow() {
    let (desk, server) = (Desk::new(), Server::start());
    let fresh = ("cache-control", "max-age=600");
    let cases: [(&[_], _); 6] = [
        (&[fresh], "cache"),
        (&[fresh, ("vary", "*")], "network"),
        (&[fresh, ("age", "900, 1")], "network"),
        (&[("expires", "Sat, 01 Jan 2000 00:00:00 GMT")], "network"),
        (&[("expires", "Fri, 01 Jan 2100 00:00:00 GMT")], "cache"),
        (&[("cache-control", "no-store")], "network"),
    ];
    for (id, (headers, second_source)) in cases.into_iter().enumerate() {
        server.set_headers(headers);
        let line = format!("BOOK --var id={id} --json");
        query(&desk, &server, &line).exits(0);
        assert_eq!(query(&desk, &server, &line).json()["source"], second_source, "{headers:?}");
    }

    server.set_cache_control("max-age=0");
    query(&desk, &server, "'{ books { id } }' --ttl 1h").exits(0);
    assert_eq!(desk.json("get '{ books { id } }'")["status"], "hit");
}
