//! `explain` names each cause of a miss or a stale answer.

use serde_json::{Value, json};

use crate::harness::{App, BOOK, Desk};

const BOOKS: &str = r#"{ books(genre: "SF") { id } }"#;
const RENAME: &str = "mutation { renameBook { id title } }";

fn book(id: &str, title: &str) -> Value {
    json!({"__typename": "Book", "id": id, "title": title})
}

fn put(app: &mut App, query: &str, data: Value) {
    app.call("put", json!({"query": query, "data": data}));
}

#[test]
fn an_effect_is_named() {
    for (effect, cause) in [
        (json!({"append": "result", "to": "Query.books"}), "genre"),
        (json!({"invalidate": {"fieldName": "books"}}), "books was invalidated"),
    ] {
        let desk = Desk::new();
        let mutation = json!({"fields": {"addBook": {"effects": [effect]}}});
        let policies = json!({"typePolicies": {"Mutation": mutation}});
        let mut app = desk.app(json!({"namespace": "shop", "policies": policies}));
        put(&mut app, BOOKS, json!({"books": [book("1", "Dune")]}));
        put(&mut app, "mutation { addBook { id } }", json!({"addBook": book("2", "Ubik")}));

        let ran = desk.run(&format!("explain '{BOOKS}'")).exits(0).prints("stale: ");
        ran.prints("addBook").prints(cause);
    }
}

#[test]
fn mutations_that_overlapped() {
    let (desk, mut app) = Desk::with_books();
    put(&mut app, RENAME, json!({"renameBook": book("1", "Second")}));
    let slow = json!({"renameBook": book("1", "First")});
    app.call("put", json!({"query": RENAME, "data": slow, "tookMs": 600_000}));
    desk.run("explain BOOK --var id=1").exits(0).prints("stale: ").prints("mutations");
}

#[test]
fn a_mutation_whose_error_has_no_path() {
    let (desk, mut app) = Desk::with_books();
    let (data, errors) = (json!({"renameBook": book("1", "New")}), json!([{"message": "no"}]));
    app.call("put", json!({"query": RENAME, "data": data, "errors": errors}));
    desk.run("explain BOOK --var id=1").exits(0).prints("stale: ").prints("error");
}

#[test]
fn data_that_the_server_has_withdrawn() {
    let (desk, mut app) = Desk::with_books();
    let errors = json!([{"message": "for members only", "path": ["book"], "extensions": {"code": "FORBIDDEN"}}]);
    let (variables, data) = (json!({"id": "1"}), json!({"book": null}));
    app.call("put", json!({"query": BOOK, "variables": variables, "data": data, "errors": errors}));
    let ran = desk.run("explain BOOK --var id=1").exits(1).prints("evicted");
    assert_eq!(ran.prints("Not stored\t").out.matches("for members only").count(), 1);
}

#[test]
fn another_context() {
    let (desk, _app) = Desk::with_books();
    let french = r#"explain 'query @inContext(language: FR) { book(id: "1") { title } }'"#;
    desk.run(french).exits(1).prints("@inContext").prints("neutralDirectives");
}

#[test]
fn an_id_that_is_not_unique() {
    let (desk, mut app) = Desk::with_books();
    let query = "{ a { id title } b { id title } }";
    put(&mut app, query, json!({"a": book("7", "Dune"), "b": book("7", "Emma")}));
    put(&mut app, RENAME, json!({"renameBook": book("7", "Ubik")}));
    let ran = desk.run(&format!("explain '{query}'")).exits(0).prints("stale: ");
    ran.prints("several objects have the id Book:7");
}

#[test]
fn an_invalidation_and_an_eviction_are_each_named_once() {
    let (desk, _app) = Desk::with_books();
    desk.ok("invalidate --field book");
    desk.ok("evict Book:1");
    let shown = desk.run("explain BOOK --var id=1").exits(1).out;
    let mentions = ["book was invalidated", "Book:1 was evicted"].map(|c| shown.matches(c).count());
    assert_eq!(mentions, [1, 1], "{shown}");
}

#[test]
fn a_page_by_another_name() {
    let (desk, _app) = Desk::with_books();
    desk.run("explain '{ books(page: 7) { id } }'")
        .exits(1)
        .prints("Pagination\t")
        .prints("`page`");
}
