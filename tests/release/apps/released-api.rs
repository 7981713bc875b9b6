//! An app that uses only the released API. It is built on the released client and on today's, and
//! run with each daemon's socket as its argument.

#![allow(deprecated)]

use std::time::Duration;

use gqlcache_client::transport::{Request, ServerResponse, TransportError};
use gqlcache_client::{
    Client, Edit, Error, ErrorKind, Event, Eviction, FetchPolicy, Fragment, Invalidation,
    LeaseMode, Operation, Response, Result, Source, Status, Watch,
};
use serde_json::{Value, json};

const BOOK: &str = "query Book { book { id title } }";
const PATIENCE: Duration = Duration::from_secs(60);

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let (app, other) = (connect()?, connect()?);
    fetch(&app, &other).await?;
    edit(&app, &other).await?;
    log_out(&app, &other).await
}

fn connect() -> Result<Client> {
    let socket = std::env::args_os().nth(1).unwrap_or_default();
    let builder = Client::builder("shop").socket(socket).transport(server);
    builder.deadline(PATIENCE).timeout(PATIENCE).build()
}

fn book(title: &str) -> Value {
    json!({"__typename": "Book", "id": "1", "title": title})
}

async fn server(request: Request) -> std::result::Result<ServerResponse, TransportError> {
    let is_mutation = request.query.starts_with("mutation");
    let data =
        if is_mutation { json!({"rename": book("Emma")}) } else { json!({"book": book("Dune")}) };
    Ok(serde_json::from_str(&json!({"data": data}).to_string())?)
}

async fn fetch(app: &Client, other: &Client) -> Result<()> {
    let first: Response = app.query(BOOK).await?;
    app.flush().await?;
    let second: Response = other.query(BOOK).await?;
    assert_eq!((first.source, second.source), (Source::Network, Source::Cache));
    assert_eq!(second.data, json!({"book": book("Dune")}));

    let mut watch: Watch = other.watch(BOOK);
    until_titled(&mut watch, "Dune").await?;
    let rename = Operation::new("mutation { rename { id title } }")
        .optimistic_response(json!({"rename": book("Em")}));
    let _: Response = app.mutate(rename).await?;
    until_titled(&mut watch, "Emma").await?;

    let again: Response =
        app.query(Operation::new(BOOK).fetch_policy(FetchPolicy::NetworkOnly)).await?;
    assert_eq!(again.data["book"]["title"], "Dune");
    until_titled(&mut watch, "Dune").await?;

    let missed = app.get_with_lease::<Value>("{ count }", LeaseMode::OnMiss).await?;
    let lease = missed.lease.expect("a miss brings a lease");
    assert!(lease.put(&json!({"count": 1})).await?.persisted);
    app.invalidate(Invalidation::root_field("count")).await?;
    assert_eq!(other.get::<Value>("{ count }").await?.status, Status::Stale);

    let refused = app.get::<Value>("{ unclosed").await.map(drop).unwrap_err();
    assert_eq!(refused.kind(), Some(ErrorKind::InvalidQuery));
    Ok(())
}

async fn edit(app: &Client, other: &Client) -> Result<()> {
    let fragment = || Fragment::<Value>::new("Book:1", "fragment Title on Book { title }");
    assert_eq!(app.identify(&book("Dune")).await?.as_deref(), Some("Book:1"));
    app.modify(Edit::object("Book:1").set("title", "Ulysses")).await?;
    assert_eq!(other.read_fragment(fragment()).await?.data.unwrap_or_default()["title"], "Ulysses");

    let layer = app.layer();
    app.write_fragment(fragment().layer(&layer), &json!({"title": "Kim"})).await?;
    let hoped = other.read_fragment(fragment().optimistic(true)).await?;
    assert_eq!(hoped.data.unwrap_or_default()["title"], "Kim");
    assert_eq!(other.extract::<Value>(false).await?["Book:1"]["title"], "Ulysses");
    drop(layer);

    assert!(app.evict(Eviction::object("Book:1")).await?.evicted);
    assert_eq!(other.get::<Value>(BOOK).await?.status, Status::Miss);
    Ok(())
}

async fn log_out(app: &Client, other: &Client) -> Result<()> {
    app.persist_value("theme", "dark").await?;
    assert_eq!(other.value::<String>("theme").await?.as_deref(), Some("dark"));

    let mut events = other.events();
    assert_eq!(app.purge().await?, 1);
    while !matches!(events.next().await, Some(Event::Purged { .. }) | None) {}
    assert_eq!(other.value::<String>("theme").await?, None);
    let gone =
        other.query::<Value>(Operation::new(BOOK).fetch_policy(FetchPolicy::CacheOnly)).await;
    assert!(matches!(gone, Err(Error::NotCached)));
    Ok(())
}

async fn until_titled(watch: &mut Watch, title: &str) -> Result<()> {
    while let Some(change) = watch.next().await {
        if change?.data.is_some_and(|data| data["book"]["title"] == title) {
            return Ok(());
        }
    }
    panic!("the watch ended before it showed {title}")
}
