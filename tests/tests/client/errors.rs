//! What responses with errors, and mutations with no response, do to the cache.

use std::time::Duration;

use gqlcache_client::FetchPolicy::NetworkOnly;
use gqlcache_client::http::Http;
use gqlcache_client::transport::ServerResponse;
use gqlcache_client::{Client, Error, Json, Operation, Source, Status, WatchQuery};
use gqlcache_tests::World;
use serde_json::{Value, json};

use crate::support::*;

const HIDDEN_TITLE: &str = r#"{"data": {"book": {"__typename": "Book", "id": "1", "title": null}},
                               "errors": [{"message": "broken", "path": ["book", "title"]}]}"#;

/// A client whose book is stale.
async fn stale_book(world: &World) -> Client {
    let client = http_client(world);
    client.query(book()).await.unwrap();
    client.invalidate("Book").await.unwrap();
    client
}

#[tokio::test]
async fn the_good_fields_of_a_response_with_errors_are_taken() {
    let world = World::start();
    let client = world.client();
    client.query(book()).await.unwrap();
    rename_unseen(&world, "Arrakis").await;

    client.query::<Value>(r#"{ broken book(id: "1") { id title } }"#).await.unwrap();
    assert_eq!(cached_title(&client).await.unwrap(), "Arrakis");
}

#[tokio::test]
async fn a_mutation_with_one_failed_field_still_changes_the_others() {
    let world = World::start();
    let client = world.client();
    client.query(book()).await.unwrap();
    let partial = r#"{"data": {"renameBook": {"__typename": "Book", "id": "1", "title": "New", "isbn": null}},
                      "errors": [{"message": "no", "path": ["renameBook", "isbn"]}]}"#;
    let mutation = r#"mutation { renameBook(id: "1", title: "New") { id title isbn } }"#;
    let response: ServerResponse = serde_json::from_str(partial).unwrap();
    world.server.set_response(Some((200, partial)));

    client.mutate::<Value>(mutation).await.unwrap();
    assert_eq!(
        (cached_title(&client).await.unwrap(), status(&client, BOOK).await),
        ("New".into(), Status::Hit)
    );

    client
        .put(book(), &json!({"book": {"__typename": "Book", "id": "1", "title": "Old"}}))
        .await
        .unwrap();
    client.put_response::<Value>(mutation, &response).await.unwrap();
    assert_eq!(cached_title(&client).await.unwrap(), "New");
}

#[tokio::test]
async fn what_the_server_now_forbids_is_forgotten() {
    let world = World::start();
    let client = world.client();
    for why in [json!({"type": "FORBIDDEN"}), json!({"extensions": {"code": "FORBIDDEN"}})] {
        world.server.set_response(None);
        client.query(book()).await.unwrap();
        let mut error = why;
        (error["message"], error["path"]) = (json!("no"), json!(["book"]));
        let body = json!({"data": {"book": null}, "errors": [error]}).to_string();
        world.server.set_response(Some((200, &body)));

        client.query(book().fetch_policy(NetworkOnly)).await.unwrap();
        assert_eq!(status(&client, BOOK).await, Status::Miss);
    }
}

