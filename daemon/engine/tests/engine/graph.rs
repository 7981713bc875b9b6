//! Apollo's methods, layers and named values.

use gqlcache_engine::{Destination, Error, Evict, Modify, Part, Write};
use serde_json::{Value, json};

use crate::world::Seen::*;
use crate::world::*;

const NAME: &str = "fragment F on User { name }";

fn extract(world: &World) -> Value {
    serde_json::from_str(&world.cache.extract(false, None, None).unwrap().0).unwrap()
}

#[test]
fn a_snapshot_uses_apollos_ids_and_store_names() {
    let mut world = World::with(json!({"typePolicies": {
        "Book": {"keyFields": ["title", "author", ["name"]]},
        "Query": {"fields": {"shelf": {"keyArgs": ["where", ["room"], "$lang"]}}},
    }}));
    let query = r#"query($lang: L) { shelf(where: {room: 1, row: 2}) { t: title author { name } } n(b: 1, a: X) @up c(k: 1) @connection(key: "key", filter: ["k"]) } -- {"lang":"en"}"#;
    world.write(
        query,
        None,
        json!({"shelf": {"__typename": "Book", "t": "T", "author": {"name": "A"}}, "n": 1, "c": 2}),
        Destination::Memory,
    );
    let id = r#"Book:{"title":"T","author":{"name":"A"}}"#;
    let root = json!({"__typename": "Query", r#"shelf:{"where":{"room":1},"$lang":"en"}"#: {"__ref": id}, r#"n({"a":"X","b":1})@up"#: 1, r#"c:key({"k":1})"#: 2});
    assert_eq!(
        extract(&world),
        json!({"ROOT_QUERY": root, id: {"__typename": "Book", "title": "T", "author": {"name": "A"}}})
    );
}

#[test]
fn pages_of_a_snapshot_restore_to_the_whole() {
    let mut world = World::new();
    for id in 0..600 {
        let to = if id % 2 == 0 { Destination::Disk } else { Destination::Memory };
        world.write(
            &format!("{{ user(id: {id}) {{ id name }} }}"),
            None,
            json!({"user": user(id, "Al")}),
            to,
        );
    }
    let (mut copy, mut cursor, mut pages) = (World::new(), None, 0);
    while pages == 0 || cursor.is_some() {
        let page;
        (page, cursor) = world.cache.extract(false, cursor.as_deref(), Some(5000)).unwrap();
        copy.cache.restore(&page, true, true, copy.lifetime).unwrap();
        pages += 1;
    }
    copy.restart();
    assert!(pages > 10);
    assert_eq!(extract(&world).as_object().unwrap().len(), 601);
    assert_eq!(extract(&copy), extract(&world));
}

#[test]
fn a_restore_in_memory_hides_the_disk_until_a_restart() {
    let snapshot = json!({"ROOT_QUERY": {"a": 1}});
    for (persist, after_restart) in [(false, Hit(me("Al"))), (true, Miss)] {
        let mut world = World::new();
        world.put(ME, me("Al"));
        world.cache.restore(&snapshot.to_string(), false, persist, world.lifetime).unwrap();
        assert_eq!((world.get(ME), extract(&world)), (Miss, snapshot.clone()));
        world.restart();
        assert_eq!(world.get(ME), after_restart);
    }
}

#[test]
fn conditional_writes_conflict_when_what_they_read_has_changed() {
    let mut world = World::new();
    world.put(ME, me("Al"));
    let operation = &world.operation(NAME);
    let revision = world.cache.read(operation, Some("User:1"), false).unwrap().revision;
    let write = Write {
        operation,
        id: Some("User:1"),
        data: r#"{"name":"Bo"}"#,
        overwrite: true,
        lifetime: world.lifetime,
    };
    world.cache.write(&write, Destination::Memory, Some(&revision)).unwrap();
    assert!(matches!(
        world.cache.write(&write, Destination::Memory, Some(&revision)),
        Err(Error::Conflict(_))
    ));

    let modify = Modify {
        id: Some("User:1".into()),
        set: Some(r#"{"name":"Cy","new":1}"#.into()),
        delete: vec![],
        lifetime: world.lifetime,
    };
    assert!(matches!(
        world.cache.modify(&modify, Destination::Memory, Some(r#"{"name":"Al"}"#)),
        Err(Error::Conflict(_))
    ));
    assert!(
        world
            .cache
            .modify(&modify, Destination::Memory, Some(r#"{"name":"Bo"}"#))
            .unwrap()
            .modified
    );
    assert_eq!(extract(&world)["User:1"], user(1, "Cy"));
}

#[test]
fn gc_keeps_what_is_reached_or_retained() {
    let mut world = World::new();
    (1..=4).for_each(|id| world.rename(id, "Al"));
    world.put(ME, me("Al"));
    world.put("{ me { id } }", json!({"me": {"__typename": "User", "id": 5}}));
    world.cache.retain(7, "User:2").unwrap();
    world.write(NAME, Some("User:3"), json!({"name": "Bo"}), Destination::Memory);
    assert_eq!(world.cache.gc().unwrap().removed, ["User:4"]);
    world.cache.disconnect(7);
    world.cache.release(7, "User:3").unwrap();
    assert_eq!(world.cache.gc().unwrap().removed, ["User:2", "User:3"]);
    world.evict(None, Some("me"));
    assert_eq!(
        world.cache.gc().unwrap().removed,
        ["User:1", "User:5"],
        "a broken entry holds nothing"
    );
}

#[test]
fn a_layer_hides_only_what_it_wrote() {
    let (mut world, query) = (World::new(), "{ me { __typename id name bio } }");
    let me = |name: &str, bio: &str| json!({"me": {"__typename": "User", "id": 1, "name": name, "bio": bio}});
    world.put(query, me("Al", "old"));
    world.write(NAME, Some("User:1"), json!({"name": "Guess"}), Destination::Layer(&layer("edit")));
    world.put(query, me("Al", "new"));
    assert_eq!(
        (world.get_optimistic(query), world.get(query)),
        (Hit(me("Guess", "new")), Hit(me("Al", "new")))
    );
    world
        .cache
        .evict(&Evict { id: Some("User:1"), ..Evict::default() }, Some(&layer("delete")))
        .unwrap();
    assert_eq!(world.get_optimistic(query), Miss);
    world.cache.disconnect(1);
    assert_eq!(world.get_optimistic(query), Hit(me("Al", "new")));
    assert!(!world.is_on_disk("Guess"));
}

#[test]
fn a_layer_that_merged_follows_what_lies_below_it() {
    let mut world =
        World::with(json!({"typePolicies": {"Query": {"fields": {"log": {"merge": "concat"}}}}}));
    world.put("{ log }", json!({"log": [1]}));
    world.write("{ log }", None, json!({"log": ["a"]}), Destination::Layer(&layer("a")));
    world.write("{ log }", None, json!({"log": ["b"]}), Destination::Layer(&layer("b")));
    world.put("{ log }", json!({"log": [2]}));
    assert_eq!(world.get_optimistic("{ log }"), Hit(json!({"log": [1, 2, "a", "b"]})));
    world.cache.remove_layer(&layer("a"));
    assert_eq!(world.get_optimistic("{ log }"), Hit(json!({"log": [1, 2, "b"]})));
}

#[test]
fn named_values_persist_on_request_and_never_expire() {
    let mut world = World::new();
    world.cache.set_value("theme", r#"{ "dark": true }"#, true).unwrap();
    world.cache.set_value("draft", "null", false).unwrap();
    assert_eq!(Seen::from(&world.cache.value("draft").unwrap()), Hit(Value::Null));
    world.pass_seconds(1 << 30);
    world.sweep();
    world.restart();
    assert_eq!(Seen::from(&world.cache.value("theme").unwrap()), Hit(json!({"dark": true})));
    assert_eq!(Seen::from(&world.cache.value("draft").unwrap()), Miss);
    world.cache.delete_value("theme").unwrap();
    assert!(!world.is_on_disk("theme"));
}

#[test]
fn a_collection_spares_what_is_linked_between_its_steps() {
    for steps in 0..8 {
        let mut world = World::new();
        world.rename(1, "Ann");
        world.rename(2, "Bo");
        let mut collection = world.cache.begin_gc();
        for _ in 0..steps {
            world.cache.continue_gc(&mut collection).unwrap();
        }
        let is_stored = !world.cache.object("User:1").unwrap().0.is_empty();
        world
            .cache
            .restore(r#"{"ROOT_QUERY": {"me": {"__ref": "User:1"}}}"#, true, true, world.lifetime)
            .unwrap();
        while world.cache.continue_gc(&mut collection).unwrap() {}
        assert_eq!(world.get(ME) == Hit(me("Ann")), is_stored, "after {steps} steps");
        assert!(collection.finish().removed.contains(&"User:2".to_owned()));
    }
}

#[test]
fn a_layer_that_lives_long_does_not_keep_every_write() {
    let mut world = World::with(json!({"mergeUnidentified": true}));
    let (query, drag) = ("{ cursor { __typename x } }", layer("drag"));
    let cursor = |x: u32| json!({"cursor": {"__typename": "Point", "x": x}});
    world.put(query, cursor(0));
    for x in 0..2000 {
        world.write(query, None, cursor(x), Destination::Layer(&drag));
    }
    assert!(world.cache.usage()[Part::MemoryOnly as usize] < 32 << 10);
    assert_eq!(world.get_optimistic(query), Hit(cursor(1999)));
}

#[test]
fn an_extract_starts_again_when_the_cache_is_emptied_under_it() {
    let mut world = World::new();
    world.put(ME, me("OldAccount"));
    let mut extraction = gqlcache_engine::Extraction::new(false, None, None).unwrap();
    assert!(world.cache.continue_extract(&mut extraction).unwrap());

    world.disk.0.lock().unwrap().keys.clear();
    world.cache.reset(gqlcache_engine::Cause::Purge);
    world.put(ME, me("NewAccount"));
    while world.cache.continue_extract(&mut extraction).unwrap() {}
    let (snapshot, cursor) = extraction.finish();
    assert!(snapshot.contains("NewAccount") && !snapshot.contains("OldAccount"), "{snapshot}");
    assert_eq!(cursor, None);
}
