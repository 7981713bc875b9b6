//! One id, or one root field, to which a response gives two values.

use serde_json::{Value, json};

use crate::world::Seen::*;
use crate::world::*;

const PRODUCTS: &str = "{ products { __typename id option { __typename id label } } }";

fn option(label: &str) -> Value {
    json!({"__typename": "Option", "id": "size", "label": label})
}

fn products() -> Value {
    let product = |id, label| json!({"__typename": "Product", "id": id, "option": option(label)});
    json!({"products": [product(1, "S or M"), product(2, "41 or 42")]})
}

#[test]
fn objects_that_share_an_id_are_stored_without_it() {
    let mut world = World::new();
    let warnings = world.put(PRODUCTS, products()).warnings;
    assert!(warnings[0].contains("typePolicies.Option.keyFields"), "{warnings:?}");
    world.restart();
    assert_eq!(world.get(PRODUCTS), Hit(products()));
    assert_eq!(world.get(&format!("query FromTheGraph {PRODUCTS}")), Hit(products()));
}

#[test]
fn a_later_write_to_a_shared_id_makes_its_queries_stale() {
    let mut world = World::new();
    world.put(PRODUCTS, products());
    world.watch(PRODUCTS);
    world.put("mutation { set { __typename id label } }", json!({"set": option("L")}));
    assert_eq!(world.events()[0].1, Stale(products()));
    assert_eq!(world.get(&format!("query FromTheGraph {PRODUCTS}")), Stale(products()));
    assert!(world.problems(PRODUCTS).contains("several objects have the id Option:size"));

    world.put(PRODUCTS, products());
    assert_eq!(world.get(PRODUCTS), Hit(products()));
}

#[test]
fn evicting_a_shared_id_takes_its_queries_away() {
    let mut world = World::new();
    world.put(PRODUCTS, products());
    world.evict(Some("Option:size"), None);
    assert_eq!(world.get(PRODUCTS), Miss);
}

#[test]
fn a_root_field_with_two_values_answers_only_its_own_query() {
    let (query, mut world) = ("{ a: random b: random }", World::new());
    world.put(query, json!({"a": 1, "b": 2}));
    assert_eq!(world.get(query), Hit(json!({"a": 1, "b": 2})));
    assert_eq!(world.get("{ random }"), Miss);
    assert!(world.problems("{ random }").contains("had two values"));
}

#[test]
fn of_a_mutations_root_fields_the_last_says_what_an_object_is() {
    let mut world = World::new();
    world.put(ME, me("Ann"));
    let mutation = "mutation { a: set { __typename id name } b: set { __typename id name } }";
    world.put(mutation, json!({"a": user(1, "Bo"), "b": user(1, "Cy")}));
    assert_eq!(world.get(ME), Hit(me("Cy")));
}
