//! A broken client affects no other.

use std::io::{self, Write as _};
use std::net::Shutdown;
use std::time::Duration;

use gqlcache_client::protocol::{Call, Json, binary};
use gqlcache_tests::Daemon;
use serde_json::json;

use crate::support::{App, KIB, MIB, NOTE, memory, noise, note, random, rounds, threads};

#[test]
fn a_line_of_garbage_gets_an_error_and_the_connection_goes_on() {
    let daemon = Daemon::start();
    let mut app = App::open(&daemon, "notes");
    for garbage in
        [&b"GET / HTTP/1.1"[..], b"{\"id\":", b"[]", b"\xff\xfe\x00", b"{\"id\":1,\"method\":7}"]
    {
        app.stream().write_all(&[garbage, b"\n"].concat()).unwrap();
        assert_eq!(app.response().unwrap()["error"]["data"]["kind"], "invalid_request");
    }
    app.save(1, "one");
}

#[test]
fn garbled_requests_affect_nobody_else() {
    let daemon = Daemon::start();
    let mut bystander = App::open(&daemon, "bystander");
    bystander.save(1, "one");
    for seed in 0..rounds(200, 20_000) {
        let mut bytes = session(seed % 2 == 0, "garbled");
        // What follows the `open`, so that no other cache is named by accident.
        let put = bytes.windows(3).position(|word| word == b"put").unwrap() - 8;
        for change in 0..1 + seed % 4 {
            let at = put + random((seed, change)) as usize % (bytes.len() - put);
            bytes[at] = random((change, seed, at)) as u8;
        }
        send_and_hang_up(&daemon, &bytes);
    }
    assert_eq!(bystander.text(1).unwrap(), "one");
    assert!(!daemon.log().contains("panic"), "{}", daemon.log());
}

#[test]
fn half_a_message_holds_up_nobody_and_takes_no_effect() {
    let daemon = Daemon::start();
    for (is_binary, namespace) in [(true, "frames"), (false, "lines")] {
        let (bytes, mut other) = (session(is_binary, namespace), App::open(&daemon, namespace));
        (0..bytes.len() - 1)
            .step_by(7)
            .for_each(|length| send_and_hang_up(&daemon, &bytes[..length]));

        let slow = App::connect(&daemon.socket());
        let (start, end) = bytes.split_at(bytes.len() - 20);
        slow.stream().write_all(start).unwrap();
        other.save(2, "two");
        assert_eq!(other.text(1), None);
        finish(&slow, end);
        assert_eq!(other.text(1).unwrap(), "one");
    }
}

#[test]
fn a_client_that_asks_and_never_reads_is_made_to_wait() {
    let daemon = Daemon::start();
    let mut other = App::open(&daemon, "notes");
    other.save(1, &noise(1, 256 * KIB));
    let (mut deaf, before) = (App::open(&daemon, "notes"), memory(daemon.pid(), "VmHWM"));

    // The answers would take 25 GiB.
    deaf.stream().set_write_timeout(Some(Duration::from_millis(500))).unwrap();
    let sent = (0..100_000).take_while(|_| deaf.send("get", note(1, "")).is_ok()).count();
    assert!(sent < 100_000, "the daemon read on");
    other.save(2, "two");
    assert!(memory(daemon.pid(), "VmHWM") < before + 64 * MIB);
    assert!((0..sent.min(100)).all(|_| deaf.line().unwrap().len() > 256 * KIB));
}

#[test]
fn a_crowd_over_the_connection_limit_gets_few_threads_and_harms_nobody() {
    let mut daemon = Daemon::builder().config("limits.connections = 2").start();
    let mut other = App::open(&daemon, "notes");
    let crowd: Vec<_> = (0..300).map(|_| App::connect(&daemon.socket())).collect();
    // Connections are taken in order, so by the time that the last has ended, all have been.
    io::copy(&mut crowd[299].stream(), &mut io::sink()).unwrap();
    assert!(threads(daemon.pid()) < 100);
    other.save(1, "one");
    assert!(daemon.terminate().success());
}

#[test]
fn a_watcher_that_never_reads_costs_one_result_and_later_gets_the_latest() {
    let daemon = Daemon::start();
    let (mut deaf, mut writer) = (App::open(&daemon, "notes"), App::open(&daemon, "notes"));
    deaf.call("watch", json!({"query": NOTE, "variables": {"id": 1}}));
    let padding = noise(1, 64 * KIB);
    (0..300).for_each(|turn| writer.save(1, &format!("{turn} {padding}")));
    writer.save(1, "the latest");

    let earlier = (0..).take_while(|_| !deaf.line().unwrap().contains("the latest")).count();
    assert!(earlier < 100, "{earlier} changes were kept for it");
}

/// All that a client sends to open a cache and put one note.
fn session(is_binary: bool, namespace: &str) -> Vec<u8> {
    let mut bytes = if is_binary { binary::greeting().to_vec() } else { Vec::new() };
    for (method, params) in [("open", json!({"namespace": namespace})), ("put", note(1, "one"))] {
        if is_binary {
            let call = Call::Named { method: method.to_owned(), params: Json::from(params) };
            binary::write_call(&mut bytes, 1, &call).unwrap();
        } else {
            writeln!(bytes, r#"{{"id":1,"method":"{method}","params":{params}}}"#).unwrap();
        }
    }
    bytes
}

fn send_and_hang_up(daemon: &Daemon, bytes: &[u8]) {
    finish(&App::connect(&daemon.socket()), bytes);
}

/// Sends the last bytes, and waits until the daemon has closed the connection.
fn finish(app: &App, bytes: &[u8]) {
    app.stream().write_all(bytes).unwrap();
    app.stream().shutdown(Shutdown::Write).unwrap();
    io::copy(&mut app.stream(), &mut io::sink()).unwrap();
}
