//! `query`: what each fetch policy answers, and how many requests it sends.

use std::pin::pin;
use std::time::Duration;

use gqlcache_client::FetchPolicy::*;
use gqlcache_client::{Client, Error, Json, Operation, Source, Status};
use gqlcache_tests::{PATIENCE, World, wait_until};
use serde_json::{Value, json};

use crate::support::*;

#[tokio::test]
async fn each_policy_sends_the_requests_that_it_promises() {
    // The source and the requests sent, with an empty cache and with a full one; and whether the
    // first run leaves the query cached.
    let cases = [
        (CacheFirst, (Some(Source::Network), 1), (Some(Source::Cache), 0), true),
        (CacheAndNetwork, (Some(Source::Network), 1), (Some(Source::Cache), 1), true),
        (NetworkOnly, (Some(Source::Network), 1), (Some(Source::Network), 1), true),
        (CacheOnly, (None, 0), (Some(Source::Cache), 0), false),
        (NoCache, (Some(Source::Network), 1), (Some(Source::Network), 1), false),
    ];
    let world = World::start();
    for (policy, when_empty, when_full, stores) in cases {
        let client = world.builder().version(format!("{policy:?}")).build().unwrap();
        let run = async || {
            let before = world.server.requests();
            let source = match client.query(book().fetch_policy(policy)).await {
                Err(Error::NotCached) => None,
                outcome => Some(outcome.unwrap().source),
            };
            client.flush().await.unwrap();
            (source, world.server.requests() - before)
        };
        assert_eq!(run().await, when_empty, "{policy:?}");
        assert_eq!(status(&client, BOOK).await == Status::Hit, stores, "{policy:?}");
        client.query(book()).await.unwrap();
        assert_eq!(run().await, when_full, "{policy:?}");
    }
}

#[tokio::test]
async fn stale_data_is_given_at_once_and_refreshed_behind() {
    let world = World::start();
    let client = world.client();
    client.query(book()).await.unwrap();
    rename_unseen(&world, "Arrakis").await;
    client.invalidate("Book").await.unwrap();

    let hold = world.server.hold_next();
    let stale = soon(client.query(book())).await.unwrap();
    assert_eq!((title(&stale.data), stale.stale, stale.source), ("Dune", true, Source::Cache));
    drop(hold);
    client.flush().await.unwrap();
    let fresh = client.query(book()).await.unwrap();
    assert_eq!((title(&fresh.data), fresh.stale, world.server.requests()), ("Arrakis", false, 3));
}

#[tokio::test]
async fn stale_data_stays_when_the_network_is_down() {
    let mut world = World::start();
    let client = world.client();
    client.query(book().ttl(Duration::from_millis(1)).stale_for(PATIENCE * 10)).await.unwrap();
    world.server.stop();
    eventually("it expires", async || status(&client, BOOK).await == Status::Stale).await;

    for _ in 0..2 {
        let response = client.query(book()).await.unwrap();
        assert!(response.stale && response.age >= Duration::from_millis(1));
        client.flush().await.unwrap();
    }
    let error = client.query::<Value>("{ books { id } }").await.unwrap_err();
    assert!(matches!(error, Error::Transport(_)), "{error}");
}

#[tokio::test]
async fn a_slow_answer_does_not_undo_a_newer_mutation() {
    let world = World::start();
    let (reader, writer) = (world.client(), world.client());
    let slow = InFlight::query(&world, &reader, book()).await;
    writer.mutate(rename("Arrakis")).await.unwrap();

    assert_eq!(title(&slow.finish().await.unwrap().data), "Arrakis");
    assert_eq!(cached_title(&writer).await.unwrap(), "Arrakis");
}

#[tokio::test]
async fn an_answer_under_way_at_logout_is_not_stored() {
    let world = World::start();
    let (reader, other) = (world.client(), world.client());
    let query = InFlight::query(&world, &reader, book()).await;
    let mutation = InFlight::mutation(&world, &reader, rename("Secret")).await;
    other.purge().await.unwrap();
    query.finish().await.unwrap();
    mutation.finish().await.unwrap();

    assert_eq!(other.extract::<Value>(true).await.unwrap().get("Book:1"), None);
    assert_eq!(status(&other, BOOK).await, Status::Miss);
    // A request that begins afterwards is stored, by a new client too.
    world.client().query(book()).await.unwrap();
    assert_eq!(status(&other, BOOK).await, Status::Hit);
}

#[tokio::test]
async fn the_refresh_of_a_query_from_before_logout_is_not_stored() {
    let world = World::start();
    let (client, other) = (world.client(), world.builder().build_blocking().unwrap());
    client.put(book(), &json!({"book": null})).await.unwrap();

    let mut query = pin!(client.query(book().fetch_policy(CacheAndNetwork)));
    assert!(!ends_within(1, &mut query).await);
    assert!(!ends_within(1, client.set_value("asked", &true)).await);
    // The test's runtime has one thread, so the client reads the hit and the purge together.
    wait_until("the cache has answered", || other.value("asked").unwrap() == Some(true));
    other.purge().unwrap();
    assert_eq!(query.await.unwrap().source, Source::Cache);

    client.flush().await.unwrap();
    assert_eq!(status(&client, BOOK).await, Status::Miss);
}

