//! Lists that are long enough to be kept in parts.

use std::ops::Range;

use gqlcache_engine::*;
use serde_json::{Value, json};

use crate::world::Seen::*;
use crate::world::*;

const PAGE: u32 = 50;
const MERGES: [&str; 3] = ["concat", "offsetLimit", "relay"];

/// The friends of one user, who are the users of some range of ids.
struct Feed {
    world: World,
    is_relay: bool,
}

impl Feed {
    fn new(merge: &str, pages: u32) -> Self {
        let remove = json!({"remove": "args.id", "type": "User", "from": "Person.friends",
            "parent": "args.of"});
        let world = World::with(json!({"typePolicies": {
            "Person": {"fields": {"friends": {"merge": merge}}},
            "Mutation": {"fields": {"unfriend": {"effects": [remove]}}},
        }}));
        let mut feed = Self { world, is_relay: merge == "relay" };
        (0..pages).for_each(|page| feed.put(page * PAGE, page * PAGE..(page + 1) * PAGE));
        feed
    }

    fn query(&self, offset: u32) -> String {
        let friends = match (self.is_relay, offset.checked_sub(1)) {
            (false, _) => format!("friends(offset: {offset}) {{ __typename id }}"),
            (true, after) => {
                let after = json!(after.map(|id| format!("cursor{id}")));
                format!("friends(after: {after}) {{ edges {{ cursor node {{ __typename id }} }} }}")
            }
        };
        format!("{{ me {{ __typename id {friends} }} }}")
    }

    fn data(&self, ids: impl Iterator<Item = u32>) -> Value {
        let node = |id| json!({"__typename": "User", "id": id});
        let edge = |id| json!({"cursor": format!("cursor{id}"), "node": node(id)});
        let friends = match self.is_relay {
            true => json!({"edges": ids.map(edge).collect::<Vec<_>>()}),
            false => ids.map(node).collect(),
        };
        json!({"me": {"__typename": "Person", "id": 1, "friends": friends}})
    }

    fn put(&mut self, offset: u32, ids: Range<u32>) {
        self.world.put(&self.query(offset), self.data(ids));
    }

    #[track_caller]
    fn assert_holds(&mut self, ids: impl Iterator<Item = u32>) {
        let expected = Hit(self.data(ids));
        assert_eq!(self.world.get(&self.query(0)), expected);
        self.world.restart();
        assert_eq!(self.world.get(&self.query(0)), expected);
    }

    fn part_keys(&self) -> Vec<Vec<u8>> {
        let disk = self.world.disk.0.lock().unwrap();
        disk.keys.keys().filter(|key| key.starts_with(b"p")).cloned().collect()
    }
}

#[test]
fn a_page_writes_itself_and_not_the_list() {
    for merge in MERGES {
        let [short, long] = [6, 60].map(|pages| {
            let mut feed = Feed::new(merge, pages);
            feed.world.restart();
            feed.world.disk.0.lock().unwrap().written_bytes = 0;
            feed.put(pages * PAGE, pages * PAGE..(pages + 1) * PAGE);
            let written = feed.world.disk.0.lock().unwrap().written_bytes;
            feed.assert_holds(0..(pages + 1) * PAGE);
            written
        });
        assert!(long < 2 * short, "{merge}: {long} bytes against {short}");
    }
}

#[test]
fn a_page_replaces_copies_of_its_members_in_any_part() {
    for merge in MERGES {
        let mut feed = Feed::new(merge, 10);
        feed.put(500, 120..260);
        feed.assert_holds((0..120).chain(260..500).chain(120..260));
    }
}

#[test]
fn edges_with_ids_give_up_their_copies_too() {
    let mut world =
        World::with(json!({"typePolicies": {"Query": {"fields": {"f": {"merge": "relay"}}}}}));
    let query = |args| {
        format!("{{ f{args} {{ edges {{ __typename id node {{ __typename id name }} }} }} }}")
    };
    let edge = |id, node| json!({"__typename": "Edge", "id": id, "node": user(node, "Ann")});
    let mut edges: Vec<_> = (0..400).map(|n| edge(n, n)).collect();
    world.put(&query(""), json!({"f": {"edges": edges}}));
    world.put(&query(r#"(after: "x")"#), json!({"f": {"edges": [edge(400, 0)]}}));
    edges.remove(0);
    edges.push(edge(400, 0));
    assert_eq!(world.get(&query("")), Hit(json!({"f": {"edges": edges}})));
}

#[test]
fn an_effect_edits_the_middle() {
    for merge in MERGES {
        let mut feed = Feed::new(merge, 10);
        feed.world.put("mutation { unfriend(of: 1, id: 222) }", json!({"unfriend": true}));
        feed.assert_holds((0..500).filter(|id| *id != 222));
    }
}

#[test]
fn parts_leave_the_disk_with_their_list() {
    type Removal = fn(&mut World);
    let removals: [(&str, Removal); 7] = [
        ("a short first page", |world| {
            let feed = Feed::new("relay", 0);
            world.put(&feed.query(0), feed.data(0..3));
        }),
        ("evict the object", |world| assert!(world.evict(Some("Person:1"), None))),
        ("evict the field", |world| assert!(world.evict(Some("Person:1"), Some("friends")))),
        ("gc", |world| {
            world.evict(None, Some("me"));
            world.cache.gc().unwrap();
        }),
        ("expiry", |world| {
            world.pass_seconds(8 * 24 * 3600);
            world.sweep();
        }),
        ("the disk limit", |world| {
            world.pass_seconds(60);
            world.put(ME, me("Ann"));
            world.trim(1.0);
        }),
        ("restore", |world| {
            drop(world.cache.restore("{}", false, true, Lifetime::default()).unwrap())
        }),
    ];
    for (how, remove) in removals {
        let mut feed = Feed::new("relay", 6);
        assert!(!feed.part_keys().is_empty());
        feed.world.restart();
        remove(&mut feed.world);
        assert_eq!(feed.part_keys().len(), 0, "{how}");
    }
}

#[test]
fn a_lost_part_is_a_miss_until_the_list_is_written_again() {
    let mut feed = Feed::new("relay", 6);
    let lost = feed.part_keys().remove(0);
    feed.world.disk.0.lock().unwrap().keys.remove(&lost);
    feed.world.restart();
    assert_eq!(feed.world.get(&feed.query(PAGE)), Miss);
    feed.put(0, 0..PAGE);
    feed.assert_holds(0..PAGE);
    assert_eq!(feed.part_keys().len(), 0);
}

#[test]
fn a_page_that_the_disk_refuses_leaves_the_saved_list_whole() {
    let mut feed = Feed::new("relay", 6);
    feed.world.disk.0.lock().unwrap().is_full = true;
    feed.put(300, 300..350);
    feed.world.disk.0.lock().unwrap().is_full = false;
    assert_eq!(feed.world.get(&feed.query(0)), Hit(feed.data(0..350)));
    feed.world.restart();
    feed.assert_holds(0..300);
}

#[test]
fn parts_count_to_the_size_of_their_object() {
    let (feed, mut space) = (Feed::new("relay", 6), Space::default());
    while feed.world.cache.measure(&mut space).unwrap() {}
    assert_eq!(space.types["Person"].count, 1);
    let listed = feed.world.cache.objects(Some("Person"), None).unwrap().0;
    for bytes in [space.types["Person"].bytes as usize, listed[0].bytes] {
        assert!(bytes > 300 * "cursor100User:100".len(), "{bytes}");
    }
}
