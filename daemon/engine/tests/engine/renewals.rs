use gqlcache_engine::{Part, Unsaved};
use serde_json::{Value, json};

use crate::world::Seen::*;
use crate::world::*;

const NAME: &str = "{ me { name } }";

fn name(name: &str) -> Seen {
    Hit(json!({"me": {"__typename": "User", "name": name}}))
}

fn slots(world: &World) -> usize {
    world.disk.0.lock().unwrap().keys.keys().filter(|key| key[0] == b'n').count()
}

/// `me` is written for 10 seconds, and after 5 of them for 100.
fn renewed() -> World {
    let mut world = World::new();
    world.lifetime = seconds(10, 0);
    world.put(ME, me("Al"));
    world.pass_seconds(5);
    world.lifetime = seconds(100, 0);
    world.put(ME, me("Al"));
    assert_eq!(slots(&world), 1);
    world
}

#[test]
fn an_equal_write_rewrites_no_object() {
    let mut world = World::new();
    let record = |world: &World| world.disk.0.lock().unwrap().keys[&b"oUser:1"[..]].clone();
    world.put(ME, me("Al"));
    let before = record(&world);
    world.pass_seconds(5);
    world.put(ME, me("Al"));
    assert_eq!(record(&world), before);
}

#[test]
fn a_renewal_outlasts_a_restart_a_sweep_and_its_slot() {
    let events: [fn(&mut World); 4] = [
        |_| {},
        |world| world.restart(),
        |world| world.cache.shrink(Part::Objects, 0),
        |world| {
            world.restart();
            world.cache.write_out_renewals();
            assert_eq!(slots(world), 0);
            world.restart();
        },
    ];
    for event in events {
        let mut world = renewed();
        event(&mut world);
        world.pass_seconds(99);
        world.sweep();
        assert_eq!(world.get(NAME), name("Al"));
        world.pass_seconds(2);
        assert_eq!(world.get(NAME), Miss);
    }
}

#[test]
fn an_old_renewal_does_not_lengthen_a_later_write() {
    for evicts in [false, true] {
        let mut world = renewed();
        if evicts {
            world.evict(Some("User:1"), None);
        }
        world.lifetime = seconds(1, 0);
        world.rename(1, "Bo");
        world.restart();
        assert_eq!(world.get(NAME), name("Bo"));
        world.pass_seconds(2);
        assert_eq!(world.get(NAME), Miss);
    }
}

#[test]
fn a_full_disk_loses_no_renewal() {
    let mut world = renewed();
    world.disk.0.lock().unwrap().is_full = true;
    world.cache.shrink(Part::Objects, 0);
    world.lifetime = seconds(1000, 0);
    assert_eq!(world.put(ME, me("Al")).unsaved, Some(Unsaved::Storage));
    world.restart();
    world.pass_seconds(99);
    assert_eq!(world.get(NAME), name("Al"));
    world.pass_seconds(2);
    assert_eq!(world.get(NAME), Miss);
}

#[test]
fn the_log_stays_short() {
    let mut world = World::new();
    let page = |n: u32| {
        let users: Value = (0..50).map(|id| user(n * 50 + id, "Al")).collect();
        json!({"users": users})
    };
    let query = |n| format!("{{ users(n: {n}) {{ __typename id name }} }}");
    for (ttl, pages) in [(10, 0..10), (100, 0..10)].into_iter().chain(vec![(100, 0..1); 400]) {
        world.lifetime = seconds(ttl, 0);
        pages.for_each(|n| drop(world.put(&query(n), page(n))));
    }
    assert!((200..400).contains(&slots(&world)), "{}", slots(&world));
    world.restart();
    world.pass_seconds(50);
    assert_eq!(world.get(&format!("query FromTheGraph {}", query(9))), Hit(page(9)));
}
