//! An app, and the query that most tests use.

use std::ops::{Deref, DerefMut};

use gqlcache_tests::{Daemon, JsonRpc};
use serde_json::{Value, json};

pub const ME: &str = "query Me { me { __typename id name } }";

pub fn me(name: &str) -> Value {
    json!({"me": {"__typename": "User", "id": 1, "name": name}})
}

/// One connection.
pub struct App(JsonRpc);

impl App {
    pub fn connect(daemon: &Daemon) -> Self {
        Self(JsonRpc::connect(&daemon.socket()))
    }

    pub fn open(daemon: &Daemon) -> Self {
        let mut app = Self::connect(daemon);
        app.call("open", json!({"namespace": "test"}));
        app
    }

    /// The data, which is null on a miss.
    pub fn get(&mut self, query: &str) -> Value {
        self.call("get", json!({"query": query}))["data"].take()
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
