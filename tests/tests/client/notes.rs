//! What an app leaves on disk when it exits before the daemon has its mutations.

use std::fs;
use std::time::Duration;

use gqlcache_client::protocol::{Open, socket};
use gqlcache_client::{ConnectOptions, Invalidation, Status};
use gqlcache_tests::World;
use serde_json::{Value, json};

use crate::support::*;

fn notes(world: &World) -> Vec<Value> {
    let files = fs::read_dir(socket::notes_dir(&world.daemon.socket()).unwrap());
    let read = |file: fs::DirEntry| serde_json::from_slice(&fs::read(file.path()).ok()?).ok();
    files.into_iter().flatten().flatten().filter_map(read).collect()
}

/// Stores the book and the statistics, and kills the daemon.
async fn world_in_an_outage() -> World {
    let mut world = World::start();
    world.client().query(book()).await.unwrap();
    world.client().query::<Value>(STATS).await.unwrap();
    world.daemon.kill();
    world
}

#[tokio::test]
async fn the_next_client_turns_a_note_into_invalidations() {
    let mut world = world_in_an_outage().await;
    let by_arguments =
        Invalidation::object("Author:secret").field("books").args(json!({"of": "secret"}));
    world.client().mutate(rename("Secret").invalidates(by_arguments)).await.unwrap();
    let expected = json!([
        {"type": "Book"},
        {"type": "Mutation", "fieldName": "renameBook"},
        {"type": "Author", "fieldName": "books"},
    ]);
    assert_eq!(notes(&world), [expected]);

    world.daemon.restart();
    world.builder().version("other").build().unwrap().flush().await.unwrap();
    let next = world.client();
    assert_eq!(
        (status(&next, BOOK).await, status(&next, STATS).await),
        (Status::Stale, Status::Hit)
    );
    assert!(notes(&world).is_empty());
}

#[tokio::test]
async fn an_app_that_lives_to_deliver_invalidates_nothing() {
    let mut world = world_in_an_outage().await;
    let client = world.client();
    client.mutate(rename("Arrakis")).await.unwrap();
    assert_eq!(notes(&world).len(), 1);

    world.daemon.restart();
    client.flush().await.unwrap();
    assert!(notes(&world).is_empty());
    assert_eq!(status(&world.client(), BOOK).await, Status::Hit);
    assert_eq!(cached_title(&client).await.unwrap(), "Arrakis");
}

#[tokio::test]
async fn many_runs_with_no_daemon_leave_one_note_and_a_tool_can_apply_it() {
    let mut world = world_in_an_outage().await;
    world.client().mutate(rename("One").invalidates("Stats")).await.unwrap();
    for _ in 0..3 {
        world.client().mutate(rename("Two")).await.unwrap();
    }
    assert_eq!(notes(&world).len(), 1);

    world.daemon.restart();
    let (tool, _) = ConnectOptions::new().socket(world.daemon.socket()).connect().await.unwrap();
    let open = Open { namespace: "library".into(), ..Open::default() };
    tool.call(open.clone()).await.unwrap();
    tool.apply_notes(&open).await.unwrap();
    assert!(notes(&world).is_empty());
    assert_eq!(status(&world.client(), STATS).await, Status::Stale);
}

#[tokio::test]
async fn a_result_that_a_hung_daemon_never_reads_is_noted() {
    let mut world = World::start();
    let client = world.builder().deadline(Duration::from_secs(30)).build().unwrap();
    client.query(book()).await.unwrap();
    let mutation = InFlight::mutation(&world, &client, rename("Arrakis")).await;
    world.daemon.freeze();
    let pass_the_deadline = eventually("it is noted", async || {
        skip_time(Duration::from_millis(200)).await;
        !notes(&world).is_empty()
    });
    tokio::join!(mutation.finish(), pass_the_deadline).0.unwrap();
    drop(client);

    world.daemon.restart();
    assert_eq!(status(&world.client(), BOOK).await, Status::Stale);
}

#[tokio::test]
async fn an_app_that_outlasts_a_hang_sends_the_note_of_one_that_did_not() {
    let world = World::start();
    world.client().query(book()).await.unwrap();
    let impatient = || world.builder().deadline(Duration::from_millis(50)).build().unwrap();
    let survivor = impatient();
    survivor.ready().await.unwrap();

    world.daemon.freeze();
    survivor.query::<Value>(STATS).await.unwrap();
    impatient().mutate(rename("Arrakis")).await.unwrap();
    world.daemon.thaw();
    assert_eq!(status(&survivor, BOOK).await, Status::Stale);
}

#[tokio::test]
async fn a_damaged_note_is_deleted() {
    let mut world = world_in_an_outage().await;
    world.client().mutate(rename("Arrakis")).await.unwrap();
    let dir = socket::notes_dir(&world.daemon.socket()).unwrap();
    fs::write(fs::read_dir(&dir).unwrap().next().unwrap().unwrap().path(), b"[{\xff").unwrap();

    world.daemon.restart();
    world.client().flush().await.unwrap();
    assert_eq!(fs::read_dir(dir).unwrap().count(), 0);
}
