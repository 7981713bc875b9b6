//! Lists that follow mutations.

use gqlcache_engine::*;
use serde_json::{Value, json};

use crate::world::Seen::*;
use crate::world::*;

const FIELDS: &str = "{ __typename id }";
const ADD: &str = "mutation { add { __typename id } }";

fn with_effects() -> World {
    let open = json!({"state": "OPEN"});
    World::with(json!({"typePolicies": {"Mutation": {"fields": {
        "add": {"effects": [
            {"append": "result", "to": "Query.todos"},
            {"prepend": "result", "to": "Query.feed", "edgeType": "TodoEdge"},
        ]},
        "open": {"effects": [
            {"append": "result", "to": "Query.todos", "args": open, "ignore": ["locale"]},
        ]},
        "close": {"effects": [
            {"remove": "args.id", "type": "Todo", "from": "Query.todos", "args": open},
            {"remove": "args.id", "type": "Todo", "from": "Query.feed"},
            {"invalidate": {"fieldName": "stats"}},
        ]},
        "split": {"effects": [
            {"append": "result.parts", "to": "Todo.parts", "parent": "args.id", "when": "result.ok"},
        ]},
        "delete": {"effects": [{"delete": "args.id", "type": "Todo"}]},
    }}}}))
}

fn todo(id: u32) -> Value {
    json!({"__typename": "Todo", "id": id})
}

fn list(args: &str) -> String {
    format!("{{ todos{args} {FIELDS} }}")
}

fn todos(ids: &[u32]) -> Value {
    json!({"todos": ids.iter().copied().map(todo).collect::<Vec<_>>()})
}

fn feed(ids: &[u32]) -> Value {
    let edges: Vec<_> =
        ids.iter().map(|id| json!({"__typename": "TodoEdge", "node": todo(*id)})).collect();
    json!({"feed": {"totalCount": ids.len(), "edges": edges}})
}

fn add(world: &mut World, id: u32) {
    world.put(ADD, json!({"add": todo(id)}));
}

fn call(world: &mut World, field: &str, id: u32) {
    world.put(&format!("mutation {{ {field}(id: {id}) }}"), json!({field: true}));
}

#[test]
fn a_list_on_disk_gains_a_member_once_and_keeps_its_age() {
    let mut world = with_effects();
    world.lifetime = seconds(100, 0);
    world.put(&list(""), todos(&[1]));
    world.pass_seconds(60);
    for _ in 0..2 {
        world.restart();
        add(&mut world, 2);
    }
    world.restart();
    assert_eq!(world.get(&list("")), Hit(todos(&[1, 2])));
    world.pass_seconds(60);
    assert_eq!(world.get(&list("")), Miss);
}

#[test]
fn an_effect_reads_no_other_query() {
    let mut world = with_effects();
    world.put(&list(""), todos(&[1]));
    world.put("{ todosOfOthers(page: 1) }", json!({"todosOfOthers": []}));
    world.restart();
    world.reads();
    add(&mut world, 2);
    assert!(!world.reads().iter().any(|key| key.contains("todosOfOthers")));
}

#[test]
fn a_variant_is_edited_left_alone_or_made_stale_by_its_arguments() {
    let variants = [
        ("(state: OPEN)", Hit(todos(&[1, 2]))),
        ("(state: OPEN, locale: DE)", Hit(todos(&[1, 2]))),
        ("(state: OPEN, first: 5)", Hit(todos(&[1, 2]))),
        ("(state: DONE)", Hit(todos(&[1]))),
        ("(state: OPEN, owner: 7)", Stale(todos(&[1]))),
        ("(state: OPEN, limit: 1)", Stale(todos(&[1]))),
    ];
    let mut world = with_effects();
    for (args, _) in &variants {
        world.put(&list(args), todos(&[1]));
    }
    world.put(&format!("mutation {{ open {FIELDS} }}"), json!({"open": todo(2)}));
    for (args, expected) in variants {
        assert_eq!(world.get(&list(args)), expected, "{args}");
    }
    let problems = world.problems(&list("(state: OPEN, owner: 7)"));
    assert!(problems.contains("`append` of Mutation.open") && problems.contains("`owner`"));
}

