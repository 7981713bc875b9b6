//! The order of one client's calls, of its events, and of responses that overlap.

use std::time::{Duration, Instant};

use gqlcache_client::FetchPolicy::{CacheAndNetwork, NetworkOnly};
use gqlcache_client::protocol::GetStats;
use gqlcache_client::{Cause, Error, Event, Json, Operation, Source, Status};
use gqlcache_tests::World;
use serde_json::{Value, json};

use crate::support::*;

#[tokio::test]
async fn calls_made_before_there_is_a_connection_keep_their_order() {
    let world = World::start();
    let client = world.client();
    let (one, two) = (json!({"n": 1}), json!({"n": 2}));
    let (_, first, _, second, _, value) = tokio::join!(
        biased;
        client.put("{ n }", &one),
        client.read_query::<Value>("{ n }"),
        client.write_query("{ n }", &two),
        client.get::<Value>("{ n }"),
        client.set_value("n", &3),
        client.value::<u8>("n"),
    );
    assert_eq!(
        (first.unwrap().data, second.unwrap().data, value.unwrap()),
        (Some(one), Some(two), Some(3))
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn started_calls_keep_their_order_wherever_they_are_awaited() {
    let world = World::start();
    for n in 0..50 {
        let client = world.client();
        let put = client.start_raw("put", json!({"query": "{ n }", "data": {"n": n}}).into());
        let mut watch = client.watch::<Value>("{ n }");
        let get = client.start_raw("get", Json::from_text(r#"{"query": "{ n }"}"#));

        let answer: Value = tokio::spawn(get).await.unwrap().unwrap().parse().unwrap();
        assert_eq!(answer["data"]["n"], n);
        assert_eq!(soon(watch.next()).await.unwrap().unwrap().data.unwrap()["n"], n);
        put.await.unwrap();
    }
}

#[tokio::test]
async fn no_data_from_before_a_purge_comes_after_its_event() {
    let world = World::start();
    let (client, other) = (world.client(), world.client());
    other.put("{ me }", &json!({"me": "old"})).await.unwrap();
    let mut watch = client.watch::<Value>("{ me }");
    client.flush().await.unwrap();
    let mut events = client.events();

    other.purge().await.unwrap();
    assert!(matches!(soon(events.next()).await, Some(Event::Purged { .. })));
    let first = soon(watch.next()).await.unwrap().unwrap();
    assert_eq!((first.status, first.cause), (Status::Miss, Some(Cause::Purge)));

    other.put("{ me }", &json!({"me": "new"})).await.unwrap();
    let second = soon(watch.next()).await.unwrap().unwrap();
    assert_eq!((second.data, second.has_entry), (Some(json!({"me": "new"})), true));
}

#[tokio::test]
async fn nor_does_an_unread_response_of_a_watched_query() {
    let world = World::start();
    let client = world.client();
    client.query(book()).await.unwrap();
    let mut watch = client.watch_query(book());
    requests_when_idle(&world, &[&client]).await;

    client.purge().await.unwrap();
    assert!(matches!(next_error(&mut watch).await, Error::Purged));
}

#[tokio::test]
async fn the_later_of_two_requests_wins_although_the_earlier_answers_first() {
    let world = World::start();
    let client = world.client();
    let earlier = InFlight::query(&world, &client, book().fetch_policy(NetworkOnly)).await;
    rename_unseen(&world, "Arrakis").await;
    let later = InFlight::query(&world, &client, book().fetch_policy(NetworkOnly)).await;

    earlier.finish().await.unwrap();
    assert_eq!(title(&later.finish().await.unwrap().data), "Arrakis");
    assert_eq!(cached_title(&client).await.unwrap(), "Arrakis");
}

#[tokio::test]
async fn mutations_that_are_answered_out_of_order_leave_no_hit() {
    let world = World::start();
    let client = world.client();
    client.query(book()).await.unwrap();
    let first = InFlight::mutation(&world, &client, rename("First")).await;
    world.client().mutate(rename("Second")).await.unwrap();
    first.finish().await.unwrap();
    assert_eq!(status(&client, BOOK).await, Status::Stale);
}

#[tokio::test]
async fn a_query_that_waits_for_another_app_at_a_logout_fetches_and_stores_nothing() {
    let world = World::start();
    let (holder, waiter) = (world.client(), world.client());
    let held = InFlight::query(&world, &holder, book()).await;
    let waiting = waiting_query(&waiter).await;
    holder.purge().await.unwrap();

    assert_eq!(soon(waiting).await.unwrap().unwrap().source, Source::Network);
    held.finish().await.unwrap();
    assert_eq!(status(&waiter, BOOK).await, Status::Miss);
}

#[tokio::test]
async fn only_a_request_that_was_spared_counts_as_a_hit() {
    let world = World::start();
    let client = world.client();
    for id in ["1", "2", "3", "1"] {
        let query = Operation::<Value>::new("query($id: ID!) { book(id: $id) { id } }");
        client.query(query.variables(json!({"id": id}))).await.unwrap();
    }
    client.query(book()).await.unwrap();
    for policy in [CacheAndNetwork, NetworkOnly] {
        let app = world.client();
        app.query(book().fetch_policy(policy)).await.unwrap();
        let mut watch = app.watch_query(book().fetch_policy(policy));
        while next(&mut watch).await.source == Source::Cache {}
        app.flush().await.unwrap();
    }
    let total = client.call(GetStats {}).await.unwrap().total;
    assert_eq!((total.hits, total.misses), (1, 4));
}

#[tokio::test]
async fn a_put_that_says_when_it_was_sent_takes_its_place_in_the_order() {
    let world = World::start();
    let client = world.client();
    client.ready().await.unwrap();
    let old = json!({"__typename": "Book", "id": "1", "title": "Old"});
    let sent = Instant::now();
    client.query(book()).await.unwrap();
    client.mutate(rename("Arrakis")).await.unwrap();

    // The margin is for the time that a busy machine takes to deliver a `put`.
    let sent = sent - Duration::from_secs(10);
    client.put(book().sent_at(sent), &json!({"book": old})).await.unwrap();
    assert_eq!(cached_title(&client).await.unwrap(), "Arrakis");
    client.put(rename("Old").sent_at(sent), &json!({"renameBook": old})).await.unwrap();
    assert_eq!(status(&client, BOOK).await, Status::Stale);
}
