//! Mutations that wait offline.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use gqlcache_client::http::Http;
use gqlcache_client::transport::{Request, Transport as _};
use gqlcache_client::{Client, Error, Operation, QueueWatch, Source, Status};
use gqlcache_tests::{Daemon, PATIENCE, World};
use serde_json::{Value, json};

use crate::support::*;

/// A client that can queue mutations, and leaves the sending to others.
fn author(world: &World) -> Client {
    world.builder().send_queued(false).build().unwrap()
}

fn sender(world: &World) -> Client {
    world.builder().send_queued(true).build().unwrap()
}

/// The `title` variable of each mutation that the server has run.
fn titles_sent(world: &World) -> Vec<String> {
    let title = |body: &Value| Some(body["variables"]["title"].as_str()?.to_owned());
    world.server.received().iter().filter_map(|request| title(&request.body)).collect()
}

async fn counts_become(watch: &mut QueueWatch, expected: (u64, u64)) {
    loop {
        let counts = soon(watch.next()).await.unwrap().unwrap();
        if (counts.waiting, counts.failed) == expected {
            return;
        }
    }
}

/// Waits until the first mutation has been claimed `attempts` times, and is back in the queue.
async fn postponed(client: &Client, attempts: u64) {
    eventually("the mutation is back in the queue", async || {
        let queue = client.queue().await.unwrap();
        assert_eq!(queue.failed, 0);
        queue.mutations[0].attempts >= attempts && queue.mutations[0].state.as_str() == "waiting"
    })
    .await;
}

#[tokio::test]
async fn online_it_is_sent_at_once_with_its_id_and_its_own_options() {
    let world = World::start();
    let client = http_client(&world);
    client.query::<Value>(STATS).await.unwrap();

    let mutation = rename("Arrakis").header("x-trace", "7").invalidates("Stats");
    let queued = client.enqueue(mutation).await.unwrap();
    let key = format!("\"{}\"", queued.id().unwrap());
    let response = soon(queued.response()).await.unwrap();

    assert_eq!(
        (&response.data["renameBook"]["title"], response.source),
        (&json!("Arrakis"), Source::Network)
    );
    let request = &world.server.received()[1];
    assert_eq!(
        (request.header("idempotency-key"), request.header("x-trace")),
        (Some(&*key), Some("7"))
    );
    assert_eq!(status(&client, STATS).await, Status::Stale);
}

#[tokio::test]
async fn what_one_app_left_shows_everywhere_and_another_sends_it_in_order() {
    let mut world = World::start();
    let observer = world.client();
    observer.query(book()).await.unwrap();
    let mut counts = observer.watch_queue();
    counts_become(&mut counts, (0, 0)).await;
    for title in ["One", "Two", "Three"] {
        author(&world).enqueue(rename_optimistically(title, &format!("{title}?"))).await.unwrap();
    }
    counts_become(&mut counts, (3, 0)).await;
    world.daemon.restart();
    title_becomes(&observer, "Three?").await;

    let _sender = sender(&world);
    counts_become(&mut counts, (0, 0)).await;
    assert_eq!(titles_sent(&world), ["One", "Two", "Three"]);
    assert_eq!(cached_title(&observer).await.unwrap(), "Three");
}

