//! Listing and measuring what a cache holds.

use gqlcache_engine::*;
use serde_json::json;

use crate::world::Seen::*;
use crate::world::*;

fn filled() -> World {
    let mut world = World::new();
    world.put(ME, me("Ann"));
    world.rename(2, &"x".repeat(5000));
    world.cache.set_value("draft", &json!("y".repeat(9000)).to_string(), true).unwrap();
    world
}

#[test]
fn the_parts_of_a_measurement_add_up_to_the_disk() {
    let (world, mut space) = (filled(), Space::default());
    while world.cache.measure(&mut space).unwrap() {}
    assert_eq!((space.operations["Me"].count, space.types["User"].count), (1, 2));
    assert!(space.types["User"].bytes > 5000 && space.values["draft"].bytes > 9000);

    let parts = [&space.operations, &space.types, &space.values];
    let measured: u64 = parts.iter().flat_map(|part| part.values()).map(|used| used.bytes).sum();
    let disk = world.disk.0.lock().unwrap();
    let stored: usize = disk.keys.iter().map(|(key, value)| key.len() + value.len()).sum();
    assert_eq!(measured + space.other_bytes, stored as u64);
}

#[test]
fn objects_and_values_are_listed_from_disk_and_memory() {
    let mut world = filled();
    world.cache.set_value("scroll", "3", false).unwrap();
    world.evict(Some("User:2"), None);
    let names = |(records, _): (Vec<RecordInfo>, _)| -> Vec<_> {
        records.into_iter().map(|record| (record.name.to_string(), record.is_saved)).collect()
    };
    assert_eq!(names(world.cache.objects(Some("User"), None).unwrap()), [("User:1".into(), true)]);
    let values = names(world.cache.values(None).unwrap());
    assert_eq!(values, [("draft".into(), true), ("scroll".into(), false)]);
}

#[test]
fn an_invalidation_can_be_told_what_it_matches() {
    let world = filled();
    let cases = [
        (Invalidate { operation: Some("Typo"), ..Invalidate::default() }, [0, 0]),
        (Invalidate { operation: Some("Me"), ..Invalidate::default() }, [1, 0]),
        (Invalidate { typename: Some("User"), ..Invalidate::default() }, [1, 2]),
        (Invalidate { id: Some("User:2"), ..Invalidate::default() }, [0, 1]),
    ];
    for (invalidate, expected) in cases {
        let (entries, _) = world.cache.matching_entries(&invalidate, None).unwrap();
        let (objects, _) = world.cache.matching_objects(&invalidate, None).unwrap();
        assert_eq!([entries, objects], expected, "{invalidate:?}");
    }
}

#[test]
fn a_query_whose_entry_is_removed_misses_and_its_objects_stay() {
    let mut world = filled();
    let key = world.answer(ME, false).key.unwrap();
    assert!(world.cache.remove_entry(key).unwrap());
    world.restart();
    assert_eq!(world.get(ME), Miss);
    assert_eq!(world.cache.object("User:1").unwrap().0.len(), 3);
    assert!(!world.cache.remove_entry(key).unwrap());
}
