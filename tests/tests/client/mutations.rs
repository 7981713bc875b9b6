use gqlcache_client::{Error, Operation, Status};
use gqlcache_tests::World;
use serde_json::{Value, json};

use crate::support::*;

#[tokio::test]
async fn another_app_sees_the_optimistic_response_and_then_the_result() {
    let world = World::start();
    let mut watch = world.client().watch_query(book());
    next(&mut watch).await;

    let client = world.client();
    let mutation =
        InFlight::mutation(&world, &client, rename_optimistically("Real", "Guess")).await;
    assert_eq!(title(&next(&mut watch).await.data), "Guess");
    assert_eq!(mutation.finish().await.unwrap().warnings, [""; 0]);
    assert_eq!(title(&next(&mut watch).await.data), "Real");
    assert_eq!(world.server.requests(), 2);
}

#[tokio::test]
async fn the_optimistic_response_is_rolled_back_on_failure_and_on_drop() {
    let world = World::start();
    let (client, other) = (world.client(), world.client());
    client.query(book()).await.unwrap();

    let refused = InFlight::mutation(&world, &client, rename_optimistically("", "Guess")).await;
    assert_eq!(cached_title(&other).await.unwrap(), "Guess");
    assert!(matches!(refused.finish().await, Err(Error::GraphQl(_))));
    assert_eq!(cached_title(&other).await.unwrap(), "Dune");

    let dropped = InFlight::mutation(&world, &client, rename_optimistically("New", "Guess")).await;
    assert_eq!(cached_title(&other).await.unwrap(), "Guess");
    dropped.cancel().await;
    title_becomes(&other, "Dune").await;
}

#[tokio::test]
async fn a_mutation_invalidates_the_queries_that_it_names() {
    let world = World::start();
    let mut watch = world.client().watch_query("query Books { books { id } }");
    next(&mut watch).await;
    let client = world.client();
    client.query(book()).await.unwrap();

    let add = Operation::<Value>::new(r#"mutation { addBook(title: "Kim") { id } }"#);
    client.mutate(add.invalidates("Books")).await.unwrap();
    while next(&mut watch).await.data["books"].as_array().unwrap().len() != 6 {}
    assert_eq!(status(&client, BOOK).await, Status::Hit);
    assert_eq!(world.server.requests(), 4);
}

#[tokio::test]
async fn a_result_that_cannot_be_stored_invalidates_its_types() {
    let world = World::start();
    let client = world.client();
    client.query(book()).await.unwrap();
    let partial = r#"{"data": {"renameBook": {"__typename": "Book", "id": "1", "title": null}},
                      "errors": [{"message": "title is hidden"}]}"#;
    world.server.set_response(Some((200, partial)));

    assert_eq!(client.mutate(rename("Arrakis")).await.unwrap().errors.len(), 1);
    assert_eq!(status(&client, BOOK).await, Status::Stale);
}

#[tokio::test]
async fn an_optimistic_response_that_lacks_a_field_shows_as_far_as_it_goes() {
    let world = World::start();
    let client = world.client();
    client.query(book()).await.unwrap();
    let mutation = r#"mutation { renameBook(id: "1", title: "Real") { id title again: title } }"#;
    let guess = json!({"renameBook": {"__typename": "Book", "id": "1", "title": "Guess"}});

    let mutation = Operation::new(mutation).optimistic_response(guess);
    let mutation = InFlight::mutation(&world, &client, mutation).await;
    assert_eq!(cached_title(&client).await.unwrap(), "Guess");
    assert!(mutation.finish().await.unwrap().warnings[0].contains("again"));
}
