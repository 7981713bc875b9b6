//! The `http` feature.

use std::time::Duration;

use gqlcache_client::http::{Http, HttpError};
use gqlcache_client::protocol::{GetStats, ListEntries};
use gqlcache_client::{Client, Error, Operation, Source, Status};
use gqlcache_tests::{PATIENCE, Server, World};
use serde_json::{Value, json};

use crate::support::*;

fn client(world: &World, configure: impl FnOnce(Http) -> Http) -> Client {
    world.builder().transport(configure(Http::new(&world.server.url()).unwrap())).build().unwrap()
}

fn http_error(error: Error) -> HttpError {
    let Error::Transport(cause) = error else { panic!("not the transport's: {error}") };
    cause.downcast_ref::<HttpError>().unwrap().clone()
}

fn book_by_id(id: u8) -> Operation {
    Operation::new("query($id: ID!) { book(id: $id) { title } }")
        .variables(json!({"id": id.to_string()}))
}

#[tokio::test]
async fn requests_follow_the_spec_and_the_nearest_header_wins() {
    let world = World::start();
    let client = client(&world, |http| {
        let fixed = http.header("a", "fixed").header("b", "fixed").header("c", "fixed");
        fixed.headers_with(|_| {
            vec![("b".into(), "computed".into()), ("c".into(), "computed".into())]
        })
    });
    client.query(book().name("Book").header("C", "own")).await.unwrap();

    let request = &world.server.received()[0];
    let headers = ["a", "b", "c", "content-type"].map(|name| request.header(name).unwrap());
    assert_eq!(headers, ["fixed", "computed", "own", "application/json"]);
    assert!(request.header("accept").unwrap().starts_with("application/graphql-response+json"));
    assert_eq!(request.body["operationName"], "Book");

    let error = client.query(book_by_id(2).header("x", "secret\r\nx: y")).await.unwrap_err();
    assert!(!error.to_string().contains("secret"));
    assert!(matches!(http_error(error), HttpError::Header(name) if name == "x"));
    assert!(matches!(Http::new("ftp://localhost"), Err(Error::Usage(_))));
}