#[tokio::test]
async fn a_later_mutation_is_sent_with_the_real_id() {
    let world = World::start();
    let client = author(&world);
    let add = Operation::<Value>::new(r#"mutation { addBook(title: "Kim") { id title } }"#)
        .optimistic_response(json!({"addBook": {"id": "new", "title": "Kim"}}))
        .type_at("addBook", "Book")
        .temp_id("new");
    let edit = r#"mutation($id: ID!) { renameBook(id: $id, title: "Kipps") { id title } }"#;
    client.enqueue(add).await.unwrap();
    let edit = Operation::<Value>::new(edit).variables(json!({"id": "new"}));
    let edit = client.enqueue(edit).await.unwrap();

    let _sender = sender(&world);
    assert_eq!(soon(edit.response()).await.unwrap().data["renameBook"]["id"], "6");
}

#[tokio::test]
async fn an_outage_or_an_expired_login_postpones_and_the_key_stays() {
    let world = World::start();
    let (seen, http) = (Arc::new(Mutex::new(Vec::new())), Http::new(&world.server.url()).unwrap());
    let record = seen.clone();
    let transport = move |request: Request| {
        record.lock().unwrap().push((request.idempotency_key.clone().unwrap(), request.attempt));
        let http = http.clone();
        async move { http.send(request).await }
    };
    let client = world.builder().transport(transport).build().unwrap();
    world.server.set_offline(true);
    let queued = client.enqueue(rename("Arrakis")).await.unwrap();
    postponed(&client, 1).await;

    let failures = [
        (503, "down"),
        (500, r#"{"errors": [{"message": "crashed"}]}"#),
        (401, "log in"),
        (429, r#"{"errors": [{"message": "slow down"}]}"#),
        (200, "<html>Welcome to the hotel's network"),
        (200, r#"{"errors": [{"message": "who?", "extensions": {"code": "UNAUTHENTICATED"}}]}"#),
    ];
    for failure in failures {
        world.server.set_response(Some(failure));
        world.server.set_offline(false);
        let attempts = client.queue().await.unwrap().mutations[0].attempts;
        client.send_now();
        postponed(&client, attempts + 1).await;
    }

    // With no call from the app, the backoff runs out.
    world.server.set_response(None);
    skip_time(Duration::from_secs(30)).await;
    let id = queued.id().unwrap().to_owned();
    soon(queued.response()).await.unwrap();
    let seen = seen.lock().unwrap();
    assert_eq!(*seen, Vec::from_iter((1..=seen.len() as u32).map(|attempt| (id.clone(), attempt))));
}

#[tokio::test]
async fn a_refusal_fails_one_mutation_until_it_is_retried_or_dismissed() {
    let world = World::start();
    let client = world.client();
    client.query(book()).await.unwrap();
    let mut counts = client.watch_queue();
    let refused = client.enqueue(rename_optimistically("", "Guess")).await.unwrap();
    let next = client.enqueue(rename("Arrakis")).await.unwrap();
    let id = refused.id().unwrap().to_owned();

    let error = soon(refused.response()).await.unwrap_err();
    assert!(
        matches!(&error, Error::GraphQl(errors) if errors[0].message.contains("empty")),
        "{error}"
    );
    soon(next.response()).await.unwrap();
    counts_become(&mut counts, (0, 1)).await;
    assert_eq!(cached_title(&client).await.unwrap(), "Arrakis");

    assert!(client.retry(&id).await.unwrap());
    eventually("it fails again", async || client.queue().await.unwrap().failed == 1).await;
    assert_eq!(titles_sent(&world), ["", "Arrakis", ""]);
    assert!(client.dismiss(&id).await.unwrap());
    assert!(!client.dismiss(&id).await.unwrap());
    counts_become(&mut counts, (0, 0)).await;
}

#[tokio::test]
async fn a_bad_request_with_no_graphql_body_fails_it_too() {
    let world = World::start();
    world.server.set_response(Some((413, "too large")));
    let client = http_client(&world);
    let error =
        soon(client.enqueue(rename("Arrakis")).await.unwrap().response()).await.unwrap_err();
    assert!(
        matches!(&error, Error::GraphQl(errors) if errors[0].message.contains("413")),
        "{error}"
    );
}

#[tokio::test]
async fn a_response_that_does_not_fit_the_mutation_does_not_block_the_queue() {
    let world = World::start();
    let client = world.client();
    client.query(book()).await.unwrap();
    let lacks_title = r#"{"data": {"renameBook": {"__typename": "Book", "id": "1"}}}"#;
    world.server.set_response(Some((200, lacks_title)));
    let queued = client.enqueue(rename("Arrakis")).await.unwrap();
    let error = soon(queued.response()).await.unwrap_err();
    assert!(error.to_string().contains("the server ran it"), "{error}");
    assert_eq!(status(&client, BOOK).await, Status::Stale);
}

#[tokio::test]
async fn the_author_hears_of_a_dismissal_and_of_a_purge() {
    let world = World::start();
    let (client, other) = (author(&world), world.client());
    let dismissed = client.enqueue(rename("One")).await.unwrap();
    let purged = client.enqueue(rename("Two")).await.unwrap();

    other.dismiss(dismissed.id().unwrap()).await.unwrap();
    assert!(matches!(soon(dismissed.response()).await, Err(Error::Dismissed)));
    other.purge().await.unwrap();
    assert!(matches!(soon(purged.response()).await, Err(Error::Purged)));
}

#[tokio::test]
async fn an_author_that_was_away_learns_that_it_is_over() {
    let mut world = World::start();
    let queued = author(&world).enqueue(rename("Arrakis")).await.unwrap();
    let (insider, reveal) = restart_out_of_reach(&mut world);
    insider.dismiss(queued.id().unwrap()).await.unwrap();
    reveal();
    assert!(matches!(soon(queued.response()).await, Err(Error::OutcomeUnknown)));
}

#[tokio::test]
async fn a_response_that_outlives_its_daemon_is_not_asked_for_again() {
    let mut world = World::start();
    let (client, hold) = (world.client(), world.server.hold_next());
    let queued = client.enqueue(rename("Arrakis")).await.unwrap();
    eventually("the server has it", async || world.server.requests() == 1).await;
    world.daemon.restart();
    drop(hold);

    soon(queued.response()).await.unwrap();
    assert_eq!(world.server.requests(), 1);
}

#[tokio::test]
async fn with_no_daemon_it_is_sent_directly_or_fails() {
    let world = World::with(Daemon::builder().stopped());
    let client = world.client();
    let queued = client.enqueue(rename("Arrakis")).await.unwrap();
    assert_eq!(queued.id(), None);
    assert_eq!(queued.response().await.unwrap().data["renameBook"]["title"], "Arrakis");
    assert!(matches!(client.enqueue(rename("")).await, Err(Error::GraphQl(_))));
    assert!(soon(client.watch_queue().next()).await.unwrap().unwrap_err().is_unavailable());

    world.server.set_offline(true);
    assert!(matches!(client.enqueue(rename("Caladan")).await, Err(Error::Transport(_))));
}

#[tokio::test]
async fn with_no_daemon_they_are_sent_one_at_a_time() {
    let world = World::with(Daemon::builder().stopped());
    let (client, hold) = (world.client(), world.server.hold_next());
    let release = async {
        eventually("the server has the first", async || world.server.requests() > 0).await;
        assert_eq!(world.server.requests_begun(), 1);
        drop(hold);
    };
    let (first, second, ()) =
        tokio::join!(biased; client.enqueue(rename("One")), client.enqueue(rename("Two")), release);
    assert!(first.is_ok() && second.is_ok());
    assert_eq!(titles_sent(&world), ["One", "Two"]);
}

#[tokio::test]
async fn with_no_daemon_it_does_not_overtake_one_that_waits() {
    let mut world = World::start();
    let client = world.client();
    world.server.set_offline(true);
    client.enqueue(rename("First")).await.unwrap();
    postponed(&client, 1).await;
    world.daemon.kill();
    eventually("the client knows", async || !client.is_connected()).await;
    world.server.set_offline(false);

    assert!(client.enqueue(rename("Second")).await.unwrap_err().is_unavailable());
    assert!(!titles_sent(&world).contains(&"Second".into()));
}

#[test]
fn the_blocking_client_queues_and_waits() {
    let world = World::start();
    let client = world.builder().send_queued(false).build_blocking().unwrap();
    let queued = client.enqueue(rename("Arrakis")).unwrap();
    assert_eq!(client.watch_queue().next_timeout(PATIENCE).unwrap().unwrap().waiting, 1);

    let _sender = world.builder().send_queued(true).build_blocking().unwrap();
    assert_eq!(client.response_of(queued).unwrap().data["renameBook"]["title"], "Arrakis");
}

#[tokio::test]
async fn an_answer_of_an_odd_shape_does_not_block_the_queue() {
    let world = World::start();
    let client = http_client(&world);
    let renamed = r#""data": {"renameBook": {"__typename": "Book", "id": "1", "title": "New"}}"#;
    // JavaScript writes half of an emoji as `\ud83d` where a server has cut a text short.
    let cases = [
        (r#"{"errors": ["not allowed"]}"#.to_owned(), Some("not allowed")),
        (r#"{"errors": [{"message": null, "code": 7}]}"#.into(), Some(r#""code": 7"#)),
        (r#"{"errors": [{"message": "too long: \ud83d"}]}"#.into(), Some("too long")),
        (r#"{"errors": [{"message": "lost", "path": [{}]}]}"#.into(), Some("lost")),
        (r#"{"data": "done"}"#.into(), Some("the server ran it")),
        (format!(r#"{{{renamed}, "extensions": {{"echo": "\ud83d"}}}}"#), None),
        (format!("\u{feff}{{{renamed}}}"), None),
    ];
    for (body, cause) in cases {
        world.server.set_response(Some((200, &body)));
        let outcome = soon(client.enqueue(rename("New")).await.unwrap().response()).await;
        match (outcome, cause) {
            (Err(error), Some(cause)) => assert!(error.to_string().contains(cause), "{error}"),
            (Ok(response), None) => assert_eq!(response.data["renameBook"]["title"], "New"),
            (outcome, _) => panic!("{body} gave {outcome:?}"),
        }
    }
}
