//! Seeded random tests. A failure names its seed.

use std::collections::HashMap;

use fastrand::Rng;
use gqlcache_engine::{Destination, Invalidate, Layer, Lookup, Part};
use serde_json::json;

use crate::model::*;
use crate::responses::Query;
use crate::world::Seen::*;
use crate::world::*;

#[test]
fn any_response_reads_back_and_no_other_query_makes_it_miss() {
    for seed in 0..100 {
        let (rng, mut world, mut queries) = (&mut Rng::with_seed(seed), World::new(), Vec::new());
        for _ in 0..6 {
            let query = Query::random(rng);
            let (data, query) = (query.response(rng), query.text());
            world.put(&query, data.clone());
            if rng.bool() {
                world.restart();
            }
            assert_eq!(world.get(&query), Hit(data), "seed {seed}: {query}");
            queries.push(query);
            for query in &queries {
                assert_ne!(world.get(query), Miss, "seed {seed}: {query}");
            }
        }
    }
}

#[test]
fn random_operations_with_restarts_agree_with_a_model() {
    for seed in 0..50 {
        let (rng, mut world) = (&mut Rng::with_seed(seed), World::new());
        let (mut seen, mut saved) = (Model::default(), Model::default());
        for turn in 0..40 {
            step(rng, &mut world, &mut seen, &mut saved);
            if rng.usize(..8) == 0 {
                world.restart();
                seen = saved.clone();
            }
            for (list, fields) in all_queries() {
                let found = world.get(&list_query(list, fields));
                match seen.lists.get(&list).and_then(|ids| seen.users(ids, fields)) {
                    Some(users) => {
                        assert_eq!(found, Hit(json!({"list": users})), "seed {seed}, turn {turn}")
                    }
                    None => {
                        assert!(!matches!(found, Hit(_)), "seed {seed}, turn {turn}: {found:?}")
                    }
                }
            }
        }
    }
}

#[test]
fn a_watchs_last_event_and_the_cached_result_equal_a_fresh_read() {
    for seed in 0..60 {
        let (rng, mut world) = (&mut Rng::with_seed(seed), World::new());
        let queries: Vec<_> =
            all_queries().map(|(list, fields)| list_query(list, fields)).collect();
        let watches: Vec<_> = queries.iter().map(|query| world.watch(query)).collect();
        let mut last: HashMap<_, _> = watches.iter().map(|watch| (*watch, Miss)).collect();
        for turn in 0..50 {
            world.lifetime = seconds(rng.u64(1..30), rng.u64(..10));
            let layer = Layer { owner: 1, name: rng.u8(..2).to_string() };
            let id = format!("User:{}", rng.u32(..5));
            match rng.usize(..16) {
                0 | 1 => world.pass_seconds(rng.i64(1..8)),
                2 => drop(world.write(
                    "fragment F on User { a }",
                    Some(&id),
                    json!({"__typename": "User", "a": 9}),
                    Destination::Layer(&layer),
                )),
                3 => world.cache.remove_layer(&layer),
                4 => world
                    .cache
                    .invalidate(&Invalidate { id: Some(&id), ..Invalidate::default() })
                    .unwrap(),
                5 => drop(world.cache.gc().unwrap()),
                6 => world.cache.shrink(Part::MemoryOnly, rng.usize(..5000)),
                _ => step(rng, &mut world, &mut Model::default(), &mut Model::default()),
            }
            world.cache.expire();
            last.extend(
                world
                    .cache
                    .take_events()
                    .iter()
                    .map(|event| (event.watch, Seen::from(&event.answer))),
            );
            for (query, watch) in queries.iter().zip(&watches) {
                let fresh = Seen::from(
                    &world
                        .cache
                        .peek(&Lookup { query, optimistic: true, ..Lookup::default() })
                        .unwrap(),
                );
                assert_eq!(last[watch], fresh, "seed {seed}, turn {turn}: {query}");
                assert_eq!(
                    Seen::from(&world.answer(query, true)),
                    fresh,
                    "seed {seed}, turn {turn}: {query}"
                );
            }
        }
    }
}

/// A cache with anything private writes each field by itself, and never logs a renewal.
#[test]
fn the_short_way_to_the_disk_ends_where_the_long_way_does() {
    for seed in 0..16 {
        let [short, long] = [false, true].map(|has_private| {
            let mut world = World::with(json!({"typePolicies": {
                "Unused": {"persist": !has_private},
                "A": {"merge": true},
                "User": {"fields": {"b": {"ttlMs": 9000}}},
            }}));
            history(&mut Rng::with_seed(seed), &mut world)
        });
        for (turn, (short, long)) in short.iter().zip(long).enumerate() {
            assert_eq!(*short, long, "seed {seed}, turn {turn}");
        }
    }
}

/// Does random things, many of them twice, and describes the cache after each.
fn history(rng: &mut Rng, world: &mut World) -> Vec<String> {
    let queries = [Query::random(rng), Query::random(rng)];
    let mut texts: Vec<_> = all_queries().map(|(list, fields)| list_query(list, fields)).collect();
    texts.extend(queries.iter().map(Query::text));
    let ids = (0..3).flat_map(|id| ["User", "A", "B"].map(|typename| format!("{typename}:{id}")));
    let ids: Vec<_> = ids.chain(["ROOT_QUERY".into()]).collect();
    let mut asked = None;
    let turn = |_| {
        world.pass_seconds(1);
        world.lifetime = seconds(rng.u64(1..40), rng.u64(..10));
        let often_again = &mut Rng::with_seed(rng.u64(..8));
        match rng.usize(..16) {
            0 => world.pass_seconds(rng.i64(1..20)),
            1..=4 => world.restart(),
            5 => asked = Some(world.cache.stamp()),
            6 => world.cache.write_out_renewals(),
            7..=10 => {
                let query = &queries[rng.usize(..2)];
                let data = query.response(&mut Rng::with_seed(rng.u64(..2))).to_string();
                world.try_put(&query.text(), &data, None, asked.take()).unwrap();
            }
            11 => step(rng, world, &mut Model::default(), &mut Model::default()),
            _ => step(often_again, world, &mut Model::default(), &mut Model::default()),
        }
        let objects: Vec<_> = ids.iter().map(|id| world.cache.object(id).unwrap()).collect();
        let answers: Vec<_> = texts.iter().map(|text| world.get(text)).collect();
        format!("{objects:?} {answers:?}")
    };
    (0..50).map(turn).collect()
}
