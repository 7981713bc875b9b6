//! Several OS users on one daemon, with real uids.

use std::collections::BTreeSet;
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt as _;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt as _;
use std::path::Path;
use std::process::Command;

use gqlcache_tests::{Daemon, wait_until};
use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use serde_json::{Value, json};

use crate::support::{App, KIB, MIB, NOTE, assert_mentions, files, noise, note, root_or_skip};

const OWNER: u32 = 61_001;
const OTHER: u32 = 61_002;

#[test]
fn no_method_shows_or_changes_another_users_cache() {
    let Some(daemon) = system_daemon("") else { return };
    let mut other = app(&daemon, OTHER);
    let mut monitor = App::over(connect_as(OTHER, &daemon).unwrap());
    monitor.call("monitor", "{}");
    other.call("watch", json!({"query": NOTE, "variables": {"id": 1}, "optimistic": true}));

    let mut elsewhere = app(&daemon, OWNER).opening("secret-namespace");
    elsewhere.call("put", json!({"query": "query secretOperation { a }", "data": {"a": 1}}));
    let mut owner = app(&daemon, OWNER);
    owner.call("open", json!({"namespace": "notes", "app": "secret-app"}));
    owner.save(1, "secret text");
    owner.call("setValue", json!({"name": "v", "value": "secret value", "persist": true}));
    owner.call("modify", json!({"id": "Note:1", "set": {"text": "secret draft"}, "layer": "l"}));
    let wanted = json!({"query": "{ wanted }", "lease": "onMiss"});
    let lease = owner.call("get", &wanted)["lease"].take();
    let mutation = json!({"query": "mutation secretMutation { a }"});
    let queued = owner.call("enqueue", mutation)["id"].take();
    let key = owner.call("entries", "{}")["entries"][0]["key"].take();
    let before = owner.call("extract", json!({"optimistic": true}));

    assert!(other.call("get", &wanted)["lease"].is_string(), "it waits for nobody's fetch");
    assert_eq!(other.call("stats", "{}")["total"]["puts"], 0);
    let status = other.call("status", "{}");
    assert_eq!(status["apps"].as_array().unwrap().len(), 1);
    assert!(status["disk"]["bytes"].as_u64().unwrap() < KIB as u64, "{status}");

    let requests = every_request(&key, &lease, &queued);
    let methods = other.call("hello", "{}")["capabilities"].take();
    let capabilities = methods.as_array().unwrap().iter().filter_map(Value::as_str);
    let methods: BTreeSet<_> = capabilities.filter(|name| !name.contains('.')).collect();
    assert_eq!(requests.iter().map(|(method, _)| *method).collect::<BTreeSet<_>>(), methods);
    for (method, params) in requests {
        let response = other.ask(method, params).unwrap();
        let is_refused = ["entry", "recentRequest", "stop", "prove"].contains(&method);
        assert_eq!(response.get("error").is_some(), is_refused, "{method}: {response}");
        assert!(!response.to_string().contains("secret"), "{method}: {response}");
    }
    wait_until("the monitor has heard of the purge", || {
        monitor.call("hello", "{}");
        monitor.skipped.iter().any(|event| event["params"]["event"] == "purged")
    });
    let heard = json!([other.skipped, monitor.skipped]).to_string();
    assert!(!heard.contains("secret"), "{heard}");

    assert_eq!(owner.call("extract", json!({"optimistic": true})), before);
    assert_eq!(owner.call("getValue", json!({"name": "v"}))["value"], "secret value");
    assert_eq!(owner.call("queue", "{}")["waiting"], 1);
    assert_eq!(owner.skipped, [] as [Value; 0]);
    assert_eq!(app(&daemon, OWNER).call("get", note(1, ""))["status"], "hit");
    assert_eq!(App::open(&daemon, "notes").text(1), None, "root is a user like any other");
    assert!(!daemon.log().contains("secret"), "{}", daemon.log());
    for file in files(&daemon.data_dir()) {
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o077, 0, "{file:?}");
    }
}

#[test]
fn each_user_has_a_disk_limit_of_their_own() {
    let Some(daemon) = system_daemon("disk.limit = \"1MiB\"") else { return };
    let (mut owner, mut other) = (app(&daemon, OWNER), app(&daemon, OTHER));
    owner.save(0, "the oldest of all");
    (0..200).for_each(|id| other.save(id, &noise(id, 16 * KIB)));
    wait_until("the writer is within the limit", || other.disk_bytes() <= MIB);
    assert_eq!(other.text(0), None);
    assert_eq!(owner.text(0).unwrap(), "the oldest of all");
}

#[test]
fn each_user_has_a_connection_limit_of_their_own() {
    let Some(daemon) = system_daemon("limits.connections = 2") else { return };
    let _all = [app(&daemon, OTHER), app(&daemon, OTHER)];
    let mut third = App::over(connect_as(OTHER, &daemon).unwrap());
    assert_mentions(&third.refused("hello", "{}", "too_large"), "2 connections");
    app(&daemon, OWNER).save(1, "one");
}

