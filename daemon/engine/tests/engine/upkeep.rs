use gqlcache_engine::{Error, Part, Unsaved};
use serde_json::json;

use crate::world::Seen::*;
use crate::world::*;

fn pair(id: u32) -> (String, serde_json::Value) {
    (
        format!("{{ pair(id: {id}) {{ __typename id name }} }}"),
        json!({"pair": [user(0, "Shared"), user(id, &format!("Own{id}."))]}),
    )
}

#[test]
fn a_sweep_removes_all_that_has_gone_and_spares_what_an_entry_needs() {
    let mut world = World::new();
    world.lifetime = seconds(100, 0);
    world.put(ME, me("Al"));
    world.lifetime = seconds(10, 0);
    world.rename(1, "Bo");
    (2..600).map(pair).for_each(|(query, data)| drop(world.put(&query, data)));
    world.put_unsaved("{ draft }", json!({"draft": 1}), Unsaved::NotRequested);
    world.pass_seconds(20);
    world.sweep();
    assert!(!world.is_on_disk("Own") && !world.cache.next_sweep().is_zero());
    assert_eq!(world.get(ME), Hit(me("Bo")));
    world.pass_seconds(100);
    world.sweep();
    assert!(world.cache.is_empty().unwrap());
    assert_eq!(world.cache.usage()[Part::MemoryOnly as usize], 0);
}

#[test]
fn a_trim_takes_the_least_recently_used_with_what_only_they_held() {
    let mut world = World::new();
    for (query, data) in (1..=20).map(pair) {
        world.put(&query, data);
        world.pass_seconds(60);
    }
    world.get(&pair(1).0);
    world.trim(0.5);

    world.restart();
    for (id, stays) in [(1, true), (2, false), (8, false), (15, true), (20, true)] {
        let (query, data) = pair(id);
        assert_eq!(
            world.get(&format!("query FromTheGraph {query}")),
            if stays { Hit(data) } else { Miss },
            "{id}"
        );
        assert_eq!(world.is_on_disk(&format!("Own{id}.")), stays);
    }
}

#[test]
fn dropping_memory_only_data_never_brings_a_replaced_value_back() {
    let mut world = World::new();
    world.put(ME, me("Old"));
    world.put("{ motd }", json!({"motd": 1}));
    world.put_unsaved(ME, me("New"), Unsaved::NotRequested);
    world.put_unsaved("{ motd }", json!({"motd": 1}), Unsaved::NotRequested);
    world.cache.shrink(Part::MemoryOnly, 0);
    assert_eq!(world.cache.usage()[Part::MemoryOnly as usize], 0);
    assert_eq!((world.get(ME), world.get("{ motd }")), (Miss, Hit(json!({"motd": 1}))));
}

#[test]
fn an_oversized_response_is_refused_alone() {
    let mut world = World::new();
    world.put(ME, me("Al"));
    let huge = me(&"x".repeat(2 << 20)).to_string();
    assert!(matches!(world.try_put(ME, &huge, None, None), Err(Error::TooLarge(_))));
    assert_eq!(world.get(ME), Hit(me("Al")));
}

#[test]
fn memory_only_data_goes_by_last_use() {
    let mut world = World::new();
    for (query, data) in (1..=8).map(pair) {
        world.put_unsaved(&query, data, Unsaved::NotRequested);
        world.pass_seconds(1);
    }
    world.get(&pair(1).0);
    let half = world.cache.usage()[Part::MemoryOnly as usize] / 2;
    world.cache.shrink(Part::MemoryOnly, half);
    assert_eq!(world.get(&pair(1).0), Hit(pair(1).1));
    assert_eq!(world.get(&pair(2).0), Miss);
}
