//! For each field and entry the latest write wins, in whichever order they arrive.

use gqlcache_engine::*;
use serde_json::{Value, json};

use crate::world::Seen::*;
use crate::world::*;

const USERS: &str = "{ users { __typename id name } }";
const RENAME: &str = "mutation { rename { __typename id name } }";

fn users(ids: &[u32]) -> Value {
    json!({"users": ids.iter().map(|id| user(*id, "Ann")).collect::<Vec<_>>()})
}

fn rename_in(world: &mut World, seconds: u64, name: &str) {
    let extras = Extras { took_seconds: Some(seconds), ..Extras::default() };
    world.put_with(RENAME, json!({"rename": user(1, name)}), extras);
}

#[test]
fn of_two_overlapping_queries_the_one_sent_later_wins() {
    for arrivals in [[0, 1], [1, 0]] {
        let mut world = World::new();
        let requests = [("old", world.cache.stamp()), ("new", world.cache.stamp())];
        for (name, asked) in arrivals.map(|at| requests[at]) {
            world.put_leased(ME, me(name), asked);
        }
        assert_eq!(world.get(ME), Hit(me("new")));
        world.restart();
        assert_eq!(world.get(ME), Hit(me("new")));
    }
}

#[test]
fn a_write_of_an_equal_value_takes_its_place_in_the_order() {
    let mut world = World::new();
    world.put(ME, me("Ann"));
    let asked = world.cache.stamp();
    world.put(ME, me("Ann"));
    world.put_leased("{ author { __typename id name } }", json!({"author": user(1, "old")}), asked);
    assert_eq!(world.get(ME), Hit(me("Ann")));
}

#[test]
fn mutations_that_overlap_and_disagree_leave_the_field_stale() {
    for (second, expected) in [("Cy", Stale(me("Cy"))), ("Bo", Hit(me("Bo")))] {
        let mut world = World::new();
        world.put(ME, me("Ann"));
        world.pass_seconds(10);
        rename_in(&mut world, 1, "Bo");
        world.restart();
        world.pass_seconds(1);
        rename_in(&mut world, 5, second);
        assert_eq!(world.get(ME), expected);
        assert_eq!(world.problems(ME).contains("two mutations"), second == "Cy");

        world.put(ME, me("Di"));
        assert_eq!(world.get(ME), Hit(me("Di")));
    }
}

#[test]
fn mutations_that_follow_each_other_are_trusted() {
    let mut world = World::new();
    world.put(ME, me("Ann"));
    for name in ["Bo", "Cy"] {
        world.pass_seconds(10);
        rename_in(&mut world, 5, name);
    }
    assert_eq!(world.get(ME), Hit(me("Cy")));
}

#[test]
fn an_eviction_stands_against_a_late_response_across_a_restart() {
    for was_stored in [true, false] {
        let mut world = World::new();
        if was_stored {
            world.put(USERS, users(&[1, 2]));
        }
        world.pass_seconds(10);
        world.evict(Some("User:2"), None);
        world.restart();
        world.pass_seconds(1);
        world.put_with(USERS, users(&[1, 2]), Extras { age_seconds: Some(5), ..Extras::default() });
        assert_eq!(world.get(USERS), Hit(users(&[1])));

        world.put(USERS, users(&[1, 2]));
        assert_eq!(world.get(USERS), Hit(users(&[1, 2])));
    }
}

#[test]
fn a_response_is_refused_once_what_happened_since_is_forgotten() {
    let mut world = World::new();
    let asked = world.cache.stamp();
    for id in 0..8193 {
        world.evict(Some(&format!("User:{id}")), None);
    }
    assert_eq!(world.put_leased(USERS, users(&[0]), asked).unsaved, Some(Unsaved::Superseded));
    assert_eq!(world.get(USERS), Miss);
}

#[test]
fn the_history_on_disk_names_nothing() {
    let mut world = World::new();
    world.evict(Some("User:secret"), None);
    assert!(!world.is_on_disk("secret"));
}

#[test]
fn a_collection_makes_stale_only_the_late_responses_that_it_concerns() {
    let mut world = World::new();
    let asked = world.cache.stamp();
    world.rename(1, "new");
    assert_eq!(world.cache.gc().unwrap().count, 1);
    world.put_leased(USERS, users(&[2]), asked);
    world.put_leased(ME, me("old"), asked);
    assert_eq!(world.get(USERS), Hit(users(&[2])));
    assert_eq!(world.get(ME), Stale(me("old")));
}

fn setting(name: &str) -> (String, Value) {
    let query = format!("{{ me {{ __typename id settings {{ __typename {name} }} }} }}");
    let settings = json!({"__typename": "Settings", name: 1});
    (query, json!({"me": {"__typename": "User", "id": 1, "settings": settings}}))
}

#[test]
fn a_late_entry_is_not_served_because_another_query_has_brought_its_object_back() {
    let ((late, data), (other, other_data)) = (setting("a"), setting("b"));
    let mut world = World::new();
    let asked = world.cache.stamp();
    world.evict(Some("User:1"), None);
    world.put(&other, other_data);
    world.put_leased(&late, data, asked);
    assert_eq!(world.get(&late), Miss);
}

#[test]
fn fetching_one_member_of_a_stale_object_leaves_the_others_stale() {
    for merges in [false, true] {
        let ((old, data), (new, new_data)) = (setting("a"), setting("b"));
        let mut world = World::with(json!({"mergeUnidentified": merges}));
        world.put(&old, data.clone());
        world.put_errors(RENAME, json!({"rename": user(1, "Bo")}), json!([{"message": "no"}]));
        world.put(&new, new_data.clone());
        assert_eq!(world.get(&old), Stale(data));
        assert_eq!(world.get(&new), Hit(new_data));
    }
}
