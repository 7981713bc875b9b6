//! `query`, against a real GraphQL server.

use gqlcache_tests::Server;
use serde_json::json;

use crate::harness::{Desk, Ran};

fn query(desk: &Desk, server: &Server, rest: &str) -> Ran {
    desk.run(&format!("query -n shop --endpoint {} {rest}", server.url()))
}

#[test]
fn the_first_run_fetches_and_the_second_hits() {
    let (desk, server) = (Desk::new(), Server::start());
    desk.file("headers", "\u{feff}X-One: 1\r\n\r\nX-Two: 2\r\n");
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
    desk.run("query BOOK --endpoint localhost").exits(2).says("URL");

    let _held = server.hold_next();
    query(&desk, &server, "BOOK --var id=1 --timeout 50ms").exits(4).says("timed out");
}
