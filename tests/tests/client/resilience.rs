//! A missing, hung or restarting daemon.

use std::time::Duration;

use gqlcache_client::protocol::GetStatus;
use gqlcache_client::{
    Client, Edit, Error, ErrorKind, Event, FetchPolicy, Invalidation, Operation, Source, Status,
};
use gqlcache_tests::{Daemon, World};
use serde_json::{Value, json};

use crate::support::*;

/// Stores the book after a purge and kills the daemon. It gives a client that has never seen the epoch.
async fn newcomer_to_a_later_epoch(world: &mut World) -> Client {
    let earlier = world.client();
    earlier.purge().await.unwrap();
    earlier.query(book()).await.unwrap();
    world.daemon.kill();
    world.client()
}

fn impatient(world: &World) -> Client {
    world.builder().deadline(Duration::from_millis(100)).build().unwrap()
}

#[tokio::test]
async fn with_no_daemon_an_app_works_and_only_the_cache_itself_fails() {
    let world = World::with(Daemon::builder().stopped());
    let client = world.client();
    let query = r#"query($local: Int) {
        book(id: "1") @connection(key: "b") { ...Title @unmask selected(n: $local) @client }
    } fragment Title on Book { title }"#;
    let response = soon(client.query::<Value>(query)).await.unwrap();
    assert_eq!(response.data, json!({"book": {"title": "Dune", "__typename": "Book"}}));
    assert!(response.warnings[0].contains("cannot reach gqlcached"), "{:?}", response.warnings);
    client.mutate(rename_optimistically("Arrakis", "Guess")).await.unwrap();
    assert_eq!(title(&next(&mut client.watch_query(book())).await.data), "Arrakis");

    assert!(matches!(client.purge().await, Err(Error::Connect { .. })));
    assert!(client.get(book()).await.unwrap_err().is_unavailable());
    assert!(soon(client.watch(book()).next()).await.unwrap().unwrap_err().is_unavailable());
}

#[tokio::test]
async fn a_daemon_that_starts_later_is_found_and_given_what_was_fetched() {
    let mut world = World::with(Daemon::builder().stopped());
    let client = world.client();
    let (mut events, mut watch) = (client.events(), client.watch_query(book()));
    next(&mut watch).await;

    world.daemon.restart();
    assert_eq!(soon(events.next()).await, Some(Event::Connected));
    client.flush().await.unwrap();
    assert_eq!(world.client().query(book()).await.unwrap().source, Source::Cache);
    world.client().mutate(rename("Arrakis")).await.unwrap();
    assert_eq!(title(&next(&mut watch).await.data), "Arrakis");
    assert_eq!(world.server.requests(), 2);
}

#[tokio::test]
async fn a_daemon_killed_in_mid_request_costs_no_failure_and_no_second_request() {
    let mut world = World::start();
    let client = world.client();
    let query = InFlight::query(&world, &client, book()).await;
    world.daemon.kill();
    assert_eq!(title(&query.finish().await.unwrap().data), "Dune");

    world.daemon.restart();
    assert_eq!(client.query(book()).await.unwrap().source, Source::Cache);
    assert_eq!(world.server.requests(), 1);
}

#[tokio::test]
async fn an_app_that_waits_on_a_lease_fetches_for_itself_when_the_daemon_dies() {
    let mut world = World::start();
    let (holder, waiter) = (world.client(), world.client());
    let held = InFlight::query(&world, &holder, book()).await;
    let waiting = waiting_query(&waiter).await;
    assert_eq!(requests_when_idle(&world, &[&waiter]).await, 1);

    world.daemon.kill();
    assert_eq!(soon(waiting).await.unwrap().unwrap().source, Source::Network);
    held.finish().await.unwrap();
    assert_eq!(world.server.requests(), 2);
}

