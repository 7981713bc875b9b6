//! Directives that may change the values beneath them.

use serde_json::json;

use crate::world::Seen::*;
use crate::world::*;

fn in_language(language: &str) -> String {
    format!(
        r#"query($l: Language) @inContext(language: $l) {{ me {{ __typename id name }} }} -- {{"l": "{language}"}}"#
    )
}

#[test]
fn each_context_has_its_own_values_of_one_object() {
    let mut world = World::new();
    world.put(ME, me("John"));
    assert_eq!(world.get(&in_language("FR")), Miss);
    world.put(&in_language("FR"), me("Jean"));
    world.put(&in_language("DE"), me("Hans"));
    world.restart();
    assert_eq!(world.get(ME), Hit(me("John")));
    assert_eq!(world.get(&in_language("FR")), Hit(me("Jean")));
    let spelled_out = "query @inContext(language: \"DE\") { me { name } }";
    assert_eq!(world.get(spelled_out), Hit(json!({"me": {"__typename": "User", "name": "Hans"}})));

    world.evict(Some("User:1"), Some("name"));
    assert_eq!(world.get(&in_language("FR")), Miss);
}

#[test]
fn a_fragments_arguments_keep_its_fields_apart() {
    let query = |size: u32| {
        format!(
            "{{ me {{ __typename id ...F @arguments(size: {size}) }} }} fragment F on User {{ name }}"
        )
    };
    let mut world = World::new();
    world.put(&query(1), me("small"));
    assert_eq!(world.get(&query(2)), Miss);
    world.put(&query(2), me("large"));
    assert_eq!(world.get(&query(1)), Hit(me("small")));
}

#[test]
fn neutral_directives_share_their_values() {
    let mut world = World::with(json!({"neutralDirectives": ["trace"]}));
    world.put(ME, me("Ann"));
    for directive in ["@cached(ttl: 5)", "@live", "@trace"] {
        let query = format!("query {directive} {{ me {{ __typename id name }} }}");
        assert_eq!(world.get(&query), Hit(me("Ann")), "{directive}");
    }
}

#[test]
fn a_streamed_list_goes_only_into_its_entry() {
    let whole = "{ users { __typename id name } }";
    let streamed = "{ users @stream(initialCount: 1) { __typename id name } }";
    let mut world = World::new();
    world.put(whole, json!({"users": [user(1, "Ann"), user(2, "Bo")]}));
    world.put(streamed, json!({"users": [user(1, "Cy")]}));
    assert_eq!(world.get(whole), Hit(json!({"users": [user(1, "Cy"), user(2, "Bo")]})));
    assert_eq!(world.get(streamed), Hit(json!({"users": [user(1, "Cy")]})));

    world.evict(None, Some("users"));
    assert_eq!(world.get(streamed), Miss);
}