#[test]
fn edges_and_their_total_follow() {
    let query = format!("{{ feed {{ totalCount edges {{ __typename node {FIELDS} }} }} }}");
    let mut world = with_effects();
    world.put(&query, feed(&[]));
    add(&mut world, 1);
    add(&mut world, 2);
    assert_eq!(world.get(&query), Hit(feed(&[2, 1])));
    call(&mut world, "close", 2);
    assert_eq!(world.get(&query), Hit(feed(&[1])));
    call(&mut world, "delete", 1);
    assert_eq!(world.get(&query), Hit(feed(&[])));
    add(&mut world, 1);
    assert_eq!(world.get(&query), Hit(feed(&[1])));
}

#[test]
fn a_query_that_needs_more_of_the_new_member_is_stale() {
    let query = "{ todos { __typename id title } }";
    let stored = json!({"todos": [{"__typename": "Todo", "id": 1, "title": "a"}]});
    let mut world = with_effects();
    world.put(query, stored.clone());
    world.watch(query);
    add(&mut world, 2);
    assert_eq!(world.events(), [(Cause::Invalidate, Stale(stored))]);
    assert_eq!(world.get(&list("")), Hit(todos(&[1, 2])));
}

#[test]
fn one_mutation_removes_and_invalidates() {
    let mut world = with_effects();
    world.put(&list("(state: OPEN)"), todos(&[1, 2]));
    world.put(&list(""), todos(&[1, 2]));
    world.put("{ stats }", json!({"stats": 2}));
    call(&mut world, "close", 1);
    world.restart();
    assert_eq!(world.get(&list("(state: OPEN)")), Hit(todos(&[2])));
    assert_eq!(world.get(&list("")), Hit(todos(&[1, 2])));
    assert_eq!(world.get("{ stats }"), Stale(json!({"stats": 2})));
}

#[test]
fn a_parents_list_gains_several_members_when_the_condition_holds() {
    let query = format!("{{ todo {{ __typename id parts {FIELDS} }} }}");
    let parent = |parts| json!({"todo": {"__typename": "Todo", "id": 1, "parts": parts}});
    let mutation = format!("mutation {{ split(id: 1) {{ ok made: parts {FIELDS} }} }}");
    let mut world = with_effects();
    world.put(&query, parent(json!([])));
    for (ok, parts) in [(false, json!([])), (true, json!([todo(2), todo(3)]))] {
        world.put(&mutation, json!({"split": {"ok": ok, "made": [todo(2), todo(3)]}}));
        assert_eq!(world.get(&query), Hit(parent(parts)));
    }
}

#[test]
fn only_a_later_query_or_an_append_brings_a_deleted_object_back() {
    let mut world = with_effects();
    world.put(&list(""), todos(&[1, 2]));
    let asked = world.cache.stamp();
    call(&mut world, "delete", 2);
    world.put(&format!("subscription {{ changed {FIELDS} }}"), json!({"changed": todo(2)}));
    world.put_leased(&list(""), todos(&[1, 2]), asked);
    world.restart();
    assert_eq!(world.get(&list("")), Hit(todos(&[1])));

    add(&mut world, 2);
    assert_eq!(world.get(&list("")), Hit(todos(&[1, 2])));
    call(&mut world, "delete", 2);
    world.put(&list(""), todos(&[2, 1]));
    assert_eq!(world.get(&list("")), Hit(todos(&[2, 1])));
}

#[test]
fn delete_record_needs_no_policy() {
    let mut world = World::new();
    world.put(&list(""), todos(&[1, 2]));
    world.put("mutation { drop { gone @deleteRecord } }", json!({"drop": {"gone": 1}}));
    assert_eq!(world.get(&list("")), Hit(todos(&[2])));
}

#[test]
fn a_list_that_was_on_its_way_during_an_effect_is_stale() {
    let mut world = with_effects();
    let asked = world.cache.stamp();
    add(&mut world, 2);
    world.put_leased(&list(""), todos(&[1]), asked);
    assert_eq!(world.get(&list("")), Stale(todos(&[1])));
}

#[test]
fn a_put_may_bring_its_own_effects() {
    let mut world = World::new();
    world.put(&list(""), todos(&[1]));
    let with = |effect| Extras { effects: json!([effect]), ..Extras::default() };
    let data = json!({"add": todo(2)});
    let malformed = world.try_put_with(ADD, &data.to_string(), &with(json!({"append": "result"})));
    assert!(matches!(malformed, Err(Error::InvalidRequest(cause)) if cause.contains("`to`")));
    world.put_with(ADD, data, with(json!({"prepend": "result", "to": "Query.todos"})));
    assert_eq!(world.get(&list("")), Hit(todos(&[2, 1])));
}

