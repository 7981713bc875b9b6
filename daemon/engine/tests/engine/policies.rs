use gqlcache_engine::{Destination, Policies, Unsaved};
use serde_json::{Value, json};

use crate::world::Seen::*;
use crate::world::*;

fn parse(policies: Value) -> Policies {
    Policies::parse(&policies.to_string()).unwrap()
}

#[test]
fn a_schema_gives_possible_types_and_root_types() {
    let sdl = r#""""d""" schema @a(b: {c: 1}) { query: Root } scalar type directive @union on OBJECT
        interface Node { id: ID } enum E { nullable } type Root { type: Int }
        type Book implements & Node & Item @k { id: ID } union Found @k(a: "=") = | Book | Film extend type Film implements Node"#;
    let introspection = json!({"data": {"__schema": {"queryType": {"name": "Root"}, "types": [
        {"kind": "INTERFACE", "name": "Node", "possibleTypes": [{"name": "Film"}, {"name": "Book"}]},
        {"kind": "OBJECT", "name": "Book", "interfaces": [{"name": "Item"}]},
        {"kind": "UNION", "name": "Found", "possibleTypes": [{"name": "Book"}, {"name": "Film"}]},
    ]}}});
    let expected = parse(json!({
        "possibleTypes": {"Node": ["Book", "Film"], "Item": ["Book"], "Found": ["Film", "Book"]},
        "typePolicies": {"Root": {"queryType": true}},
    }));
    for schema in [json!(sdl), json!(introspection.to_string()), introspection] {
        assert_eq!(expected.difference(&parse(json!({"schema": schema}))), None);
    }
}