#[test]
fn a_users_own_daemon_refuses_others_even_if_its_socket_is_opened_up() {
    if !root_or_skip() {
        return;
    }
    let daemon = Daemon::start();
    chmod(daemon.dir(), 0o755);
    assert_eq!(connect_as(OTHER, &daemon).unwrap_err().kind(), io::ErrorKind::PermissionDenied);

    chmod(daemon.socket().parent().unwrap(), 0o755);
    chmod(&daemon.socket(), 0o666);
    let mut other = App::over(connect_as(OTHER, &daemon).unwrap());
    assert_mentions(&other.refused("status", "{}", "forbidden"), "another user");
    assert!(other.response().is_err(), "the connection ends");
}

/// One request for each method, all naming what the owner has: first reads, and then writes.
fn every_request(key: &Value, lease: &Value, queued: &Value) -> Vec<(&'static str, Value)> {
    let query = json!({"query": NOTE, "variables": {"id": 1}, "optimistic": true});
    let fragment = "fragment F on Note { text }";
    let (id, name) = (json!({"id": "Note:1"}), json!({"name": "v"}));
    let bare = ["hello", "monitor", "status", "caches", "size", "stats", "logs", "entries"];
    let mut requests = Vec::from(bare.map(|method| (method, json!({}))));
    let also_bare = ["health", "queue", "claim", "space", "objects", "values", "stop"];
    requests.extend(also_bare.map(|method| (method, json!({}))));
    requests.extend(
        ["get", "peek", "watch", "prepare", "explain", "readQuery"]
            .map(|method| (method, query.clone())),
    );
    requests.extend(["object", "matches", "retain", "release"].map(|method| (method, id.clone())));
    requests.extend([
        ("entry", json!({"key": key})),
        ("entryStatus", json!({"keys": [key]})),
        ("recentRequest", json!({"key": "0".repeat(32)})),
        ("prove", json!({"nonce": "n"})),
        ("removeEntry", json!({"key": key})),
        ("editList", json!({"fieldName": "notes", "remove": ["Note:1"]})),
        ("enqueue", json!({"query": "mutation { b }"})),
        ("complete", json!({"lease": lease})),
        ("retry", json!({"id": queued})),
        ("dismiss", json!({"id": queued})),
        ("extract", json!({"optimistic": true})),
        ("getValue", name.clone()),
        ("identify", json!({"object": {"__typename": "Note", "id": 1}})),
        ("readFields", json!({"id": "Note:1", "fields": ["text"], "optimistic": true})),
        ("readFragment", json!({"id": "Note:1", "fragment": fragment, "optimistic": true})),
        ("abandon", json!({"lease": lease})),
        ("unwatch", json!({"watch": 1})),
        ("removeLayer", json!({"layer": "l"})),
        ("put", note(1, "mine")),
        ("writeQuery", note(1, "mine")),
        ("writeFragment", json!({"id": "Note:1", "fragment": fragment, "data": {"text": "mine"}})),
        ("modify", json!({"id": "Note:1", "set": {"text": "mine"}, "persist": true})),
        ("setValue", json!({"name": "v", "value": "mine", "persist": true})),
        ("deleteValue", name),
        ("invalidate", id.clone()),
        ("evict", id),
        ("gc", json!({})),
        ("restore", json!({"store": {}, "persist": true})),
        ("purge", json!({})),
        ("open", json!({"namespace": "secret-namespace"})),
        ("entries", json!({})),
        ("logs", json!({})),
    ]);
    requests
}

fn system_daemon(config: &str) -> Option<Daemon> {
    let daemon =
        root_or_skip().then(|| Daemon::builder().arg("--system").config(config).start())?;
    chmod(daemon.dir(), 0o755);
    Some(daemon)
}

fn app(daemon: &Daemon, uid: u32) -> App {
    App::over(connect_as(uid, daemon).unwrap()).opening("notes")
}

/// A socket's peer is whoever connected it, so a child of that user connects one that we keep.
#[allow(unsafe_code)]
fn connect_as(uid: u32, daemon: &Daemon) -> io::Result<UnixStream> {
    let socket = rustix::net::socket_with(
        AddressFamily::UNIX,
        SocketType::STREAM,
        SocketFlags::CLOEXEC,
        None,
    )?;
    let (shared, address) = (socket.try_clone()?, SocketAddrUnix::new(daemon.socket())?);
    let mut child = Command::new("/bin/true");
    child.uid(uid).gid(uid);
    // SAFETY: the closure makes one system call, and neither allocates nor locks.
    unsafe { child.pre_exec(move || Ok(rustix::net::connect(&shared, &address)?)) };
    child.status().map(|_| socket.into())
}

fn chmod(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}
