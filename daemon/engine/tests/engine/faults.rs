use gqlcache_engine::{Error, Evict, Unsaved};

use crate::world::Seen::*;
use crate::world::*;

#[test]
fn a_clock_that_jumps_back_does_not_keep_data_alive() {
    for restarts in [false, true] {
        let mut world = World::new();
        world.lifetime = seconds(100, 0);
        world.put(ME, me("Al"));
        for (passed, expected) in [(-1_000_000, Hit(me("Al"))), (60, Hit(me("Al"))), (60, Miss)] {
            world.pass_seconds(passed);
            if restarts {
                world.restart();
            }
            assert_eq!(world.get(ME), expected);
        }
    }
}

#[test]
fn on_a_full_disk_writes_stay_in_memory_and_evictions_fail() {
    let mut world = World::new();
    world.put(ME, me("Al"));
    world.disk.0.lock().unwrap().is_full = true;
    assert_eq!(world.put(ME, me("Bo")).unsaved, Some(Unsaved::Storage));
    assert!(matches!(
        world.cache.evict(&Evict { id: Some("User:1"), ..Evict::default() }, None),
        Err(Error::Storage(_))
    ));
    assert_eq!(world.get(ME), Hit(me("Bo")));

    world.disk.0.lock().unwrap().is_full = false;
    assert_eq!(world.put(ME, me("Bo")).unsaved, None);
    world.restart();
    assert_eq!(world.get(ME), Hit(me("Bo")));
}

#[test]
fn a_corrupt_record_is_a_miss_until_it_is_written_again() {
    let mut world = World::new();
    world.put(ME, me("Al"));
    world.disk.0.lock().unwrap().keys.get_mut(&b"oUser:1"[..]).unwrap().truncate(9);
    world.restart();
    assert_eq!(world.get("{ me { name } }"), Miss);
    world.rename(1, "Bo");
    assert_eq!(world.get(ME), Hit(me("Bo")));
}

#[test]
fn damage_to_any_byte_of_any_record_causes_no_panic() {
    let (mut world, page) = (
        World::with(
            serde_json::json!({"typePolicies": {"Query": {"fields": {"f": {"merge": "relay"}}}}}),
        ),
        "{ f(first: 1) { edges { cursor node { id name } } } }",
    );
    let data = serde_json::json!({"f": {"edges": [{"cursor": "c", "node": user(1, "Al")}]}});
    world.put(ME, me("Al"));
    world.put(page, data.clone());
    world.rename(1, "Bo");
    world.rename(1, "Bo");
    let sound = world.disk.0.lock().unwrap().keys.clone();
    for (key, value) in &sound {
        for (at, byte) in (0..value.len()).flat_map(|at| [(at, 0xff), (at, 3)]) {
            let mut keys = sound.clone();
            keys.get_mut(key).unwrap()[at] = byte;
            world.disk.0.lock().unwrap().keys = keys;
            world.restart();
            world.answer(ME, false);
            world.answer(page, false);
            world.sweep();
            assert_eq!(world.put(page, data.clone()).unsaved, None);
        }
    }
}