#[tokio::test]
async fn graphql_errors_count_with_any_status_and_nothing_else_does() {
    let world = World::start();
    let client = client(&world, |http| http);
    for status in [200, 400, 500] {
        world
            .server
            .set_response(Some((status, r#"{"errors": [{"message": "no", "path": null}]}"#)));
        let error = client.query(book()).await.unwrap_err();
        assert!(matches!(&error, Error::GraphQl(errors) if errors[0].message == "no"), "{error}");
    }
    for (status, body) in [(502, "<html>"), (200, "{}"), (200, "[1]"), (500, r#"{"data": {}}"#)] {
        world.server.set_response(Some((status, body)));
        let error = http_error(client.query(book()).await.unwrap_err());
        assert!(
            matches!(&error, HttpError::NotGraphQl { status: s, excerpt } if (*s, &**excerpt) == (status, body))
        );
    }
}

#[tokio::test]
async fn a_silent_server_times_out() {
    let world = World::start();
    world.server.set_delay(PATIENCE);
    let client = client(&world, |http| http.timeout(Duration::from_millis(50)));
    let error = http_error(client.query(book()).await.unwrap_err());
    assert!(matches!(&error, HttpError::Network(cause) if cause.is_timeout()), "{error}");
}

#[tokio::test]
async fn max_age_is_the_ttl_unless_the_operation_has_its_own() {
    let world = World::start();
    world.server.set_cache_control("private, max-age=600");
    let client = client(&world, |http| http);
    client.query(book_by_id(1)).await.unwrap();
    client.query(book_by_id(2).ttl(Duration::from_secs(900))).await.unwrap();

    let entries = client.call(ListEntries::default()).await.unwrap().entries;
    let mut ttls: Vec<_> =
        entries.iter().map(|it| (it.age_ms as i64 + it.expires_in_ms + 500) / 1000).collect();
    ttls.sort_unstable();
    assert_eq!(ttls, [600, 900]);
}

#[tokio::test]
async fn no_store_is_obeyed_unless_it_is_to_be_ignored() {
    let world = World::start();
    world.server.set_cache_control("no-store");
    let obedient = client(&world, |http| http);
    obedient.query(book()).await.unwrap();
    assert_eq!(status(&obedient, BOOK).await, Status::Miss);

    client(&world, Http::ignore_cache_control).query(book()).await.unwrap();
    assert_eq!(status(&obedient, BOOK).await, Status::Hit);
    obedient.mutate(rename("Arrakis")).await.unwrap();
    assert_eq!(status(&obedient, BOOK).await, Status::Stale);
}

#[tokio::test]
async fn a_full_batch_leaves_at_once_and_mutations_never_wait() {
    let world = World::start();
    let client = client(&world, |http| http.batch(PATIENCE * 10, 3));
    soon(client.mutate(rename("Arrakis"))).await.unwrap();
    let all = async {
        let wrong = client.query::<Value>("{ nothing }");
        tokio::join!(client.query(book_by_id(1)), wrong, client.query(book_by_id(2)))
    };
    let (one, wrong, two) = soon(all).await;

    assert_eq!((title(&one.unwrap().data), title(&two.unwrap().data)), ("Arrakis", "Emma"));
    assert!(matches!(wrong, Err(Error::GraphQl(_))));
    assert_eq!(world.server.requests(), 2);
}

#[tokio::test]
async fn queries_with_other_headers_go_apart() {
    let world = World::start();
    let client = client(&world, |http| http.batch(Duration::from_millis(50), 10));
    let as_user = |id, user| client.query(book_by_id(id).header("authorization", user));
    tokio::try_join!(as_user(1, "a"), as_user(2, "b")).unwrap();
    let received = world.server.received();
    assert_eq!(received.iter().map(|it| it.body.is_object()).collect::<Vec<_>>(), [true, true]);
}

#[tokio::test]
async fn a_clone_with_other_settings_does_not_lend_them_to_a_batch() {
    let world = World::start();
    world.server.set_cache_control("no-store");
    let http = Http::new(&world.server.url()).unwrap().batch(Duration::from_millis(200), 2);
    let [heedless, obedient] = [http.clone().ignore_cache_control(), http]
        .map(|http| world.builder().transport(http).build().unwrap());
    tokio::try_join!(heedless.query(book_by_id(1)), obedient.query(book_by_id(2))).unwrap();

    assert_eq!(heedless.get(book_by_id(1)).await.unwrap().status, Status::Hit);
    assert_eq!(obedient.get(book_by_id(2)).await.unwrap().status, Status::Miss);
}

#[tokio::test]
async fn a_refused_batch_fails_each_of_its_queries() {
    let world = World::start();
    world.server.set_response(Some((400, r#"{"errors": [{"message": "no batches"}]}"#)));
    let client = client(&world, |http| http.batch(PATIENCE, 2));
    let outcomes = tokio::join!(client.query(book_by_id(1)), client.query(book_by_id(2)));
    assert!(matches!(outcomes, (Err(Error::GraphQl(_)), Err(Error::GraphQl(_)))));
}

#[tokio::test]
async fn the_headers_decide_whether_a_response_answers_the_next_query() {
    let fresh = ("cache-control", "max-age=600");
    let cases: [(&[_], _); 9] = [
        (&[("cache-control", "max-age=0")], Source::Cache),
        (&[("cache-control", "no-cache")], Source::Network),
        (&[("cache-control", "max-age=0, must-revalidate")], Source::Network),
        (&[("cache-control", "must-revalidate"), ("expires", "0")], Source::Network),
        (&[("cache-control", "max-age=600, must-revalidate"), ("age", "900, 1")], Source::Network),
        (&[fresh, ("vary", "*")], Source::Network),
        (&[fresh, ("vary", "accept-language")], Source::Network),
        (&[fresh, ("vary", "Origin, X-Tenant")], Source::Cache),
        (&[fresh], Source::Cache),
    ];
    let world = World::start();
    for (headers, expected) in cases {
        world.server.set_headers(headers);
        let http = Http::new(&world.server.url()).unwrap().ignore_vary("x-tenant");
        let builder = world.builder().version(format!("{headers:?}")).stale_for(PATIENCE * 10);
        let client = builder.transport(http).build().unwrap();
        client.query(book()).await.unwrap();
        assert_eq!(client.query(book()).await.unwrap().source, expected, "{headers:?}");
    }
}

#[tokio::test]
async fn a_watch_does_not_poll_a_server_whose_responses_expire_at_once() {
    for cache_control in ["no-cache", "max-age=0", "max-age=0, private, must-revalidate"] {
        let world = World::start();
        world.server.set_cache_control(cache_control);
        let http = Http::new(&world.server.url()).unwrap();
        let client = world.builder().transport(http).stale_for(PATIENCE * 10).build().unwrap();
        let mut watch = client.watch_query(book());
        assert_eq!(title(&next(&mut watch).await.data), "Dune");
        for _ in 0..3 {
            requests_when_idle(&world, &[&client]).await;
            skip_time(Duration::from_secs(9)).await;
        }
        let total = client.call(GetStats {}).await.unwrap().total;
        assert_eq!(
            (total.misses + total.stale, world.server.requests()),
            (1, 1),
            "{cache_control}"
        );
    }
}

#[tokio::test]
async fn a_redirect_to_another_origin_is_refused_and_nothing_goes_there() {
    let (world, elsewhere) = (World::start(), Server::start());
    world.server.set_headers(&[("location", &format!("{}?key=secret", elsewhere.url()))]);
    let client = client(&world, |http| http.header("x-api-key", "secret"));
    for status in [301, 302, 303, 307, 308] {
        world.server.set_response(Some((status, "")));
        let error = http_error(client.query(book()).await.unwrap_err());
        assert!(
            matches!(&error, HttpError::Redirect { target, .. } if *target == elsewhere.url()),
            "{error}"
        );
    }
    assert_eq!(elsewhere.requests(), 0);
}

#[tokio::test]
async fn a_redirect_within_the_origin_repeats_the_post_or_fails() {
    let world = World::start();
    let client = client(&world, |http| http.header("x-api-key", "secret"));
    world.server.set_headers(&[("location", "/moved")]);
    world.server.set_response(Some((301, "")));
    let redirected = InFlight::query(&world, &client, book()).await;
    world.server.set_response(None);
    assert_eq!(title(&redirected.finish().await.unwrap().data), "Dune");

    let [first, second] = &world.server.received()[..] else { panic!("not two requests") };
    assert_eq!((&first.body, &first.headers), (&second.body, &second.headers));

    for (status, requests) in [(303, 1), (307, 11)] {
        world.server.set_response(Some((status, "")));
        let before = world.server.requests();
        let error = http_error(client.query(book_by_id(2)).await.unwrap_err());
        assert!(matches!(error, HttpError::Redirect { .. }), "{error}");
        assert_eq!(world.server.requests() - before, requests);
    }
}
