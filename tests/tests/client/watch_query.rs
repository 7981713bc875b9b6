//! When a watched query shows something new, and when it fetches.

use std::time::Duration;

use gqlcache_client::FetchPolicy::*;
use gqlcache_client::protocol::Put;
use gqlcache_client::{Error, Eviction, Invalidation, LeaseMode, Operation, Source, WatchQuery};
use gqlcache_tests::{PATIENCE, World};
use serde_json::json;

use crate::support::*;

async fn next_state(watch: &mut WatchQuery) -> (String, Source, bool) {
    let response = next(watch).await;
    (title(&response.data).to_owned(), response.source, response.stale)
}

#[tokio::test]
async fn each_policy_starts_as_it_promises() {
    let (old, new) = (("Dune", Source::Cache), ("Arrakis", Source::Network));
    let cases = [
        (CacheFirst, vec![old], 0),
        (CacheAndNetwork, vec![old, new], 1),
        (NetworkOnly, vec![new], 1),
        (CacheOnly, vec![old], 0),
        (NoCache, vec![new], 1),
    ];
    for (policy, responses, requests) in cases {
        let world = World::start();
        let client = world.client();
        client.query(book()).await.unwrap();
        rename_unseen(&world, "Arrakis").await;

        let mut watch = client.watch_query(book().fetch_policy(policy));
        for (title, source) in responses {
            assert_eq!(next_state(&mut watch).await, (title.into(), source, false), "{policy:?}");
        }
        assert_eq!(world.server.requests() - 2, requests, "{policy:?}");

        // Nothing came in between, and all but no-cache follow other apps.
        world.client().mutate(rename("Caladan")).await.unwrap();
        if policy == NoCache {
            watch.refetch();
        }
        let source = if policy == NoCache { Source::Network } else { Source::Cache };
        assert_eq!(next_state(&mut watch).await, ("Caladan".into(), source, false), "{policy:?}");
    }
}

#[tokio::test]
async fn invalidation_shows_stale_data_and_two_apps_share_the_refetch() {
    let world = World::start();
    let mut watches = [world.client().watch_query(book()), world.client().watch_query(book())];
    for watch in &mut watches {
        next(watch).await;
    }
    assert_eq!(world.server.requests(), 1);
    rename_unseen(&world, "Arrakis").await;

    let hold = world.server.hold_next();
    world.client().invalidate(Invalidation::type_name("Book")).await.unwrap();
    for watch in &mut watches {
        assert_eq!(next_state(watch).await, ("Dune".into(), Source::Cache, true));
    }
    drop(hold);
    for watch in &mut watches {
        assert_eq!(title(&next(watch).await.data), "Arrakis");
    }
    assert_eq!(world.server.requests(), 3);
}

#[tokio::test]
async fn data_that_is_too_old_turns_fresh_when_another_app_renews_it_unchanged() {
    let world = World::start();
    let other = world.client();
    let data = json!({"book": {"__typename": "Book", "id": "1", "title": "Dune"}});
    let (query, age_ms) = (BOOK.into(), Some(3_600_000));
    other.call(Put { query, age_ms, data: data.clone().into(), ..Put::default() }).await.unwrap();
    let lease = other.get_with_lease(book(), LeaseMode::Always).await.unwrap().lease.unwrap();

    let mut watch = world.client().watch_query(book().max_age(Duration::from_secs(600)));
    assert!(next(&mut watch).await.stale);
    lease.put(&data).await.unwrap();
    assert!(!next(&mut watch).await.stale);
}

#[tokio::test]
async fn eviction_refetches() {
    let world = World::start();
    let mut watch = world.client().watch_query(book());
    next(&mut watch).await;
    world.client().evict(Eviction::root_field("book")).await.unwrap();
    assert_eq!(next(&mut watch).await.source, Source::Network);
    assert_eq!(world.server.requests(), 2);
}

#[tokio::test]
async fn expiry_refetches() {
    let world = World::start();
    let client = world.client();
    let mut watch = client.watch_query(book());
    let data = next(&mut watch).await.data;
    client.put(book().ttl(Duration::from_secs(1)), &data).await.unwrap();
    assert_eq!(next(&mut watch).await.source, Source::Network);
    assert_eq!(world.server.requests(), 2);
}

#[tokio::test]
async fn a_watch_with_no_entry_of_its_own_refetches_when_the_graph_loses_its_answer() {
    let world = World::start();
    let client = world.client();
    client.query::<serde_json::Value>("{ stats { open books } }").await.unwrap();
    let mut watch: WatchQuery = client.watch_query("{ stats { open } }");
    assert_eq!(next(&mut watch).await.source, Source::Cache);

    client.put("{ stats { tick } }", &json!({"stats": {"tick": 7}})).await.unwrap();
    assert_eq!(next(&mut watch).await.source, Source::Network);
    assert_eq!(world.server.requests(), 2);
}

