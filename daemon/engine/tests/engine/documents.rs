use gqlcache_engine::{Document, Error, PageNames, Source};
use serde_json::json;

use crate::world::*;

fn compile(text: &str) -> Result<Document, Error> {
    Document::compile(Source::Operation(text, None))
}

#[test]
fn literals_mean_what_the_specification_says() {
    for (literal, value) in [
        (
            "[nullable, trueish, false_, on, query]",
            r#"["nullable","trueish","false_","on","query"]"#,
        ),
        (r#""\u{1F980} \uD83E\uDD80 \u00e9\/""#, r#""🦀 🦀 é/""#),
        ("\"\"\"\r\n    one \\\"\"\" \\n\r\n      two\n\n  \"\"\"", r#""one \"\"\" \\n\n  two""#),
        (
            "{b: 1.50, a: 123456789012345678901, n1: -0}",
            r#"{"a":123456789012345678901,"b":1.5,"n1":0}"#,
        ),
        (r#""""#, r#""""#),
    ] {
        let mut world = World::new();
        world.put(&format!("{{ f(x: {literal}) }}"), json!({"f": 1}));
        assert_eq!(
            world.get(&format!(r#"query($x: T) {{ f(x: $x) }} -- {{"x":{value}}}"#)),
            Seen::Hit(json!({"f": 1})),
            "{literal}"
        );
    }
}

#[test]
fn valid_documents_compile_and_print_as_they_were_meant() {
    for (text, printed) in [
        (
            r#""d" query Q("d" $a: [ Int ! ] ! = [1] @x(y: "z") """d""" $b: String = "s" "d" $c: T) { f(a: $a) }"#,
            r#"query Q($a: [Int!]! = [1] @x(y: "z"), $b: String = "s", $c: T) { f(a: $a) }"#,
        ),
        (
            "{ ...onward ... on # why\n on { fragment: on } } fragment onward on Q { null }",
            "query { ...onward ... on on { fragment: on } } fragment onward on Q { null }",
        ),
        (
            "fragment F on Q { a } { ...F } \"d\" fragment F on Q {a} fragment Unused on Q { b }",
            "query { ...F } fragment F on Q { a }",
        ),
        (
            "\u{feff}subscription query($ query: query = {query: [query]}) @live { query(query: $query) }",
            "subscription query($query: query = {query: [query]}) @live { query(query: $query) }",
        ),
    ] {
        assert_eq!(compile(text).unwrap().text(), printed);
        assert_eq!(compile(printed).unwrap().text(), printed);
    }
}

#[test]
fn errors_name_the_cause_and_the_true_place() {
    for (text, expected) in [
        (
            "{ a(x: \"\\u{1F980}\")\r\n  b(: 1) }",
            "unexpected \":\" (expected name) at line 2, column 5",
        ),
        ("{ a { b }", "at line 1, column 10"),
        ("{ a(x: 01) }", "a number is malformed at line 1, column 8"),
        ("{ a(x: \"\\ud800\") }", "a string has a bad escape at line 1, column 8"),
        ("{\n ...Gone }", "fragment Gone is not defined at line 2, column 5"),
        ("{ ...A } fragment A on Q { b { ...A } }", "fragment A spreads itself"),
        (
            "{ ...A } fragment A on Q { a } fragment A on Q { b }",
            "fragment A has a second, different definition",
        ),
        ("query A { a } query B { b }", "several operations"),
        ("query($a: Int Int) { a }", "syntax error"),
        ("# nothing", "no operation"),
    ] {
        let Err(Error::InvalidQuery(message)) = compile(text) else { panic!("{text} compiled") };
        assert!(message.contains(expected), "{text}: {message}");
    }
}

#[test]
fn documents_that_would_explode_are_refused() {
    let doubling: String = (0..40)
        .map(|n| format!("fragment F{n} on Q {{ a {{ ...F{0} }} b {{ ...F{0} }} }} ", n + 1))
        .collect();
    let chain: String =
        (0..5000).map(|n| format!("fragment F{n} on Q {{ ...F{} }} ", n + 1)).collect();
    for text in [
        format!("{{ ...F0 }} {doubling} fragment F40 on Q {{ a }}"),
        format!("{{ ...F0 }} {chain}"),
        "{a".repeat(100),
        " ".repeat(2 << 20),
    ] {
        assert!(matches!(compile(&text), Err(Error::TooLarge(_))));
    }
}

#[test]
fn the_outgoing_document_has_typenames_and_nothing_local() {
    let text = r#"query Q($id: ID, $mode: M) @persist { me(id: $id) { name dark(mode: $mode) @client ...Local feed @connection(key: "k") { __typename } } }
        fragment Local on User { draft @client }"#;
    let outgoing = "query Q($id: ID) { me(id: $id) { name feed { __typename } __typename } }";
    assert_eq!(compile(text).unwrap().outgoing().unwrap(), outgoing);
    assert_eq!(compile("{ theme @client { dark } }").unwrap().outgoing(), None);
}

#[test]
fn a_key_is_the_meaning_and_the_variables_in_use() {
    let mut world = World::new();
    let mut key = |query: &str| world.operation(query).key();
    let plain = key(r#"query Q($a: T) { f(a: $a, b: 1) } -- {"a":{"x":1,"y":2}}"#);
    assert_eq!(
        plain,
        key(r#"query Q($a: T = {y: 2.0, x: 1}, $z: T) { f(b: 1e0 a: $a) } -- {"z":1}"#)
    );
    assert_ne!(plain, key(r#"query Q($a: T) { g: f(a: $a, b: 1) } -- {"a":{"x":1,"y":2}}"#));
    assert_ne!(key("query($a: T) { f(a: $a) }"), key(r#"query($a: T) { f(a: $a) } -- {"a":null}"#));
}

#[test]
fn pagination_is_told_by_exact_names() {
    for (query, is_later) in [
        (r#"query($first: Int) { f(n: $first) } -- {"first":1}"#, Some(false)),
        (r#"query($o: Int) { f(offset: $o) } -- {"o":0}"#, Some(false)),
        (r#"query($i: I) { f(i: $i) } -- {"i":{"p":[{"first":1,"after":"c"}]}}"#, Some(true)),
        (r#"{ ...F } fragment F on Q { f(page: {offset: 20}) }"#, Some(true)),
        ("{ f(first: 10, offset: 0, after: null) }", None),
        ("{ f(page: 7) }", Some(true)),
        ("{ f(page: 1, skip: 0) }", None),
        (r#"query($nextToken: T) { f(t: $nextToken) } -- {"nextToken":"t"}"#, Some(true)),
        (r#"query($last: String) { f(name: $last) } -- {"last":"Lee"}"#, None),
        (
            r#"query($after: C, $cursor: C) { f(after: $after) } -- {"after":null,"cursor":"unused"}"#,
            None,
        ),
    ] {
        let operation = World::new().operation(query);
        assert_eq!(
            PageNames::default().check(&operation).map(|page| page.later),
            is_later,
            "{query}"
        );
    }
}