#[tokio::test]
async fn waiting_for_another_app_is_not_taken_for_a_hung_daemon() {
    let world = World::start();
    let held = InFlight::query(&world, &world.client(), book()).await;
    let waiter = world.builder().deadline(Duration::from_secs(30)).build().unwrap();
    let waiting = waiting_query(&waiter).await;
    for _ in 0..40 {
        skip_time(Duration::from_secs(1)).await;
        waiter.flush().await.unwrap();
    }

    held.finish().await.unwrap();
    assert_eq!(soon(waiting).await.unwrap().unwrap().source, Source::Cache);
    assert_eq!(world.server.requests(), 1);
}

#[tokio::test]
async fn a_hung_daemon_is_passed_by_and_catches_up() {
    let world = World::start();
    let (client, other) = (impatient(&world), world.client());
    other.query(book()).await.unwrap();
    client.ready().await.unwrap();
    world.daemon.freeze();

    assert_eq!(soon(client.query(book())).await.unwrap().source, Source::Network);
    assert!(!client.is_connected());
    soon(client.mutate(rename_optimistically("Arrakis", "Guess"))).await.unwrap();
    let mut watch = client.watch_query(book());
    assert_eq!(title(&next(&mut watch).await.data), "Arrakis");
    // So is one that hangs in the handshake.
    assert_eq!(soon(impatient(&world).query(book())).await.unwrap().source, Source::Network);

    world.daemon.thaw();
    client.flush().await.unwrap();
    assert_eq!(cached_title(&other).await.unwrap(), "Arrakis");
    // The watch never falls back to what the daemon knew before.
    other.mutate(rename("Caladan")).await.unwrap();
    assert_eq!(title(&next(&mut watch).await.data), "Caladan");
}

#[tokio::test]
async fn a_purge_that_a_hung_daemon_does_not_confirm_is_an_error() {
    let world = World::start();
    let client = world.builder().timeout(Duration::from_millis(200)).build().unwrap();
    eventually("it connects", async || client.is_connected()).await;
    world.daemon.freeze();
    assert!(matches!(client.purge().await, Err(Error::Timeout)));
}

#[tokio::test]
async fn with_the_network_down_a_slow_daemon_is_waited_for() {
    let mut world = World::start();
    world.client().query(book()).await.unwrap();
    world.server.stop();
    world.daemon.freeze();
    let client = impatient(&world);
    let thaw = async {
        eventually("it has tried the network", async || world.server.requests_begun() == 2).await;
        world.daemon.thaw();
    };
    let (response, ()) = tokio::join!(client.query(book()), thaw);
    assert_eq!(response.unwrap().source, Source::Cache);
}

#[tokio::test]
async fn watches_and_layers_are_restored() {
    let mut world = World::start();
    let client = world.client();
    client.query(book()).await.unwrap();
    let (lower, upper, gone) = (client.layer(), client.layer(), client.layer());
    for (layer, title) in [(&lower, "Lower"), (&upper, "Upper"), (&gone, "Gone")] {
        client.modify(Edit::object("Book:1").set("title", title).layer(layer)).await.unwrap();
    }
    drop(gone);
    let mut watch = client.watch(book());
    let mut next_title =
        async || title(&soon(watch.next()).await.unwrap().unwrap().data.unwrap()).to_owned();
    assert_eq!(next_title().await, "Upper");

    world.daemon.restart();
    let other = world.client();
    title_becomes(&other, "Upper").await;
    assert_eq!(other.call(GetStatus {}).await.unwrap().apps.len(), 2);
    drop(upper);
    assert_eq!(next_title().await, "Lower");
    drop(lower);
    assert_eq!(next_title().await, "Dune");
}

#[tokio::test]
async fn a_watch_refetches_what_a_restart_lost() {
    let mut world = World::start();
    let mut watch = world.client().watch_query(book().persist(false));
    next(&mut watch).await;
    world.daemon.restart();
    assert_eq!(next(&mut watch).await.source, Source::Network);
    assert_eq!(world.server.requests(), 2);
}

#[tokio::test]
async fn mutations_made_with_no_daemon_are_delivered_in_order() {
    let mut world = World::start();
    let client = world.client();
    client.query(book()).await.unwrap();
    client.query::<Value>(STATS).await.unwrap();
    world.daemon.kill();
    for title in ["One", "Two", "Three"] {
        client.mutate(rename(title).invalidates("Stats")).await.unwrap();
    }

    world.daemon.restart();
    assert_eq!(cached_title(&client).await.unwrap(), "Three");
    assert_eq!(status(&client, STATS).await, Status::Stale);
}