#[test]
fn differences_and_mistakes_are_named() {
    let keyed = |key: &str| {
        parse(json!({"typePolicies": {"A": {}, "User": {"keyFields": [key], "queryType": false}}}))
    };
    assert_eq!(keyed("a").difference(&Policies::parse(&keyed("a").to_json()).unwrap()), None);
    assert!(
        keyed("a")
            .difference(&keyed("b"))
            .unwrap()
            .starts_with("policies.typePolicies.User.keyFields is")
    );
    for (field, expected) in [
        (json!({"keyargs": false}), "typePolicies.Q.fields.f.keyargs: unknown field"),
        (json!({"merge": "append"}), "typePolicies.Q.fields.f.merge: expected"),
        (json!({"keyArgs": [["a"]]}), "typePolicies.Q.fields.f.keyArgs: expected"),
        (json!({"window": true}), "typePolicies.Q.fields.f.window: needs"),
    ] {
        let error =
            Policies::parse(&json!({"typePolicies": {"Q": {"fields": {"f": field}}}}).to_string())
                .unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn one_switch_merges_unidentified_objects_of_one_type() {
    let mut world = World::with(json!({"mergeUnidentified": true}));
    world.lifetime = seconds(10, 0);
    world.put("{ v { a } }", json!({"v": {"__typename": "V", "a": 1}}));
    world.lifetime = seconds(100, 0);
    assert_eq!(
        world.put("{ v { b } }", json!({"v": {"__typename": "V", "b": 2}})).warnings,
        [""; 0]
    );
    assert_eq!(world.get("{ v { a b } }"), Hit(json!({"v": {"__typename": "V", "a": 1, "b": 2}})));
    world.pass_seconds(20);
    assert_eq!(world.get("{ v { a b } }"), Miss, "merging renews only what it writes");
    world.put("{ v { c } }", json!({"v": {"__typename": "Other", "c": 3}}));
    assert_eq!(world.get("{ v { b c } }"), Miss);
}

#[test]
fn the_shortest_ttl_wins() {
    let mut world = World::with(json!({"possibleTypes": {"Node": ["User"]}, "typePolicies": {
        "Node": {"ttlMs": 100_000}, "User": {"ttlMs": 500_000, "fields": {"name": {"ttlMs": 10_000}}},
    }}));
    world.put(ME, me("Al"));
    world.pass_seconds(11);
    assert_eq!(world.get(ME), Miss);
    assert_eq!(world.get("{ me { id } }"), Hit(json!({"me": {"__typename": "User", "id": 1}})));
    world.pass_seconds(90);
    assert_eq!(world.get("{ me { id } }"), Miss);
}

#[test]
fn private_types_and_fields_reach_no_file() {
    let mut world = World::with(json!({"typePolicies": {
        "Card": {"persist": false},
        "User": {"fields": {"token": {"persist": false}}},
        "Prefs": {"fields": {"pin": {"persist": false}}},
    }}));
    let query = "{ me { __typename id name token cards { __typename id } prefs { __typename pin theme } } }";
    let data = |cards: Value| {
        json!({"me": {"__typename": "User", "id": 1, "name": "Al", "token": "Secret", "cards": cards,
        "prefs": {"__typename": "Prefs", "pin": "Secret", "theme": 1}}})
    };
    world.put("{ me { id cards { id } } }", data(json!([])));
    let data = data(json!([{"__typename": "Card", "id": "Secret"}]));
    assert_eq!(world.put(query, data.clone()).unsaved, Some(Unsaved::Policy));
    assert_eq!(world.get(query), Hit(data));

    world.write(
        "fragment F on User { token }",
        Some("User:1"),
        json!({"token": "Secret2"}),
        Destination::Disk,
    );
    let snapshot = world.cache.extract(false, None, None).unwrap().0;
    world.cache.restore(&snapshot, true, true, world.lifetime).unwrap();
    world.evict(Some("Card:Secret"), None);
    assert!(!world.is_on_disk("Secret"));
    world.restart();
    assert_eq!(
        (world.get(query), world.get("{ me { id cards { id } } }"), world.get(ME)),
        (Miss, Miss, Hit(me("Al")))
    );
    assert!(matches!(world.get("{ me { prefs { theme } } }"), Hit(_)));
}

#[test]
fn an_opt_in_cache_persists_only_what_is_marked() {
    let mut world = World::with(json!({"persist": "optIn"}));
    let data = json!({"me": {"__typename": "User", "id": 1, "name": "Al", "bio": "Secret", "prefs": {"a": 1, "b": "Secret"}}, "motd": "Secret"});
    assert_eq!(
        world.put("{ me { id name @persist bio prefs { a @persist b } } motd }", data).unsaved,
        Some(Unsaved::Policy)
    );
    assert_eq!(world.put("query @persist { v { a } }", json!({"v": {"a": 1}})).unsaved, None);
    world.rename(1, "Bo");
    world.rename(2, "Secret");
    assert!(!world.is_on_disk("Secret"));
    world.restart();
    assert_eq!((world.get(ME), world.get("{ motd }")), (Hit(me("Bo")), Miss));
    assert!(matches!(world.get("{ me { prefs { a } } v { a } }"), Hit(_)));
}

#[test]
fn a_redirect_finds_an_object_by_its_arguments() {
    let mut world = World::with(
        json!({"typePolicies": {"Query": {"fields": {"user": {"redirect": {"type": "User", "keys": {"id": "by.id"}}}}}}}),
    );
    world.put(ME, me("Al"));
    assert_eq!(world.get("{ user(by: {id: 1}) { id name } }"), Hit(json!({"user": user(1, "Al")})));
    assert_eq!(world.get("{ user(by: {id: 2}) { id name } }"), Miss);
}

#[test]
fn policies_add_up_unless_one_setting_has_two_values() {
    let keyed =
        |typename: &str, key| parse(json!({"typePolicies": {typename: {"keyFields": [key]}}}));
    let both = keyed("Book", "isbn").with(&keyed("User", "name")).unwrap();
    assert!(both.with(&keyed("Book", "isbn")).unwrap().difference(&both).is_none());
    let conflict = both.with(&keyed("Book", "title")).err().unwrap().to_string();
    assert!(conflict.contains("typePolicies.Book.keyFields"), "{conflict}");
}

#[test]
fn what_an_added_policy_would_have_stored_another_way_becomes_a_miss() {
    let mut world = World::new();
    world.put(ME, me("Ann"));
    world.put("{ version }", json!({"version": 1}));
    world.cache.set_value("draft", "1", true).unwrap();
    let by_name = parse(json!({"typePolicies": {"User": {"keyFields": ["name"]}}}));
    world.cache.add_policies(by_name.into()).unwrap();
    world.restart();
    assert_eq!(world.get(ME), Miss);
    assert_eq!(world.get("{ version }"), Hit(json!({"version": 1})));
    assert_eq!(world.cache.value("draft").unwrap().data.as_deref(), Some("1"));
}

#[test]
fn a_field_named_redirect_adds_up_like_any_other_and_a_redirect_does_not() {
    let with = |policy| {
        let policies = json!({"typePolicies": {"Query": {"fields": {"redirect": policy}}}});
        gqlcache_engine::Policies::parse(&policies.to_string()).unwrap()
    };
    assert!(with(json!({"ttlMs": 5})).with(&with(json!({"keyArgs": false}))).is_ok());
    let to = |key: &str| with(json!({"redirect": {"type": "Page", "keys": {key: "id"}}}));
    assert!(to("id").with(&to("slug")).is_err());
}