#[test]
fn a_layers_effect_hides_no_member_that_arrives_meanwhile() {
    let mut world = with_effects();
    let (operation, guess) = (world.operation(ADD), json!({"add": todo(9)}).to_string());
    world.cache.put_layer(&layer("guess"), &operation, &guess, world.lifetime).unwrap();
    world.put(&list(""), todos(&[1]));
    add(&mut world, 2);
    assert_eq!(world.get_optimistic(&list("")), Hit(todos(&[1, 2, 9])));
    assert_eq!(world.get(&list("")), Hit(todos(&[1, 2])));
    assert!(!world.is_on_disk("Todo:9"));

    world.cache.remove_layer(&layer("guess"));
    assert_eq!(world.get_optimistic(&list("")), Hit(todos(&[1, 2])));
}

#[test]
fn an_app_moves_a_member_of_a_list_that_it_names() {
    let mut world = World::new();
    world.put(&list("(owner: 7)"), todos(&[1, 2, 3]));
    let mut edit = EditList::default();
    edit.store_name = Some(r#"todos({"owner":7})"#.to_owned());
    edit.remove = vec!["Todo:3".to_owned()];
    edit.prepend = edit.remove.clone();
    assert!(world.cache.edit_list(&edit, Destination::Disk).unwrap().modified);
    world.restart();
    assert_eq!(world.get(&list("(owner: 7)")), Hit(todos(&[3, 1, 2])));
}

#[test]
fn a_mutation_with_no_answer_makes_stale_what_its_effects_could_change() {
    let mut world = with_effects();
    world.put(&list("(state: OPEN)"), todos(&[1]));
    world.put("{ stats }", json!({"stats": 1}));
    let open = Invalidate { typename: Some("Mutation"), field: Some("open"), ..Default::default() };
    world.cache.invalidate(&open).unwrap();
    assert_eq!(world.get(&list("(state: OPEN)")), Stale(todos(&[1])));
    assert_eq!(world.get("{ stats }"), Hit(json!({"stats": 1})));
}

#[test]
fn an_effect_finds_its_variants_among_many_without_reading_the_rest() {
    for policy in [json!({}), json!({"keyArgs": ["first", "owner", "size"]})] {
        let mut world =
            World::with(json!({"typePolicies": {"Query": {"fields": {"todos": policy}}}}));
        let variants = |owner: u32| {
            let forms =
                ["(owner: #)", "(owner: \"#\")", "(first: 9, owner: #)", "(owner: #, size: 1)"];
            forms.map(|form| list(&form.replace('#', &owner.to_string())))
        };
        for query in (0..60).flat_map(variants) {
            world.put(&query, todos(&[1]));
        }
        world.restart();
        world.reads();
        let effect = json!({"append": "result", "to": "Query.todos", "args": {"owner": 5}, "ignore": ["size"]});
        let extras = Extras { effects: json!([effect]), ..Extras::default() };
        world.put_with(ADD, json!({"add": todo(2)}), extras);
        assert!(world.reads().len() < 30);
        for owner in [4, 5, 50] {
            let expected = if owner == 5 { todos(&[1, 2]) } else { todos(&[1]) };
            for query in variants(owner) {
                assert_eq!(world.get(&query), Hit(expected.clone()), "{query}");
            }
        }
    }
}

#[test]
fn a_deletion_lowers_the_total_wherever_the_policy_says_that_it_is() {
    let cases = [
        (json!({"list": "items", "total": "count"}), "count", "items"),
        (json!({"list": "items"}), "totalCount", "items"),
        (json!({"list": "nodes"}), "totalCount", "nodes"),
        (json!({"total": "count", "merge": "relay"}), "count", "nodes"),
        (json!({"total": "totalCount", "merge": "relay"}), "totalCount", "nodes"),
    ];
    for (mut policy, total, list) in cases {
        policy.as_object_mut().unwrap().entry("merge").or_insert("offsetLimit".into());
        let mut world = World::with(json!({"typePolicies": {
            "Query": {"fields": {"f": policy}},
            "Mutation": {"fields": {"delete": {"effects": [{"delete": "args.id", "type": "Todo"}]}}},
        }}));
        let query = format!("{{ f {{ {total} {list} {FIELDS} }} }}");
        world.put(&query, json!({"f": {total: 7, list: [todo(1), todo(2)]}}));
        call(&mut world, "delete", 1);
        assert_eq!(world.get(&query), Hit(json!({"f": {total: 6, list: [todo(2)]}})), "{policy}");
    }
}