#[tokio::test]
async fn also_when_the_refusal_itself_may_not_be_stored() {
    let world = World::start();
    let client = http_client(&world);
    client.query(book()).await.unwrap();
    let error = json!({"message": "no", "path": ["book"], "extensions": {"code": "FORBIDDEN"}});
    let body = json!({"data": {"book": null, "stats": {"books": 5}}, "errors": [error]});
    world.server.set_response(Some((200, &body.to_string())));
    world.server.set_cache_control("no-store");

    client.query::<Value>(r#"{ book(id: "1") { id } stats { books } }"#).await.unwrap();
    assert_eq!(status(&client, BOOK).await, Status::Miss);
    assert_eq!(status(&client, STATS).await, Status::Miss);
}

#[tokio::test]
async fn a_mutations_result_that_may_not_be_stored_invalidates_when_it_is_put() {
    let world = World::start();
    let client = world.client();
    client.query(book()).await.unwrap();
    let renamed = json!({"renameBook": {"__typename": "Book", "id": "1", "title": "Secret"}});
    let mut response = ServerResponse::from_data(renamed);
    response.no_store = true;

    assert!(!client.put_response(rename("Secret"), &response).await.unwrap().stored);
    assert_eq!(status(&client, BOOK).await, Status::Stale);
    assert_eq!(cached_title(&client).await.unwrap(), "Dune");
}

#[tokio::test]
async fn whatever_scalars_that_result_holds() {
    let world = World::start();
    let client = world.client();
    let deep = "[".repeat(200) + &"]".repeat(200);
    for scalar in [r#""half of an emoji: \ud83d""#, "1e999", &deep] {
        client.query(book().fetch_policy(NetworkOnly)).await.unwrap();
        let renamed =
            format!(r#"{{"renameBook": {{"__typename": "Book", "id": "1", "title": {scalar}}}}}"#);
        let mut response = ServerResponse::from_data(Json::from_text(renamed));
        response.no_store = true;

        client.put_response(rename("Odd"), &response).await.unwrap();
        assert_eq!(status(&client, BOOK).await, Status::Stale, "{scalar}");
    }
}

#[tokio::test]
async fn a_deletion_by_a_bare_id_that_cannot_be_stored_makes_every_query_stale() {
    let world = World::start();
    let client = world.client();
    client.query(book()).await.unwrap();
    let mut response = ServerResponse::from_data(Json::from(json!({"burn": "1"})));
    response.no_store = true;

    let burn: Operation = Operation::new("mutation { burn(id: 1) @deleteRecord }");
    client.put_response(burn, &response).await.unwrap();
    assert_eq!(status(&client, BOOK).await, Status::Stale);
}

#[tokio::test]
async fn stale_data_goes_when_its_refresh_cannot_be_stored() {
    let lacks_a_field = r#"{"data": {"book": {"id": "1"}}}"#;
    for body in [None, Some(HIDDEN_TITLE), Some(lacks_a_field)] {
        let world = World::start();
        let client = stale_book(&world).await;
        match body {
            Some(body) => world.server.set_response(Some((200, body))),
            None => world.server.set_cache_control("no-store"),
        }
        assert!(client.query(book()).await.unwrap().stale);
        client.flush().await.unwrap();
        assert_eq!(http_client(&world).query(book()).await.unwrap().source, Source::Network);
    }
}

#[tokio::test]
async fn stale_data_stays_while_the_server_is_only_failing() {
    let world = World::start();
    let client = stale_book(&world).await;
    world.server.set_response(Some((503, r#"{"errors": [{"message": "down"}]}"#)));
    client.query(book()).await.unwrap();
    client.flush().await.unwrap();
    assert_eq!(status(&client, BOOK).await, Status::Stale);
}

#[tokio::test]
async fn a_watch_does_not_chase_the_data_that_it_has_withdrawn() {
    let world = World::start();
    let client = world.client();
    let mut watch: WatchQuery = client.watch_query(book());
    next(&mut watch).await;
    world.server.set_response(Some((200, HIDDEN_TITLE)));
    client.invalidate("Book").await.unwrap();

    while next(&mut watch).await.errors.is_empty() {}
    assert_eq!(requests_when_idle(&world, &[&client]).await, 2);
    assert!(!ends_within(1, watch.next()).await);
}

#[tokio::test]
async fn a_mutation_that_may_have_run_invalidates_and_one_that_was_refused_does_not() {
    let lost = r#"{"data": null, "errors": [{"message": "no", "path": ["renameBook", "title"]}]}"#;
    let refused = r#"{"data": null, "errors": [{"message": "no", "path": ["renameBook"]}]}"#;
    let cases = [
        ((504, "Gateway Timeout"), Status::Stale),
        ((500, r#"{"errors": [{"message": "crashed"}]}"#), Status::Stale),
        ((200, lost), Status::Stale),
        ((200, refused), Status::Hit),
        ((401, "log in"), Status::Hit),
    ];
    for (response, expected) in cases {
        let world = World::start();
        let client = http_client(&world);
        client.query(book()).await.unwrap();
        client.query::<Value>(STATS).await.unwrap();
        world.server.set_response(Some(response));

        let mutation = rename_optimistically("Arrakis", "Guess").invalidates("Stats");
        client.mutate(mutation).await.unwrap_err();
        let found = (status(&client, BOOK).await, status(&client, STATS).await);
        assert_eq!(found, (expected, expected), "{response:?}");
    }
}

#[tokio::test]
async fn so_does_one_that_is_dropped_or_times_out() {
    let world = World::start();
    let http = Http::new(&world.server.url()).unwrap().timeout(Duration::from_secs(30));
    let client = world.builder().transport(http).build().unwrap();
    let refresh = Operation::<Value>::new(STATS).fetch_policy(NetworkOnly);

    client.query(&refresh).await.unwrap();
    InFlight::mutation(&world, &client, rename("One").invalidates("Stats")).await.cancel().await;
    assert_eq!(status(&client, STATS).await, Status::Stale);

    client.query(&refresh).await.unwrap();
    let slow = InFlight::mutation(&world, &client, rename("Two").invalidates("Stats")).await;
    skip_time(Duration::from_secs(31)).await;
    assert!(matches!(slow.outcome().await, Err(Error::Transport(_))));
    assert_eq!(status(&client, STATS).await, Status::Stale);
}