#[tokio::test]
async fn apps_that_overlap_on_an_object_with_no_id_stop_fetching() {
    let world = World::start();
    let (one, other) = (world.client(), world.client());
    let mut first: WatchQuery = one.watch_query("{ stats { tick books } }");
    next(&mut first).await;
    let mut second: WatchQuery = other.watch_query("{ stats { tick open } }");
    assert_eq!(next(&mut second).await.data["stats"]["tick"], 2);

    let overwritten = next(&mut first).await;
    assert!(overwritten.stale);
    assert_eq!(overwritten.data["stats"]["books"], 5);
    assert_eq!(requests_when_idle(&world, &[&one, &other]).await, 2);

    first.refetch();
    assert!(next(&mut second).await.stale);
    skip_time(Duration::from_secs(10)).await;
    assert_eq!(requests_when_idle(&world, &[&one, &other]).await, 3);
}

#[tokio::test]
async fn after_a_purge_nothing_is_fetched_until_the_app_asks() {
    let world = World::start();
    let (client, other) = (world.client(), world.client());
    let mut watches = [client.watch_query(book()), other.watch_query(book())];
    for watch in &mut watches {
        next(watch).await;
    }
    other.purge().await.unwrap();
    for watch in &mut watches {
        assert!(matches!(next_error(watch).await, Error::Purged));
    }

    // Not even for what would otherwise be a reason.
    other.put(book(), &json!({"book": {"id": "1", "title": "New"}})).await.unwrap();
    assert_eq!(title(&next(&mut watches[0]).await.data), "New");
    other.evict(Eviction::root_field("book")).await.unwrap();
    assert_eq!(requests_when_idle(&world, &[&client, &other]).await, 1);

    watches[0].refetch();
    assert_eq!(next_state(&mut watches[0]).await, ("Dune".into(), Source::Network, false));
    assert_eq!(world.server.requests(), 2);
}

#[tokio::test]
async fn a_fetch_under_way_at_a_purge_is_not_shown_and_its_waiter_does_not_take_over() {
    let world = World::start();
    let hold = world.server.hold_next();
    let clients = [world.client(), world.client()];
    let mut watches = clients.each_ref().map(|client| client.watch_query(book()));
    for client in &clients {
        client.ready().await.unwrap();
    }
    eventually("one of them fetches", async || world.server.requests() == 1).await;
    world.client().purge().await.unwrap();
    drop(hold);

    for watch in &mut watches {
        assert!(matches!(next_error(watch).await, Error::Purged));
    }
    assert_eq!(requests_when_idle(&world, &clients.each_ref()).await, 1);
    for watch in &mut watches {
        assert!(!ends_within(1, watch.next()).await);
    }
}

#[tokio::test]
async fn a_failed_refresh_is_reported_and_the_watch_goes_on() {
    let world = World::start();
    let client = world.client();
    let mut watch = client.watch_query(book().stale_for(PATIENCE));
    next(&mut watch).await;
    world.server.set_response(Some((502, "Bad Gateway")));
    client.invalidate("Book").await.unwrap();
    assert!(next(&mut watch).await.stale);
    assert!(matches!(next_error(&mut watch).await, Error::Transport(_)));

    world.server.set_response(None);
    watch.refetch();
    assert_eq!(next_state(&mut watch).await, ("Dune".into(), Source::Network, false));
    assert_eq!(world.server.requests(), 3);
}

#[tokio::test]
async fn cache_only_reports_a_miss_and_waits() {
    let world = World::start();
    let mut watch = world.client().watch_query(book().fetch_policy(CacheOnly));
    assert!(matches!(next_error(&mut watch).await, Error::NotCached));
    world.client().query(book()).await.unwrap();
    assert_eq!(next_state(&mut watch).await, ("Dune".into(), Source::Cache, false));
}

#[tokio::test]
async fn fetch_more_gives_the_page_and_the_watch_gives_all_pages() {
    let world = World::start();
    let policies =
        json!({"typePolicies": {"Query": {"fields": {"books": {"merge": "offsetLimit"}}}}});
    let client = world.builder().policies(policies).build().unwrap();
    let page = "query($offset: Int, $first: Int) { books(offset: $offset, first: $first) { id } }";
    let mut watch =
        client.watch_query(Operation::new(page).variables(json!({"offset": 0, "first": 2})));
    let ids = |response: gqlcache_client::Response| -> String {
        let books = response.data["books"].as_array().unwrap();
        books.iter().map(|book| book["id"].as_str().unwrap()).collect()
    };
    assert_eq!(ids(next(&mut watch).await), "12");
    assert_eq!(ids(watch.fetch_more(json!({"offset": 2})).await.unwrap()), "34");
    assert_eq!(ids(next(&mut watch).await), "1234");
    assert_eq!(world.server.requests(), 2);
}
