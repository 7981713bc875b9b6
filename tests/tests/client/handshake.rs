//! Whom the client talks to, and daemons and clients of other ages.

use std::io::{Read as _, Write as _};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::thread::{self, JoinHandle};

use gqlcache_client::protocol::{
    self, Call, GetStatus, Hello, Notification, Open, Purge, Reply, ServerMessage, Size, Welcome,
    binary,
};
use gqlcache_client::{
    ConnectOptions, Connection, Error, ErrorKind, Json, ListEdit, Notifications, Source,
};
use gqlcache_tests::{Daemon, World};
use serde_json::json;

use crate::support::*;

async fn connect(socket: &Path) -> gqlcache_client::Result<(Connection, Notifications)> {
    ConnectOptions::new().socket(socket).timeout(gqlcache_tests::PATIENCE).connect().await
}

fn read_frame(stream: &mut UnixStream) -> Option<Vec<u8>> {
    let mut prefix = [0; binary::PREFIX_BYTES];
    stream.read_exact(&mut prefix).ok()?;
    let mut body = vec![0; u32::from_le_bytes(prefix) as usize];
    stream.read_exact(&mut body).ok().map(|()| body)
}

/// Plays a daemon of another age for one connection, and gives the methods that were called.
pub fn other_daemon(
    socket: &Path,
    protocol: u16,
    version: &str,
    capabilities: &[&str],
) -> JoinHandle<Vec<String>> {
    let listener = UnixListener::bind(socket).unwrap();
    let capabilities = capabilities.iter().map(|&name| name.to_owned()).collect();
    let welcome = Welcome { protocol, version: version.into(), capabilities };
    thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        stream.read_exact(&mut [0; binary::GREETING_BYTES]).unwrap();
        let (mut out, mut called) = (Vec::new(), Vec::new());
        binary::write_welcome(&mut out, &welcome).unwrap();
        while let Some(body) = stream.write_all(&out).ok().and_then(|()| read_frame(&mut stream)) {
            let (id, Ok(Call::Named { method, .. })) = binary::read_call(&body) else { break };
            called.push(method);
            let params = Json::from_text("{}");
            let news = Notification::Named { method: "novelty".into(), params };
            let result = Ok(Reply::Json(Json::from_text(r#"{"epoch": 4, "novelty": true}"#)));
            out.clear();
            binary::write_message(&mut out, &ServerMessage::Notification(news)).unwrap();
            binary::write_message(&mut out, &ServerMessage::Reply { id, result }).unwrap();
        }
        called
    })
}

#[tokio::test]
async fn a_plain_connection_pipelines_and_needs_no_cache() {
    let daemon = Daemon::start();
    let (connection, mut notifications) = connect(&daemon.socket()).await.unwrap();
    assert_eq!(connection.call(GetStatus {}).await.unwrap().pid, daemon.pid());
    assert_eq!(connection.call(Size {}).await.unwrap_err().kind(), Some(ErrorKind::NotOpen));
    let unknown = connection.call_raw("novelty", Json::from_text("{}")).await;
    assert_eq!(unknown.unwrap_err().kind(), Some(ErrorKind::InvalidRequest));

    let open = Open { namespace: "library".into(), ..Open::default() };
    let opened = connection.call(open.clone());
    let sizes: Vec<_> = (0..500).map(|_| connection.call(Size {})).collect();
    for size in sizes.into_iter().rev() {
        size.await.unwrap();
    }
    let (other, _) = connect(&daemon.socket()).await.unwrap();
    other.call(open).await.unwrap();
    let epoch = other.call(Purge {}).await.unwrap().epoch;
    assert!(epoch > opened.await.unwrap().epoch);
    assert_eq!(soon(notifications.next()).await, Some(Notification::Purged { epoch }));

    drop(daemon);
    assert_eq!(soon(notifications.next()).await, None);
    assert!(matches!(connection.call(Hello {}).await, Err(Error::Disconnected)));
}

#[test]
fn a_newer_client_is_answered_in_the_daemons_version() {
    let daemon = Daemon::start();
    let mut stream = UnixStream::connect(daemon.socket()).unwrap();
    stream.write_all(&[&binary::MAGIC[..], &u16::MAX.to_le_bytes()].concat()).unwrap();
    let welcome = binary::read_welcome(&read_frame(&mut stream).unwrap()).unwrap();
    assert_eq!(welcome.protocol, protocol::VERSION);
    assert!(welcome.capabilities.contains(&"get".to_owned()));
}

#[test]
fn a_daemon_of_another_age_is_used_as_far_as_both_go() {
    let world = World::with(Daemon::builder().stopped());
    let socket = world.daemon.dir().join("other");
    let daemon = other_daemon(&socket, 1, "9.9.9", &["open", "purge", "novelty"]);
    let client = world.builder().socket(socket).build_blocking().unwrap();

    assert!(matches!(client.size(), Err(Error::Unsupported(method)) if method == "size"));
    assert_eq!(client.epoch(), 4);
    client.call_raw("novelty", Json::from_text("{}")).unwrap();
    drop(client);
    assert_eq!(daemon.join().unwrap(), ["open", "novelty"]);
}

#[tokio::test]
async fn a_daemon_with_no_version_in_common_is_left_alone() {
    let world = World::with(Daemon::builder().stopped());
    let socket = world.daemon.dir().join("other");
    let daemon = other_daemon(&socket, protocol::VERSION + 1, "9.9.9", &["open", "get"]);
    let error = connect(&socket).await.unwrap_err();
    assert!(matches!(&error, Error::Protocol(cause) if cause.contains("version")), "{error}");
    assert_eq!(daemon.join().unwrap(), [""; 0]);

    let socket = world.daemon.dir().join("another");
    other_daemon(&socket, protocol::VERSION + 1, "9.9.9", &["open", "get"]);
    let client = world.builder().socket(socket).build().unwrap();
    assert_eq!(client.query(book()).await.unwrap().source, Source::Network);
}

#[test]
fn what_an_older_daemon_would_misread_is_not_sent() {
    let world = World::with(Daemon::builder().stopped());
    let socket = world.daemon.dir().join("other");
    let daemon = other_daemon(&socket, 1, "0.1.0", &["open", "put"]);
    let client = world.builder().socket(socket).build_blocking().unwrap();

    let with_effects = rename("Arrakis").effects(json!([]));
    let outcomes = [
        (client.enqueue(rename("Arrakis")).map(drop), "enqueue"),
        (client.watch_queue().next().unwrap().map(drop), "queue"),
        (client.edit_list(ListEdit::root("books")).map(drop), "editList"),
        (client.put(with_effects, &json!({})).map(drop), "put.effects"),
        (client.call_raw("put", json!({"layer": "guess"}).into()).map(drop), "put.layer"),
    ];
    for (outcome, capability) in outcomes {
        assert!(
            matches!(&outcome, Err(Error::Unsupported(name)) if name == capability),
            "{outcome:?}"
        );
    }
    drop(client);
    assert_eq!((daemon.join().unwrap(), world.server.requests()), (vec!["open".to_owned()], 0));
}