#[tokio::test]
async fn a_late_mutation_does_not_undo_a_newer_one() {
    let mut world = World::start();
    let client = world.client();
    client.query(book()).await.unwrap();
    let (insider, reveal) = restart_out_of_reach(&mut world);
    client.mutate(rename("Older")).await.unwrap();
    skip_time(Duration::from_secs(10)).await;
    insider.mutate(rename("Newer")).await.unwrap();

    reveal();
    assert_eq!(cached_title(&client).await.unwrap(), "Newer");
}

#[tokio::test]
async fn a_purge_while_away_is_heard_of_and_nothing_old_comes_back() {
    let mut world = World::start();
    let client = world.client();
    let mut watch = client.watch_query(book());
    next(&mut watch).await;
    let layer = client.layer();
    let draft = Operation::new("{ draft }").layer(&layer);
    client.write_query(draft, &json!({"draft": "Secret"})).await.unwrap();

    let (insider, reveal) = restart_out_of_reach(&mut world);
    client.mutate(rename("Secret")).await.unwrap();
    let epoch = insider.purge().await.unwrap();
    reveal();

    assert!(matches!(next_error(&mut watch).await, Error::Purged));
    assert_eq!(client.epoch(), epoch);
    assert!(!client.extract::<Value>(true).await.unwrap().to_string().contains("Secret"));
    assert_eq!(requests_when_idle(&world, &[&client]).await, 2);
}

#[tokio::test]
async fn a_mutation_from_an_unknown_epoch_invalidates_its_objects() {
    let mut world = World::start();
    let newcomer = newcomer_to_a_later_epoch(&mut world).await;
    newcomer.mutate(rename("Arrakis")).await.unwrap();

    world.daemon.restart();
    eventually("it is stale", async || status(&newcomer, BOOK).await == Status::Stale).await;
}

#[tokio::test]
async fn an_invalidation_by_arguments_from_an_unknown_epoch_is_not_lost() {
    let mut world = World::start();
    let newcomer = newcomer_to_a_later_epoch(&mut world).await;
    let this_book = Invalidation::root_field("book").args(json!({"id": "1"}));
    let mutation = rename("Arrakis").fetch_policy(FetchPolicy::NoCache).invalidates(this_book);
    newcomer.mutate(mutation).await.unwrap();

    world.daemon.restart();
    newcomer.flush().await.unwrap();
    assert_eq!(status(&newcomer, BOOK).await, Status::Stale);
}

#[tokio::test]
async fn a_watch_that_finds_its_data_too_old_on_reconnecting_refreshes_it() {
    let mut world = World::start();
    let (client, query) = (world.client(), book().max_age(Duration::from_millis(1)));
    let mut watch = client.watch_query(&query);
    next(&mut watch).await;
    eventually("it is too old", async || client.get(&query).await.unwrap().status == Status::Stale)
        .await;
    world.daemon.restart();
    assert!(next(&mut watch).await.stale);
    let fresh = next(&mut watch).await;
    assert_eq!((fresh.source, fresh.stale), (Source::Network, false));
}

#[tokio::test]
async fn a_policy_conflict_is_reported_and_queries_still_work() {
    let world = World::start();
    let by_id = json!({"typePolicies": {"Book": {"keyFields": ["id"]}}});
    let owner = world.builder().policies(by_id).build().unwrap();
    owner.query(book()).await.unwrap();
    let policies = json!({"typePolicies": {"Book": {"keyFields": ["title"]}}});
    let client = world.builder().policies(policies).build().unwrap();

    assert_eq!(client.ready().await.unwrap_err().kind(), Some(ErrorKind::PolicyConflict));
    let response = client.query(book()).await.unwrap();
    assert_eq!(response.source, Source::Network);
    assert!(response.warnings[0].contains("Book"), "{:?}", response.warnings);
}
