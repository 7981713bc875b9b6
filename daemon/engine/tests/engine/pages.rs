use std::ops::Range;

use gqlcache_engine::Unsaved;
use serde_json::{Value, json};

use crate::world::Seen::*;
use crate::world::*;

fn with_field(policy: Value) -> World {
    World::with(json!({"typePolicies": {"Query": {"fields": {"f": policy}}}}))
}

fn numbers(range: Range<usize>) -> Value {
    json!({"f": range.collect::<Vec<_>>()})
}

const INFO: &str = "pageInfo { startCursor endCursor hasPreviousPage hasNextPage }";

fn edges(args: &str) -> String {
    format!("{{ f({args}) {{ edges {{ cursor node {{ n }} }} {INFO} }} }}")
}

/// Part of a connection of ten items, whose cursors are their positions.
fn connection(range: Range<usize>) -> Value {
    let cursor = |at: Option<usize>| at.map(|at| at.to_string());
    let edges: Vec<_> =
        range.clone().map(|n| json!({"cursor": n.to_string(), "node": {"n": n}})).collect();
    json!({"f": {"edges": edges, "pageInfo": {
        "startCursor": cursor(range.clone().next()), "endCursor": cursor(range.clone().last()),
        "hasPreviousPage": range.start > 0, "hasNextPage": range.end < 10,
    }}})
}

