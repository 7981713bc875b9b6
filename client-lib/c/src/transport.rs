//! The Rust client's transport: it hands each request to the app, and waits for the answer.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use gqlcache_client::protocol::OperationKind;
use gqlcache_client::transport::{Request, ServerResponse, Transport, TransportError};
use tokio::sync::oneshot;

use crate::events::{Event, EventQueue, QueuedRequest};
use crate::lock;

type Answer = Result<ServerResponse, TransportError>;

/// The requests that the app has yet to answer. Clones share them.
#[derive(Clone)]
pub struct Requests {
    open: Arc<Mutex<HashMap<u64, oneshot::Sender<Answer>>>>,
    events: Arc<EventQueue>,
}

impl Requests {
    pub fn new(events: Arc<EventQueue>) -> Self {
        Self { open: Arc::default(), events }
    }

    /// Does nothing if the request has been answered or aborted.
    pub fn answer(&self, id: u64, answer: Answer) {
        if let Some(sender) = lock(&self.open).remove(&id) {
            let _ = sender.send(answer);
        }
    }
}

impl Transport for Requests {
    async fn send(&self, request: Request) -> Answer {
        let body = serde_json::to_string(&request)?;
        let Request { kind, headers, idempotency_key, attempt, .. } = request;
        let kind = if kind == OperationKind::Mutation { "mutation" } else { "query" };
        let headers = headers.into_iter().collect();
        let queued =
            idempotency_key.map(|idempotency_key| QueuedRequest { idempotency_key, attempt });

        let id = self.events.new_id();
        let (sender, answer) = oneshot::channel();
        lock(&self.open).insert(id, sender);
        let _abort = AbortOnDrop { requests: self, id };
        self.events.push(Event::Request { id, kind, body, headers, queued });
        answer.await?
    }
}

/// Tells the app when the client gives up on a request that is still unanswered.
struct AbortOnDrop<'a> {
    requests: &'a Requests,
    id: u64,
}

impl Drop for AbortOnDrop<'_> {
    fn drop(&mut self) {
        if lock(&self.requests.open).remove(&self.id).is_some() {
            self.requests.events.push(Event::Abort { id: self.id });
        }
    }
}

/// Reads an HTTP response by the Rust client's rules. `headers` are lines of `Name: value`.
pub fn server_response(status: u16, headers: &[u8], body: &[u8]) -> Answer {
    let mut pairs = Vec::new();
    for line in String::from_utf8_lossy(headers).lines() {
        if line.starts_with("HTTP/") {
            // libcurl also gives the headers of a proxy's, a redirect's or an interim response.
            pairs.clear();
        } else if let Some((name, value)) = line.split_once(':') {
            pairs.push((name.trim().to_ascii_lowercase(), value.trim().to_owned()));
        }
    }
    Ok(ServerResponse::from_http(status, &pairs, body)?)
}
