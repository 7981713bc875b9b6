//! The functions in `docs/rust-client.md`, run. The client's doctests compile them as printed.

use gqlcache_client::{Client, Error, Operation, Response, Result, WatchQuery};
use gqlcache_tests::World;
use serde_json::{Value, json};

use crate::support::*;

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
    let guess = json!({"addBook": {"__typename": "Book", "id": "new-1", "title": "Kim"}});
    let mutation = Operation::new(r#"mutation { addBook(title: "Kim") { id title } }"#)
        .optimistic_response(guess)
        .temp_id("new-1");
    let queued = client.enqueue(mutation).await?; // It is on disk, and shows in every app.
    queued.response().await // Some app has sent it.
}

#[test]
fn these_are_the_manuals_functions() {
    let blocks = include_str!("../../../docs/rust-client.md").split("```rust\n").skip(1);
    let functions: Vec<_> =
        blocks.map(|it| &it[it.find("async fn").unwrap()..it.find("```").unwrap()]).collect();
    assert_eq!(functions.len(), 3);
    for function in functions {
        assert!(include_str!("manual.rs").contains(function), "{function}");
    }
}

#[tokio::test]
async fn one_app_watches_while_another_adds_books_and_logs_out() {
    let world = World::start();
    let (watcher, writer) = (world.client(), world.client());
    let (show, mut shown) = tokio::sync::watch::channel(None);
    let count = |data: Value| data["books"].as_array().unwrap().len();
    tokio::spawn(async move { watch_books(&watcher, |data| _ = show.send(data.map(count))).await });
    let mut shows = async |books| soon(shown.wait_for(|it| *it == books)).await.map(drop).unwrap();

    shows(Some(5)).await;
    assert_eq!(add_book(&writer).await.unwrap().data["addBook"]["id"], "6");
    shows(Some(6)).await;
    assert_eq!(soon(add_book_offline(&writer)).await.unwrap().data["addBook"]["id"], "7");
    writer.purge().await.unwrap();
    shows(None).await;
}
