//! The snippets of the Rust client's manual and README, run. Its doctests compile them as printed.

use std::sync::LazyLock;

use gqlcache_client::http::Http;
use gqlcache_client::protocol::socket;
use gqlcache_client::{Client, Error, Json, Operation, Response, Result, WatchQuery};
use gqlcache_tests::{Server, World, manual};
use serde_json::{Value, json};

use crate::child::{daemon_at, in_own_home};
use crate::support::*;

const CLIENT: &str = include_str!("../../../docs/rust-client.md");
const MUTATIONS: &str = include_str!("../../../docs/mutations.md");
const README: &str = include_str!("../../../client-lib/README.md");

/// It stands in for `api.example.com`.
static SERVER: LazyLock<Server> = LazyLock::new(Server::start);

async fn main() -> gqlcache_client::Result<()> {
    let http = Http::new(&SERVER.url())?;
    let client = Client::builder("api.example.com/alice").transport(http).build()?;
    let books: Response = client.query("{ books { id title } }").await?;
    println!("{} from {:?}", books.data, books.source);
    Ok(())
}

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
    let pages = [CLIENT, MUTATIONS, README];
    let blocks: Vec<_> = pages.into_iter().flat_map(|page| manual::blocks(page, "rust")).collect();
    assert_eq!(blocks.len(), 5);
    for block in blocks {
        let function = &block[block.find("async fn").unwrap()..];
        let function = function.replace(r#""https://api.example.com/graphql""#, "&SERVER.url()");
        assert!(include_str!("manual.rs").contains(&function), "{function}");
    }
}

#[tokio::test]
async fn the_first_program_comes_to_need_no_server() {
    if !in_own_home() {
        return;
    }
    let _daemon = daemon_at(&socket::user());
    // It has the default deadline, which a busy machine may miss.
    eventually("a run sends no request", async || {
        let before = SERVER.requests();
        main().await.unwrap();
        SERVER.requests() == before
    })
    .await;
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
