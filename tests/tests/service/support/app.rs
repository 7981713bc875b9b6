//! An app that keeps notes.

use std::ops::{Deref, DerefMut};
use std::os::unix::net::UnixStream;
use std::path::Path;

use gqlcache_tests::{Daemon, JsonRpc};
use serde_json::{Value, json};

pub const NOTE: &str = "query Note($id: Int!) { note(id: $id) { id text } }";

pub struct App(JsonRpc);

/// The parameters that put a note. They also serve to get it.
pub fn note(id: usize, text: &str) -> Value {
    let data = json!({"note": {"__typename": "Note", "id": id, "text": text}});
    json!({"query": NOTE, "variables": {"id": id}, "data": data})
}

impl App {
    pub fn open(daemon: &Daemon, namespace: &str) -> Self {
        Self::connect(&daemon.socket()).opening(namespace)
    }

    pub fn connect(socket: &Path) -> Self {
        Self(JsonRpc::connect(socket))
    }

    pub fn over(stream: UnixStream) -> Self {
        Self(JsonRpc::over(stream))
    }

    #[track_caller]
    pub fn opening(mut self, namespace: &str) -> Self {
        self.call("open", json!({"namespace": namespace}));
        self
    }

    /// Puts a note, which must reach the disk.
    #[track_caller]
    pub fn save(&mut self, id: usize, text: &str) {
        let stored = self.call("put", note(id, text));
        assert_eq!(stored["persisted"], true, "{stored}");
    }

    /// A note's text, unless it is a miss.
    #[track_caller]
    pub fn text(&mut self, id: usize) -> Option<String> {
        let answer = self.call("get", json!({"query": NOTE, "variables": {"id": id}}));
        answer["data"]["note"]["text"].as_str().map(str::to_owned)
    }

    /// The size of this user's files.
    pub fn disk_bytes(&mut self) -> usize {
        self.call("status", "{}")["disk"]["bytes"].as_u64().unwrap() as usize
    }
}

impl Deref for App {
    type Target = JsonRpc;

    fn deref(&self) -> &JsonRpc {
        &self.0
    }
}

impl DerefMut for App {
    fn deref_mut(&mut self) -> &mut JsonRpc {
        &mut self.0
    }
}
