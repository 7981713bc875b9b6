//! Dropping futures and handles leaks nothing.

use gqlcache_client::protocol::GetStatus;
use gqlcache_client::{Client, Error, Eviction, LeaseMode, Operation, Source, Status};
use gqlcache_tests::{Daemon, World};
use serde_json::{Value, json};

use crate::support::*;

/// A leaked lease would block these tests for good, not merely until it times out.
fn world() -> World {
    World::with(Daemon::builder().config("[limits]\nlease_timeout = \"1h\"").start())
}

async fn watch_counts(client: &Client) -> Vec<u64> {
    client.call(GetStatus {}).await.unwrap().apps.iter().map(|app| app.watches).collect()
}

#[tokio::test]
async fn a_query_dropped_at_any_point_leaves_no_lease() {
    let world = world();
    let (client, other) = (world.client(), world.client());
    for n in 1.. {
        let ended = ends_within(n, client.query(book())).await;
        assert_eq!(title(&soon(other.query(book())).await.unwrap().data), "Dune");
        client.evict(Eviction::root_field("book")).await.unwrap();
        if ended {
            assert!(n > 3, "the query never paused");
            break;
        }
    }
}

#[tokio::test]
async fn a_mutation_dropped_at_any_point_leaves_no_layer() {
    let world = world();
    let client = world.client();
    client.query(book()).await.unwrap();
    for n in 1.. {
        let ended = ends_within(n, client.mutate(rename_optimistically("Real", "Guess"))).await;
        assert_ne!(cached_title(&client).await.unwrap(), "Guess");
        if ended {
            assert_eq!(cached_title(&client).await.unwrap(), "Real");
            break;
        }
    }
}

#[tokio::test]
async fn a_lease_passes_over_a_waiter_that_has_left() {
    let world = world();
    let (holder, quitter, last) = (world.client(), world.client(), world.client());
    let held = InFlight::query(&world, &holder, book()).await;
    quitter.ready().await.unwrap();
    assert!(!ends_within(1, quitter.query(book())).await);
    quitter.flush().await.unwrap();
    held.cancel().await;

    assert_eq!(soon(last.query(book())).await.unwrap().source, Source::Network);
    assert_eq!(world.server.requests(), 2);
}

#[tokio::test]
async fn a_dropped_lease_goes_to_the_next_app() {
    let world = world();
    let (first, second) = (world.client(), world.client());
    drop(first.get_with_lease(book(), LeaseMode::OnMiss).await.unwrap().lease.unwrap());
    let lease =
        soon(second.get_with_lease(book(), LeaseMode::OnMiss)).await.unwrap().lease.unwrap();
    assert!(lease.document().unwrap().contains("__typename"));
    assert!(lease.put(&json!({"book": null})).await.unwrap().stored);
    assert_eq!(status(&first, BOOK).await, Status::Hit);
}

#[tokio::test]
async fn dropped_watches_and_clients_end_in_the_daemon() {
    let world = world();
    let (client, other) = (world.client(), world.client());
    client.ready().await.unwrap();
    // Before the daemon has answered, and after.
    drop((client.watch(book()), client.watch_query(book())));
    let mut answered = client.watch_query(book());
    next(&mut answered).await;
    eventually("one is left", async || watch_counts(&other).await.iter().sum::<u64>() == 1).await;

    drop(answered);
    eventually("none is left", async || watch_counts(&other).await == [0, 0]).await;
    let mut events = client.events();
    drop(client);
    eventually("the client is gone", async || watch_counts(&other).await == [0]).await;
    while soon(events.next()).await.is_some() {}
}

#[tokio::test]
async fn a_large_request_dropped_half_sent_leaves_the_connection_sound() {
    let world = world();
    let client = world.client();
    client.ready().await.unwrap();
    let blob = json!({"blob": "x".repeat(4 << 20)});
    assert!(!ends_within(1, client.put("{ blob }", &blob)).await);
    assert!(client.get::<Value>("{ blob }").await.unwrap().data == Some(blob));
}

#[tokio::test]
async fn a_write_to_a_dropped_layer_does_not_bring_it_back() {
    let world = world();
    let client = world.client();
    let draft = Operation::new("{ draft }").layer(&client.layer());
    let error = client.write_query(draft, &json!({"draft": 1})).await.unwrap_err();
    assert!(matches!(error, Error::Usage(_)), "{error}");
}
