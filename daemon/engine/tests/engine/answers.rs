//! The steps of `get`, expiry, invalidation and slow answers.

use gqlcache_engine::{Destination, Error, Invalidate, Unsaved};
use serde_json::json;

use crate::world::Seen::*;
use crate::world::*;

#[test]
fn scalars_keep_their_spelling_and_fields_their_order() {
    let mut world = World::new();
    world.try_put("{ b a { y } }", r#"{"a": {"y": 1.10, "__typename": "A"}, "extra": 1, "b": {"__ref": "x", "n": 9007199254740993}}"#, None, None).unwrap();
    world.restart();
    let expected = r#"{"b":{"__ref":"x","n":9007199254740993},"a":{"__typename":"A","y":1.10}}"#;
    for query in ["{ b a { y } }", "query FromTheGraph { b a { y } }"] {
        assert_eq!(world.answer(query, false).data.as_deref(), Some(expected));
    }
}

#[test]
fn wrong_data_names_its_path_and_changes_nothing() {
    let mut world = World::new();
    world.put(ME, me("Al"));
    let data = json!({"me": user(1, "Bo"), "all": [{"a": 1}, {}]}).to_string();
    let error = world.try_put("{ me { id name } all { a } }", &data, None, None).unwrap_err();
    assert_eq!(error, Error::InvalidData("the data lacks the selected field all[1].a".to_owned()));
    assert_eq!(world.get(ME), Hit(me("Al")));
}

#[test]
fn a_read_loads_only_what_it_reaches() {
    let mut world = World::new();
    for id in 1..50 {
        world.put(&format!("{{ user(id: {id}) {{ id name }} }}"), json!({"user": user(id, "Al")}));
    }
    world.reads();
    world.restart();
    assert!(world.reads().iter().all(|key| !key.starts_with(['o', 'r', 'h', 'b'])));
    world.get("{ user(id: 7) { id name } }");
    assert!(
        world.reads().iter().all(|key| key.starts_with(['h', 'b'])),
        "an unchanged entry needs no object"
    );
    world.get("{ user(id: 7) { name } }");
    assert_eq!(world.reads()[1..], [r#"ruser({"id":7})"#, "oUser:7"]);
}

#[test]
fn an_entry_follows_its_objects_after_the_journal_has_started_again() {
    let mut world = World::new();
    world.put(ME, me("Al"));
    world.rename(1, "Bo");
    for name in ["a", "b"] {
        let users: Vec<_> = (2..5000).map(|id| user(id, name)).collect();
        world.put("mutation { all { id name } }", json!({"all": users}));
    }
    assert_eq!(world.get(ME), Hit(me("Bo")));
    world.restart();
    assert_eq!(world.get(ME), Hit(me("Bo")));
}

#[test]
fn a_displaced_value_still_contradicts_an_older_entry() {
    let mut world = World::new();
    world.put("{ v { a } }", json!({"v": {"a": 1}}));
    let warnings = world.put("{ v { b } }", json!({"v": {"b": 1}})).warnings;
    assert!(
        warnings[0].starts_with("ROOT_QUERY.v ")
            && warnings[0].contains("lost a")
            && warnings[0].contains("typePolicies.Query.fields.v.merge")
    );
    assert_eq!(world.get("{ v { a } }"), Hit(json!({"v": {"a": 1}})));
    world.put("query Other { v { a } }", json!({"v": {"a": 2}}));
    world.put("{ v { b } }", json!({"v": {"b": 1}}));
    world.restart();
    assert_eq!(world.get("{ v { a } }"), Stale(json!({"v": {"a": 1}})));
}

#[test]
fn an_entry_stays_broken_when_an_evicted_object_comes_back() {
    let (mut world, query) = (World::new(), "{ v { a user { id name } } }");
    world.put(query, json!({"v": {"a": 1, "user": user(1, "Al")}}));
    world.put("{ v { b } }", json!({"v": {"b": 1}}));
    world.evict(Some("User:1"), None);
    world.rename(1, "Al");
    assert_eq!(world.get(query), Miss);
}

#[test]
fn what_is_learned_later_cannot_take_an_answer_away() {
    let (mut world, query) =
        (World::new(), "{ it { __typename id ... on A { x: a } ... on B { x: b } } }");
    let data = json!({"it": {"__typename": "T", "id": 1, "x": 1}});
    world.put(query, data.clone());
    world.put("{ b { __typename } }", json!({"b": {"__typename": "B"}}));
    world.put("{ it { id ... on A { c } } }", json!({"it": {"__typename": "T", "id": 1, "c": 1}}));
    world
        .cache
        .invalidate(&Invalidate { operation: Some("Unrelated"), ..Invalidate::default() })
        .unwrap();
    assert_eq!(world.get(query), Hit(data));
    assert_eq!(world.get("{ it { a } }"), Miss, "nothing said which field x was");
}

#[test]
fn data_turns_stale_and_then_goes() {
    let mut world = World::new();
    world.lifetime = seconds(10, 5);
    world.put(ME, me("Al"));
    for (passed, expected) in [(9, Hit(me("Al"))), (2, Stale(me("Al"))), (5, Miss)] {
        world.pass_seconds(passed);
        assert_eq!(world.get(ME), expected);
        assert_eq!(world.get("{ me { id name } }"), expected);
    }
}

#[test]
fn deferred_and_local_fields_may_come_later() {
    let (mut world, query) =
        (World::new(), "{ me { __typename id name dark @client ... @defer { bio } } }");
    world.put(query, me("Al"));
    assert_eq!(world.get(query), Hit(me("Al")));
    let mut data = me("Al");
    data["me"]["bio"] = json!("b");
    world.put(query, data.clone());
    world.write(
        "fragment F on User { dark }",
        Some("User:1"),
        json!({"dark": true}),
        Destination::Memory,
    );
    data["me"]["dark"] = json!(true);
    assert_eq!(world.get(query), Hit(data));
    assert_eq!(world.get("{ theme @client }"), Miss);
}

#[test]
fn invalidation_makes_just_the_matching_answers_stale_even_after_a_restart() {
    let list = r#"query List { issues(filter: {state: "open", label: "x"}) { __typename id } }"#;
    let issues = json!({"issues": [{"__typename": "Issue", "id": 1}]});
    let none = Invalidate::default();
    for (invalidate, matches) in [
        (Invalidate { operation: Some("List"), ..none }, true),
        (Invalidate { typename: Some("Node"), ..none }, true),
        (Invalidate { id: Some("Issue:1"), ..none }, true),
        (
            Invalidate {
                field: Some("issues"),
                args: Some(r#"{"filter":{"state":"open"}}"#),
                ..none
            },
            true,
        ),
        (
            Invalidate {
                field: Some("issues"),
                args: Some(r#"{"filter":{"state":"done"}}"#),
                ..none
            },
            false,
        ),
        (Invalidate { typename: Some("Issue"), field: Some("title"), ..none }, false),
    ] {
        let mut world = World::with(json!({"possibleTypes": {"Node": ["Issue"]}}));
        world.put(ME, me("Al"));
        world.put(list, issues.clone());
        world.cache.invalidate(&invalidate).unwrap();
        world.restart();
        assert_eq!(
            world.get(list),
            if matches { Stale(issues.clone()) } else { Hit(issues.clone()) },
            "{invalidate:?}"
        );
        assert_eq!(world.get(ME), Hit(me("Al")));
        world.put(list, issues.clone());
        assert_eq!(world.get(list), Hit(issues.clone()));
    }
}

#[test]
fn a_slow_answer_undoes_nothing() {
    type Meanwhile = fn(&mut World);
    let cases: [(Meanwhile, Seen); 5] = [
        (|world| world.rename(1, "New"), Hit(me("New"))),
        (|world| drop(world.put(ME, me("New"))), Hit(me("New"))),
        (|world| assert!(!world.evict(Some("User:1"), Some("name"))), Miss),
        (|world| assert!(!world.evict(None, Some("me"))), Miss),
        (
            |world| {
                world
                    .cache
                    .invalidate(&Invalidate { typename: Some("User"), ..Invalidate::default() })
                    .unwrap()
            },
            Stale(me("Old")),
        ),
    ];
    for (meanwhile, expected) in cases {
        let mut world = World::new();
        let asked = world.cache.stamp();
        meanwhile(&mut world);
        world.try_put(ME, &me("Old").to_string(), None, Some(asked)).unwrap();
        assert_eq!(world.get(ME), expected);
        world.restart();
        assert_eq!(world.get(ME), expected);
    }
}

#[test]
fn a_skipped_page_refreshes_saved_scalars_and_adds_nothing() {
    let mut world = World::new();
    world.put(ME, me("Al"));
    let page = json!({"all": [{"__typename": "User", "id": 1, "name": "Bo", "bio": "PageOnly"}, {"__typename": "User", "id": 2, "name": "PageOnly", "bio": ""}]});
    world.put_unsaved(r#"{ all(after: "c") { id name bio } }"#, page, Unsaved::Paginated);
    world.restart();
    assert_eq!(world.get(ME), Hit(me("Bo")));
    assert!(!world.is_on_disk("PageOnly"));
}

#[test]
fn a_result_that_multiplies_through_cycles_is_refused() {
    let mut world = World::new();
    let friends: Vec<_> = (0..100).map(|_| json!({"__typename": "U", "id": 1})).collect();
    world.put(
        "{ me { id all { id } } }",
        json!({"me": {"__typename": "U", "id": 1, "all": friends}}),
    );
    let operation =
        world.operation(&format!("{{ me {}{{ id }}{} }}", "{ all ".repeat(8), " }".repeat(8)));
    assert!(matches!(world.cache.read(&operation, None, false), Err(Error::TooLarge(_))));
}

#[test]
fn explain_tells_once_of_a_problem_that_both_the_entry_and_the_graph_have() {
    let mut world = World::new();
    world.put(ME, me("Al"));
    world.put("{ me { __typename id } }", json!({"me": {"__typename": "User", "id": 2}}));
    let invalidate = gqlcache_engine::Invalidate { field: Some("me"), ..Default::default() };
    world.cache.invalidate(&invalidate).unwrap();
    let problems = world.problems(ME);
    assert_eq!(problems.matches("me was invalidated").count(), 1, "{problems}");
    assert!(problems.contains("User:2.name is not stored"), "{problems}");
}
