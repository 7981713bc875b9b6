//! `get`, `put` and `call`, and the ways to give them input.

use std::fs;

use gqlcache_client::protocol::socket;
use serde_json::json;

use crate::harness::{BOOK, Desk};

const DUNE: &str = "{\"book\":{\"id\":\"1\",\"title\":\"Dune\",\"__typename\":\"Book\"}}\n";

#[test]
fn get_prints_data_on_stdout_and_exits_1_on_a_miss() {
    let (desk, _app) = Desk::with_books();
    assert_eq!(desk.run("get BOOK --var id=1").exits(0).says("hit").out, DUNE);
    assert_eq!(desk.run("get BOOK --var id=9").exits(1).says("miss").says("explain").out, "");
    assert_eq!(desk.json("get BOOK --var id=1")["data"]["book"]["title"], "Dune");
    for line in ["get BOOK --var id=9 --json", "get BOOK -n absent --json", "get 000000000 --json"]
    {
        assert_eq!(desk.run(line).exits(1).json(), json!({"status": "miss", "data": null}));
    }
}

#[test]
fn stale_data_is_printed_and_is_a_success() {
    let desk = Desk::new();
    desk.ok(r#"put -n shop '{ motd }' '{"motd": "hi"}' --ttl 0s --stale 1h"#);
    desk.run("get '{ motd }'").exits(0).prints("hi").says("stale");
}

#[test]
fn a_query_comes_as_text_file_stdin_request_body_or_key() {
    let (desk, _app) = Desk::with_books();
    desk.file("book.graphql", BOOK);
    desk.file("variables.json", r#"{"id": "1"}"#);
    desk.file("body.json", json!({"query": BOOK, "variables": {"id": "1"}}).to_string());
    let key_of = |id: &str| desk.rows(&format!("ls --var id={id}"))[0][0].clone();
    for line in [
        "get @book.graphql --variables @variables.json",
        r#"get BOOK --variables '{"id": "2"}' --var id=1"#,
        "get @body.json",
        "get --var id=1",
        "get - --var id=1",
        &format!("get {}", key_of("1")),
        &format!("get {} --var id=1", key_of("2").to_uppercase()),
        &format!("get 'query Other {{ motd }} {BOOK}' --operation Book --var id=1"),
    ] {
        assert_eq!(desk.pipe(BOOK, line).exits(0).out, DUNE, "{line}");
    }
}

#[test]
fn a_key_prefix_must_mean_one_entry() {
    let (desk, mut app) = Desk::with_books();
    (3..=17).for_each(|id| app.put_book(&id.to_string(), "More"));
    // Seventeen keys share sixteen first digits.
    let firsts: Vec<_> = desk.rows("ls").iter().map(|row| row[0][..1].to_owned()).collect();
    let shared = &firsts.windows(2).find(|pair| pair[0] == pair[1]).unwrap()[0];
    desk.run(&format!("get {shared}")).exits(2).says("several keys");
    desk.run("get 0123456789abcdef").exits(1).says("no entry");
}

#[test]
fn numbers_and_the_order_of_keys_survive() {
    let desk = Desk::new();
    let data =
        r#"{"z":{"y":18446744073709551617,"x":0.12345678901234567890123},"a":[9007199254740993]}"#;
    let query = "'query ($n: Big) { z(n: $n) a }' --var n=18446744073709551617";
    desk.pipe(data, &format!("put -n shop {query}")).exits(0);
    assert_eq!(desk.ok(&format!("get {query}")).trim(), data);
    assert!(desk.ok(&format!("get {query} --json")).contains(data));
    assert_eq!(
        desk.ok(&format!("get {query} --select '$.z.*'")),
        "18446744073709551617\n0.12345678901234567890123\n"
    );
    for line in ["ls", "ls --json", "object ROOT_QUERY", "export", "call extract"] {
        desk.run(line).prints("18446744073709551617");
    }
}

#[test]
fn select_prints_each_match() {
    let (desk, _app) = Desk::with_books();
    assert_eq!(desk.ok("get BOOK --var id=1 --select '$..title'"), "\"Dune\"\n");
    assert_eq!(
        desk.json("get BOOK --var id=1 -s '$[?@.id == \"1\"].title'")["data"],
        json!(["Dune"])
    );
    desk.run("get BOOK --var id=1 --select '$.film'").exits(0).says("matches nothing");
    desk.run("get BOOK --select book.title").exits(2).says("begins with $");
    desk.run("get BOOK --select '$.book['").exits(2);
}

#[test]
fn put_takes_data_or_a_whole_response() {
    let desk = Desk::new();
    for (query, given, stored) in [
        ("{ a }", r#"{"a":1}"#, r#"{"a":1}"#),
        ("{ b }", r#"{"data":{"b":2},"errors":[],"extensions":{}}"#, r#"{"b":2}"#),
        ("{ data { c } }", r#"{"data":{"c":3}}"#, r#"{"data":{"c":3}}"#),
        ("{ data { c } }", r#"{"data":{"data":{"c":4}}}"#, r#"{"data":{"c":4}}"#),
    ] {
        desk.pipe(given, &format!("put -n shop '{query}'")).exits(0).says("on disk");
        assert_eq!(desk.ok(&format!("get '{query}'")).trim(), stored);
    }
}

#[test]
fn put_says_what_it_did_not_store_or_persist() {
    let desk = Desk::new();
    let page =
        r#"put -n shop 'query ($offset: Int) { n(offset: $offset) }' '{"n":1}' --var offset=5"#;
    desk.run(page).exits(0).says("in memory only").says("paginated");
    assert_eq!(desk.json(&format!("{page} --persist"))["persisted"], true);
    assert_eq!(desk.json(r#"put '{ m }' '{"m":1}' --no-persist"#)["reason"], "not_requested");

    desk.pipe(r#"{"data":{"a":1},"errors":[{"message":"no"}]}"#, "put '{ a }'")
        .exits(4)
        .says("errors");
    desk.pipe(r#"{"data":{"b":1}}"#, "put '{ a }'").exits(4);
    desk.run("get '{ a }'").exits(1);
}

#[test]
fn files_may_have_a_mark_crlf_or_utf16() {
    let desk = Desk::new();
    let little = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let big = |text: &str| text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>();
    desk.file("query", little("\u{feff}# café\r\nquery ($w: String) {\r\n  say(w: $w)\r\n}\r\n"));
    desk.file("variables", "\u{feff}{\r\n\"w\": \"é\"\r\n}\r\n");
    desk.pipe(big("{\"say\": \"😀\"}\r\n"), "put -n shop @query --variables @variables").exits(0);
    assert_eq!(desk.json("get @query --var w=é")["data"]["say"], "😀");
}

#[test]
fn bad_input_names_its_cause_and_makes_no_cache() {
    let desk = Desk::new();
    desk.file("book.graphql", BOOK);
    desk.file("cut.json", "{\n\"a\": ");
    desk.file("latin1.json", b"{\"a\": \"caf\xe9\"}");
    for (line, code, cause) in [
        (
            "put '{ a }' @cut.json",
            4,
            "cut.json: not valid JSON: EOF while parsing a value at line 2",
        ),
        ("put '{ a }' @latin1.json", 4, "line 1 is not UTF-8"),
        ("put '{ a }' @absent.json", 4, "cannot read absent.json"),
        ("put '{ a }' '[1]'", 2, "expected an object, found an array"),
        ("put '{ a }' cut.json", 2, "write @cut.json"),
        (r#"put '{"query": "{ a }",}' '{}'"#, 2, "no comma after the last item"),
        (r#"put '{"query": "{ a }", "variables": "{}"}' '{}'"#, 2, "`variables` is a string"),
        ("put book.graphql '{}'", 2, "write @book.graphql"),
        ("put '{ a }' '{}' --variables '{id: 1}'", 2, "--variables: not valid JSON"),
        ("put '{ a }' '{}' --policies '{keyFields: false}'", 2, "in double quotes"),
        ("put '{ a }' '{\"é\": 1,\r\n}'", 2, "no comma after the last item"),
        ("put '{ a }' '{\n// why\n}'", 2, "no comments"),
        ("put '{ a }' '```json\n{}\n```'", 2, "backticks"),
        ("put '{ a }' '{}' --var id", 2, "NAME=VALUE"),
        ("put '{ a }' '{}' --ttl 5", 2, "90s"),
        ("put - -", 2, "stdin is already in use"),
    ] {
        desk.pipe("{ a }", &format!("{line} -n shop")).exits(code).says(cause);
    }
    assert_eq!(desk.json("caches"), json!([]));
}

#[test]
fn call_reaches_any_method() {
    let (desk, _app) = Desk::with_books();
    assert_eq!(desk.json("call hello")["protocol"], 1);
    assert_eq!(
        desk.json(r#"call modify '{"id": "Book:1", "set": {"title": "Dune II"}}'"#)["modified"],
        true
    );
    let read = json!({"id": "Book:1", "fragment": "fragment F on Book { title }"}).to_string();
    desk.pipe(read, "call readFragment -").exits(0).prints("Dune II");
    desk.run("call frobnicate").exits(2).says("readFragment");
    desk.run("call get").exits(4).says("query");
}

#[test]
fn a_variable_that_the_operation_lacks_is_named() {
    let (desk, _app) = Desk::with_books();
    for line in ["get BOOK --var idd=1", r#"explain BOOK --variables '{"idd": 1}'"#] {
        desk.run(line).exits(1).says("warning: the operation has no variable $idd; it has $id");
    }
    desk.run("ls --var idd=1").exits(0).says("none has a variable $idd");
    assert!(!desk.run("get BOOK --var id=1").exits(0).err.contains("warning"));
    let unreadable = desk.run("get '// why\nquery ($id: ID) { a(id: $id) }' --var id=1").exits(4);
    assert!(!unreadable.says("line 1").err.contains("warning"));
}

#[test]
fn get_heeds_the_note_of_an_app_that_could_not_report_its_mutation() {
    let (desk, _app) = Desk::with_books();
    let notes = socket::notes_dir(&desk.daemon.socket()).unwrap();
    fs::create_dir_all(&notes).unwrap();
    let name = format!("{}-1.json", socket::short_hash("shop\0"));
    fs::write(notes.join(name), r#"[{"type": "Book"}]"#).unwrap();
    assert_eq!(desk.json("get BOOK --var id=1")["status"], "stale");
}
