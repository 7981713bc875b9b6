//! The functions in the Rust client's manual, run. Its doctests compile them as printed, and
//! `tests/cargo.rs` runs its whole programs.

use gqlcache_client::{Client, Error, Json, Operation, Response, Result, WatchQuery};
use gqlcache_tests::{World, manual};
use serde_json::{Value, json};

use crate::support::*;

const CLIENT: &str = include_str!("../../../docs/rust-client.md");
const MUTATIONS: &str = include_str!("../../../docs/mutations.md");

async fn watch_books(client: &Client, mut show: impl FnMut(Option<Value>)) {
    let mut books: WatchQuery = client.watch_query("query Books { books { id title } }");
    while let Some(response) = books.next().await {
        match response {
            Ok(response) => show(Some(response.data)),
            Err(Error::Purged) => show(None),
            Err(error) => eprintln!("{error}"),
        }
    }
}

async fn add_book(client: &Client) -> Result<Response> {
    let guess = json!({"addBook": {"__typename": "Book", "id": "new", "title": "Kim"}});
    let mutation = Operation::new(r#"mutation { addBook(title: "Kim") { id title } }"#)
        .optimistic_response(guess)
        .effects(json!([{"append": "result", "to": "Query.books"}]))
        .invalidates("SearchBooks");
    client.mutate(mutation).await
}

async fn add_book_offline(client: &Client) -> Result<Response> {
    let book = json!({"__typename": "Book", "id": "new-1", "title": "Kindred"});
    let add = Operation::new(r#"mutation { addBook(title: "Kindred") { id title } }"#)
        .optimistic_response(json!({"addBook": book}))
        .temp_id("new-1");
    let queued = client.enqueue(add).await?; // It is on disk, and shows in every app.
    queued.response().await // Some app has sent it.
}

#[test]
fn these_are_the_manuals_functions() {
    let blocks = [CLIENT, MUTATIONS].into_iter().flat_map(|page| manual::blocks(page, "rust"));
    let functions: Vec<_> = blocks.filter(|block| !block.contains("fn main")).collect();
    assert_eq!(functions.len(), 3);
    for block in functions {
        let function = &block[block.find("async fn").unwrap()..];
        assert!(include_str!("manual.rs").contains(function), "{function}");
    }
}

#[tokio::test]
async fn one_app_watches_while_another_adds_books_and_logs_out() {
    let world = World::start();
    let policies = manual::block(MUTATIONS, "json", "effects");
    let writer = world.builder().policies(Json::from_text(policies)).build().unwrap();
    writer.ready().await.unwrap();
    let watcher = world.client();
    let (show, mut shown) = tokio::sync::watch::channel(None);
    let count = |data: Value| data["books"].as_array().unwrap().len();
    tokio::spawn(async move { watch_books(&watcher, |data| _ = show.send(data.map(count))).await });
    let mut shows = async |books| soon(shown.wait_for(|it| *it == books)).await.map(drop).unwrap();

    shows(Some(5)).await;
    assert_eq!(add_book(&writer).await.unwrap().data["addBook"]["id"], "6");
    shows(Some(6)).await;
    assert_eq!(soon(add_book_offline(&writer)).await.unwrap().data["addBook"]["id"], "7");
    shows(Some(7)).await;
    writer.mutate::<Value>(r#"mutation { deleteBook(id: "1") }"#).await.unwrap();
    shows(Some(6)).await;
    writer.purge().await.unwrap();
    shows(None).await;
}
