//! Operations from `graphql_client` and `cynic`.

use cynic::QueryBuilder as _;
use gqlcache_client::{Client, Error, Operation, Source};
use gqlcache_tests::World;
use serde_json::{Value, json};

use crate::support::*;

#[derive(graphql_client::GraphQLQuery)]
#[graphql(
    schema_path = "tests/client/library.graphql",
    query_path = "tests/client/book.graphql",
    response_derives = "Serialize"
)]
struct GeneratedBook;

mod schema {
    cynic::use_schema!("tests/client/library.graphql");
}

#[derive(cynic::QueryVariables)]
struct ById {
    id: cynic::Id,
}

#[derive(cynic::QueryFragment)]
#[cynic(schema_path = "tests/client/library.graphql", graphql_type = "Query", variables = "ById")]
struct DerivedBook {
    #[arguments(id: $id)]
    book: Option<Book>,
}

#[derive(cynic::QueryFragment)]
#[cynic(schema_path = "tests/client/library.graphql")]
struct Book {
    title: String,
}

#[tokio::test]
async fn both_kinds_of_typed_operation_share_the_cache() {
    let world = World::start();
    let client = world.client();
    let variables = generated_book::Variables { id: "2".into() };
    let generated =
        client.query(Operation::graphql_client::<GeneratedBook>(variables)).await.unwrap();
    assert_eq!(generated.data.book.unwrap().title, "Emma");

    for (id, title, source) in [("2", "Emma", Source::Cache), ("1", "Dune", Source::Network)] {
        let derived = client.query(DerivedBook::build(ById { id: id.into() })).await.unwrap();
        assert_eq!((&*derived.data.book.unwrap().title, derived.source), (title, source));
    }
}

async fn title_of_the_object(client: &Client) -> Value {
    client.read_fields::<Value>("Book:1", &["title"]).await.unwrap()["title"].take()
}

fn generated(id: &str) -> Operation<generated_book::ResponseData> {
    Operation::graphql_client::<GeneratedBook>(generated_book::Variables { id: id.into() })
}

#[tokio::test]
async fn an_update_through_a_type_with_no_typename_keeps_the_objects_identity() {
    let world = World::start();
    let client = world.client();
    client.query(generated("1")).await.unwrap();
    let edit = |data: Option<generated_book::ResponseData>| {
        let mut data = data?;
        data.book.as_mut()?.title = "Edited".into();
        Some(data)
    };
    client.update_query(generated("1"), edit).await.unwrap();
    assert_eq!(title_of_the_object(&client).await, "Edited");

    client.mutate(rename("Arrakis")).await.unwrap();
    assert_eq!(
        client.read_query(generated("1")).await.unwrap().data.unwrap().book.unwrap().title,
        "Arrakis"
    );
}

#[tokio::test]
async fn an_object_whose_type_nothing_tells_is_refused_until_the_app_names_it() {
    let world = World::start();
    let client = world.client();
    let create = |_| serde_json::from_value(json!({"book": {"id": "1", "title": "New"}})).ok();
    let error = client.update_query(generated("1"), create).await.unwrap_err();
    assert!(matches!(&error, Error::Usage(cause) if cause.contains("`book`")), "{error}");
    client.update_query(generated("1").type_at("book", "Book"), create).await.unwrap();
    assert_eq!(cached_title(&client).await.unwrap(), "New");

    let guess =
        rename("Real").optimistic_response(json!({"renameBook": {"id": "1", "title": "Guess"}}));
    assert!(matches!(client.mutate(&guess).await, Err(Error::Usage(_))));
    assert_eq!(world.server.requests(), 0);
    let _held = InFlight::mutation(&world, &client, guess.type_at("renameBook", "Book")).await;
    assert_eq!(cached_title(&client).await.unwrap(), "Guess");
}

#[tokio::test]
async fn a_plain_write_with_no_typename_warns_unless_the_app_names_the_type() {
    let world = World::start();
    let client = world.client();
    let data =
        |title| serde_json::from_value(json!({"book": {"id": "1", "title": title}})).unwrap();
    let written = client.write_query(generated("1"), &data("Copy")).await.unwrap();
    assert!(written.warnings.last().unwrap().contains("type_at"), "{written:?}");

    let renamed = json!({"renameBook": {"id": "1", "title": "Lost"}});
    let stored = client.put(rename("Lost"), &renamed).await.unwrap();
    assert!(stored.warnings.last().unwrap().contains("type_at"), "{stored:?}");

    let typed = generated("1").type_at("book", "Book");
    client.put(&typed, &data("Put")).await.unwrap();
    assert_eq!(title_of_the_object(&client).await, "Put");
    client.write_query(&typed, &data("Written")).await.unwrap();
    assert_eq!(title_of_the_object(&client).await, "Written");
}