#[test]
fn the_same_page_twice_in_a_row_is_merged_once() {
    let mut world = with_field(json!({"merge": "concat"}));
    world.put("{ f }", numbers(0..2));
    for _ in 0..2 {
        world.put("{ f(offset: 2) }", numbers(2..4));
        world.restart();
    }
    assert_eq!(world.get("{ f }"), Hit(numbers(0..4)));

    let mut world = with_field(json!({"merge": "relay"}));
    world.put(&edges("first: 2"), connection(0..2));
    for _ in 0..2 {
        world.put(&edges(r#"first: 2, after: "not held""#), connection(2..4));
    }
    assert_eq!(world.get(&edges("first: 2")), Hit(connection(0..4)));
}

#[test]
fn refetching_the_first_page_starts_a_concatenated_list_again() {
    let mut world = with_field(json!({"merge": "concat"}));
    world.put("{ f }", numbers(0..2));
    world.put("{ f(offset: 2) }", numbers(2..4));
    let asked = world.cache.stamp();
    world.try_put("{ f }", &numbers(1..3).to_string(), None, Some(asked)).unwrap();
    assert_eq!(world.get("{ f }"), Hit(numbers(1..3)));
}

#[test]
fn relay_joins_nodes_in_both_directions() {
    let mut world = with_field(json!({"merge": "relay"}));
    let query = |args: &str| format!("{{ f({args}) {{ nodes {{ n }} {INFO} }} }}");
    let nodes = |range: Range<usize>| {
        let nodes: Vec<_> = range.clone().map(|n| json!({"n": n})).collect();
        json!({"f": {"nodes": nodes, "pageInfo": connection(range)["f"]["pageInfo"]}})
    };
    world.put(&query("first: 2"), nodes(4..6));
    world.put(&query(r#"first: 2, after: "5""#), nodes(6..8));
    world.put(&query(r#"last: 2, before: "4""#), nodes(2..4));
    assert_eq!(world.get(&query("first: 2")), Hit(nodes(2..8)));
    assert_eq!(world.get(&query(r#"first: 2, after: "7""#)), Miss);
    assert_eq!(world.get(&edges("first: 2")), Miss, "no page had edges");
}

#[test]
fn a_connection_whose_edges_were_never_fetched_is_no_empty_hit() {
    let mut world = with_field(json!({"merge": "relay"}));
    world.put("{ f { total } }", json!({"f": {"total": 10}}));
    assert_eq!(world.get("{ f { edges { cursor } } }"), Miss);
    world.put(&edges("first: 2"), connection(0..2));
    assert_eq!(
        world.get("{ f { total edges { cursor } } }"),
        Hit(json!({"f": {"total": 10, "edges": [{"cursor": "0"}, {"cursor": "1"}]}}))
    );
}

#[test]
fn an_offset_window_sits_in_a_wrapper_and_misses_on_a_gap() {
    let mut world = with_field(
        json!({"merge": "offsetLimit", "window": true, "list": "items", "total": "total",
        "pageArgs": {"offset": "query.skip", "limit": "query.take"}}),
    );
    let query = |skip: usize, take: usize| {
        format!("{{ f(query: {{skip: {skip}, take: {take}}}) {{ total items }} }}")
    };
    let page =
        |range: Range<usize>| json!({"f": {"total": 10, "items": range.collect::<Vec<_>>()}});
    world.put(&query(6, 4), page(6..10));
    world.put(&query(0, 3), page(0..3));
    assert_eq!(world.get(&query(1, 2)), Hit(page(1..3)));
    assert_eq!(world.get(&query(8, 5)), Hit(page(8..10)));
    assert_eq!(world.get(&query(2, 5)), Miss);
    world.put(&query(3, 3), page(3..6));
    world.restart();
    assert_eq!(world.get(&query(2, 5)), Hit(page(2..7)));
    assert_eq!(world.get(&query(0, 3)), Hit(page(0..3)));
}

#[test]
fn a_relay_window_is_right_or_misses_whatever_order_pages_come_in() {
    let mut rng = fastrand::Rng::with_seed(3);
    let mut page = move || {
        let (at, size) = (rng.usize(0..=10), rng.usize(1..5));
        match (rng.bool(), at) {
            (true, 0) => (format!("first: {size}"), 0..size),
            (true, _) => {
                (format!(r#"first: {size}, after: "{}""#, at - 1), at..(at + size).min(10))
            }
            (false, 10) => (format!("last: {size}"), 10 - size..10),
            (false, _) => (format!(r#"last: {size}, before: "{at}""#), at.saturating_sub(size)..at),
        }
    };
    let mut cut = 0;
    for _ in 0..60 {
        let (mut world, mut held) =
            (with_field(json!({"merge": "relay", "window": true})), Vec::new());
        for _ in 0..8 {
            let (args, range) = page();
            world.put(&edges(&args), connection(range.clone()));
            held.push((args, range));
            for (args, range) in &held {
                assert_eq!(
                    world.get(&edges(args)),
                    Hit(connection(range.clone())),
                    "{args} after {held:?}"
                );
            }
            let (args, range) = page();
            match world.get(&edges(&args)) {
                Miss => {}
                seen => {
                    assert_eq!(seen, Hit(connection(range)), "{args} after {held:?}");
                    cut += 1;
                }
            }
        }
    }
    assert!(cut > 100, "{cut}");
}

#[test]
fn by_id_updates_items_in_place_and_appends_new_ones() {
    let mut world = with_field(json!({"merge": "byId"}));
    world.put("{ f { id a } }", json!({"f": [{"id": 1, "a": 1}, {"id": 2, "a": 2}]}));
    world.put("query More { f { id a } }", json!({"f": [{"id": 3, "a": 3}, {"id": 1, "a": 9}]}));
    assert_eq!(world.get("{ f { a } }"), Hit(json!({"f": [{"a": 9}, {"a": 2}, {"a": 3}]})));
}

#[test]
fn pages_in_memory_never_ride_to_disk_with_a_saved_one() {
    let mut world = with_field(json!({"merge": "offsetLimit"}));
    world.put_unsaved("{ f(offset: 2) }", json!({"f": ["PageOnly"]}), Unsaved::Paginated);
    assert_eq!(world.get("{ f(offset: 0) }"), Miss);
    world.put("{ f(offset: 0) }", numbers(0..2));
    assert_eq!(world.get("{ f(offset: 0) }"), Hit(json!({"f": [0, 1, "PageOnly"]})));
    assert!(!world.is_on_disk("PageOnly"));
    world.restart();
    assert_eq!(world.get("{ f(offset: 0) }"), Hit(numbers(0..2)));
}

#[test]
fn key_args_alone_do_not_let_one_page_answer_for_another() {
    let mut world = with_field(json!({"keyArgs": false}));
    world.put("{ f }", numbers(0..2));
    assert_eq!(world.get("{ f(offset: 2) }"), Miss);
    world.put("{ f(offset: 4000000000) }", numbers(2..4));
    assert_eq!(world.get("query Other { f }"), Miss);
}

fn users_at(args: &str) -> String {
    format!("{{ f({args}) {{ __typename id name }} }}")
}

fn users(ids: &[u32]) -> Value {
    json!({"f": ids.iter().map(|id| user(*id, "Ann")).collect::<Vec<_>>()})
}

#[test]
fn pages_are_not_joined_across_a_filter() {
    let mut world = with_field(json!({"merge": "offsetLimit"}));
    world.put(&users_at("state: OPEN, limit: 1"), users(&[1]));
    assert_eq!(world.get(&users_at("state: DONE, limit: 1")), Miss);
    world.put(&users_at("state: DONE, limit: 1"), users(&[2]));
    world.put(&users_at("state: OPEN, offset: 1, limit: 1"), users(&[3]));
    assert_eq!(world.get(&users_at("state: OPEN, limit: 1")), Hit(users(&[1, 3])));
    assert_eq!(world.get(&users_at("state: DONE, limit: 1")), Hit(users(&[2])));
}

#[test]
fn a_page_that_comes_again_takes_its_own_place() {
    let mut world = with_field(json!({"merge": "concat"}));
    for (offset, ids) in [(0, [1]), (1, [2]), (2, [3]), (1, [4])] {
        world.put(&users_at(&format!("offset: {offset}")), users(&ids));
    }
    assert_eq!(world.get(&users_at("offset: 0")), Hit(users(&[1, 4, 3])));
}

#[test]
fn a_page_replaces_earlier_copies_of_its_members() {
    let mut world = with_field(json!({"merge": "offsetLimit"}));
    world.put(&users_at("limit: 2"), users(&[1, 2]));
    world.put(&users_at("offset: 2, limit: 2"), users(&[2, 3]));
    assert_eq!(world.get(&users_at("limit: 2")), Hit(users(&[1, 2, 3])));
}

#[test]
fn a_short_page_that_was_fetched_ends_the_list() {
    let mut world = with_field(json!({"merge": "offsetLimit"}));
    world.put(&users_at("limit: 2"), users(&[1, 2]));
    world.put(&users_at("offset: 2, limit: 2"), users(&[3, 4]));
    let asked = world.cache.stamp();
    world.put_leased(&users_at("limit: 2"), users(&[1]), asked);
    assert_eq!(world.get(&users_at("limit: 2")), Hit(users(&[1])));
}

#[test]
fn an_evicted_member_gives_up_its_place() {
    let mut world = with_field(json!({"merge": "offsetLimit"}));
    world.put(&users_at("limit: 2"), users(&[1, 2]));
    world.evict(Some("User:1"), None);
    world.put(&users_at("offset: 1, limit: 2"), users(&[3, 4]));
    assert_eq!(world.get(&users_at("limit: 2")), Hit(users(&[2, 3, 4])));
}

#[test]
fn an_evicted_node_takes_its_edge_along() {
    let query = "{ f { edges { node { __typename id name } } } }";
    let edges = |ids: &[u32]| {
        let edges: Vec<_> = ids.iter().map(|id| json!({"node": user(*id, "Ann")})).collect();
        json!({"f": {"edges": edges}})
    };
    for policy in [json!({}), json!({"merge": "relay"})] {
        let mut world = with_field(policy);
        world.put(query, edges(&[1, 2]));
        world.evict(Some("User:1"), None);
        assert_eq!(world.get(query), Hit(edges(&[2])));
    }
}

#[test]
fn the_first_items_do_not_answer_for_the_last() {
    let mut world = with_field(json!({"merge": "relay"}));
    world.put(&edges("first: 2"), connection(0..2));
    assert_eq!(world.get(&edges("last: 2")), Miss);
    world.put(&edges("last: 2"), connection(8..10));
    assert_eq!(world.get(&edges("first: 2")), Stale(connection(0..2)));
}

#[test]
fn a_middle_page_keeps_those_after_it_only_when_it_is_fetched_again() {
    for (is_leased, end) in [(true, 6), (false, 4)] {
        let mut world = with_field(json!({"merge": "relay"}));
        let middle = edges(r#"first: 2, after: "1""#);
        world.put(&edges("first: 2"), connection(0..2));
        world.put(&middle, connection(2..4));
        world.put(&edges(r#"first: 2, after: "3""#), connection(4..6));
        let asked = is_leased.then(|| world.cache.stamp());
        world.put_with(&middle, connection(2..4), Extras { asked, ..Extras::default() });
        assert_eq!(world.get(&edges("first: 2")), Hit(connection(0..end)));
    }
}