#[tokio::test]
async fn errors_come_back_and_their_query_is_not_stored() {
    let world = World::start();
    let client = world.client();
    let partial = r#"{ broken book(id: "1") { id title } }"#;
    let response = client.query::<Value>(partial).await.unwrap();
    assert_eq!(title(&response.data), "Dune");
    assert_eq!(response.errors[0].message, "this field is broken");
    assert_eq!(status(&client, partial).await, Status::Miss);

    for wrong in ["{ nothing }", "{ book("] {
        let error = client.query::<Value>(wrong).await.unwrap_err();
        assert!(matches!(&error, Error::GraphQl(errors) if errors.len() == 1), "{error}");
    }
}

#[tokio::test]
async fn a_response_that_the_cache_refuses_still_reaches_the_app() {
    let world = World::start();
    world.server.set_response(Some((200, r#"{"data": {"book": {"id": "1"}}}"#)));
    let response = world.client().query(book()).await.unwrap();
    assert_eq!(response.data, json!({"book": {"id": "1"}}));
    assert!(response.warnings[0].contains("title"), "{:?}", response.warnings);
}

#[tokio::test]
async fn cached_data_that_does_not_fit_the_type_is_fetched_again() {
    #[derive(serde::Deserialize)]
    struct Data {
        stats: Stats,
    }
    #[derive(serde::Deserialize)]
    struct Stats {
        books: u32,
    }
    let world = World::start();
    let client = world.client();
    client.put("{ stats { books } }", &json!({"stats": {"books": "many"}})).await.unwrap();
    assert_eq!(client.query::<Data>("{ stats { books } }").await.unwrap().data.stats.books, 5);

    let misfit = async || {
        client.put("{ stats { books } }", &json!({"stats": {"books": "many"}})).await.unwrap()
    };
    misfit().await;
    let mut watch = client.watch_query::<Data>("{ stats { books } }");
    assert_eq!(soon(watch.next()).await.unwrap().unwrap().data.stats.books, 5);

    // Where the server's own data does not fit, asking again would not help.
    world.server.set_response(Some((200, r#"{"data": {"stats": {"books": "lots"}}}"#)));
    misfit().await;
    assert!(matches!(soon(watch.next()).await, Some(Err(Error::Json(_)))));
    assert_eq!(requests_when_idle(&world, &[&client]).await, 3);
}

#[tokio::test]
async fn local_fields_stay_off_the_wire_and_come_back_in_the_response() {
    let world = World::start();
    let client = world.client();
    client.write_query("{ theme @client }", &json!({"theme": "dark"})).await.unwrap();

    let mixed = client.query::<Value>("{ theme @client stats { open } }").await.unwrap();
    assert_eq!(
        (&mixed.data["theme"], &mixed.data["stats"]["open"]),
        (&json!("dark"), &json!(true))
    );
    let local = Operation::<Value>::new("{ theme @client }").fetch_policy(NetworkOnly);
    assert_eq!(client.query(local).await.unwrap().data, json!({"theme": "dark"}));
    assert_eq!(world.server.requests(), 1);
}

#[tokio::test]
async fn numbers_stay_exact() {
    let world = World::start();
    let data = r#"{"big":123456789012345678901234567890.000000000000000000001}"#;
    world.server.set_response(Some((200, &format!(r#"{{"data":{data}}}"#))));
    let client = world.client();
    for source in [Source::Network, Source::Cache] {
        let response = client.query::<Json>("{ big }").await.unwrap();
        assert_eq!((response.data.as_str(), response.source), (data, source));
    }
}

#[tokio::test]
async fn nothing_written_while_paused_reaches_the_disk() {
    let mut world = World::start();
    let client = world.client();
    client.pause();
    client.query(book().persist(true)).await.unwrap();
    assert!(!client.persist_value("paused", &1).await.unwrap().persisted);
    assert_eq!(status(&client, BOOK).await, Status::Hit);
    client.resume();
    client.query::<Value>("{ stats { open } }").await.unwrap();
    assert!(client.size().await.unwrap().disk_bytes > 0);

    world.daemon.restart();
    assert_eq!(status(&client, BOOK).await, Status::Miss);
    assert_eq!(client.value::<u8>("paused").await.unwrap(), None);
    assert_eq!(status(&client, "{ stats { open } }").await, Status::Hit);
}

#[tokio::test]
async fn mistakes_in_setting_up_are_named() {
    let world = World::start();
    let bare = Client::builder("library").socket(world.daemon.socket()).build().unwrap();
    let error = bare.query(book()).await.unwrap_err();
    assert!(error.to_string().contains("no transport"), "{error}");

    let not_json = std::collections::BTreeMap::from([((1, 2), 3)]);
    let error = world.client().query(book().variables(not_json)).await.unwrap_err();
    assert!(matches!(error, Error::Json(_)), "{error}");
    assert_eq!(world.server.requests(), 0);
}
