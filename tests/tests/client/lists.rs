//! Lists that follow mutations.

use gqlcache_client::{Client, Error, ListEdit, Operation, Status, WatchQuery};
use gqlcache_tests::World;
use serde_json::{Value, json};

use crate::support::*;

const BOOKS: &str = "{ books { id } }";

fn append_to_books() -> Value {
    json!([{"append": "result", "to": "Query.books"}])
}

fn add_book() -> Operation {
    Operation::new(r#"mutation { addBook(title: "Kim") { id } }"#)
}

/// The ids in the list, layers included, which must be a hit.
async fn ids(client: &Client) -> String {
    let cached = client.get(Operation::<Value>::new(BOOKS).optimistic(true)).await.unwrap();
    assert_eq!(cached.status, Status::Hit);
    let books = cached.data.unwrap()["books"].as_array().unwrap().clone();
    books.iter().map(|book| book["id"].as_str().unwrap()).collect()
}

#[tokio::test]
async fn a_mutations_effects_show_optimistically_and_then_for_real() {
    let world = World::start();
    let other = world.client();
    other.query::<Value>(BOOKS).await.unwrap();
    let guess = json!({"addBook": {"__typename": "Book", "id": "?"}});
    let mutation = add_book().effects(append_to_books()).optimistic_response(guess);

    let mutation = InFlight::mutation(&world, &world.client(), mutation).await;
    assert_eq!(ids(&other).await, "12345?");
    mutation.finish().await.unwrap();
    assert_eq!(ids(&other).await, "123456");
}

#[tokio::test]
async fn a_watch_fetches_when_an_effect_leaves_its_list_in_doubt() {
    let world = World::start();
    let client = world.client();
    let mut watch: WatchQuery = client.watch_query("{ books { id title } }");
    next(&mut watch).await;

    // The mutation does not select the title.
    client.mutate(add_book().effects(append_to_books())).await.unwrap();
    while next(&mut watch).await.data["books"][5]["title"] != "Kim" {}
}

#[tokio::test]
async fn a_dropped_mutation_makes_the_lists_stale_that_another_apps_policy_names() {
    let world = World::start();
    let fields = json!({"addBook": {"effects": append_to_books()}});
    let policies = json!({"typePolicies": {"Mutation": {"fields": fields}}});
    let client = world.builder().policies(policies).build().unwrap();
    client.query::<Value>(BOOKS).await.unwrap();

    let other = world.client();
    InFlight::mutation(&world, &other, add_book()).await.cancel().await;
    assert_eq!(status(&other, BOOKS).await, Status::Stale);
}

#[tokio::test]
async fn an_app_edits_a_list_in_the_cache_or_in_a_layer() {
    let world = World::start();
    let client = world.client();
    client.query::<Value>(BOOKS).await.unwrap();
    let books = || ListEdit::root("books");

    assert!(client.edit_list(books().remove("Book:2").remove("Book:5")).await.unwrap().modified);
    client.edit_list(books().prepend("Book:5")).await.unwrap();
    let layer = client.layer();
    client.edit_list(books().append("Book:2").layer(&layer)).await.unwrap();
    assert_eq!(ids(&world.client()).await, "51342");
    drop(layer);
    assert_eq!(ids(&client).await, "5134");
}

#[tokio::test]
async fn the_queue_refuses_effects_that_it_could_not_keep() {
    let world = World::start();
    let error = world.client().enqueue(add_book().effects(append_to_books())).await.unwrap_err();
    assert!(matches!(&error, Error::Usage(cause) if cause.contains("policies")), "{error}");
}
