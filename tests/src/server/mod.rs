//! A real GraphQL server on loopback.

mod client;
mod schema;

use std::collections::HashMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use async_graphql::BatchRequest;
use gqlcache_client::transport::Transport;
use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{oneshot, watch};

pub use client::{post, transport};

/// A GraphQL server over HTTP, on a thread of its own, that stops when it is dropped. It takes
/// batches too. It starts with five books, from `"1"`, Dune, and `"2"`, Emma:
///
/// ```graphql
/// type Query { book(id: ID!): Book  books(offset: Int, first: Int): [Book!]!  stats: Stats!  broken: String }
/// type Mutation { renameBook(id: ID!, title: String!): Book!  addBook(title: String!): Book!  deleteBook(id: ID!): ID }
/// type Book { id: ID!  title: String! }
/// type Stats { tick: Int!  books: Int!  open: Boolean! }
/// ```
///
/// An operation runs as soon as it arrives. It is the response that is delayed or held, so a slow
/// response carries old data, as on a slow network. A request that repeats an `Idempotency-Key` is
/// not run again, and gets the first one's result.
pub struct Server {
    address: SocketAddr,
    shared: Arc<Shared>,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

/// One HTTP request that a [`Server`] got.
#[derive(Debug, Clone)]
pub struct Received {
    /// Its headers, with names in lower case.
    pub headers: Vec<(String, String)>,
    /// Its body.
    pub body: serde_json::Value,
}

impl Received {
    /// The value of the header with this lower-case name.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }
}

impl Server {
    /// Starts a server on a free port.
    pub fn start() -> Self {
        let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).expect("a free port");
        listener.set_nonblocking(true).expect("a non-blocking listener");
        let address = listener.local_addr().expect("the listener's address");
        let shared = Arc::new(Shared { library: schema::library(), state: Mutex::default() });
        let (stop, stopped) = oneshot::channel();
        let serve = serve(listener, shared.clone(), stopped);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let thread = thread::spawn(|| runtime.expect("a runtime").block_on(serve));
        Self { address, shared, running: Some((stop, thread)) }
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Its endpoint.
    pub fn url(&self) -> String {
        format!("http://{}/graphql", self.address)
    }

    /// A [`transport`] to it.
    pub fn transport(&self) -> impl Transport + use<> {
        let shared = self.shared.clone();
        let transport = Arc::new(transport(self.address));
        move |request| {
            shared.state().begun += 1;
            let transport = transport.clone();
            async move { transport.send(request).await }
        }
    }

    /// How many requests have been handed to a [`transport`](Self::transport), whether or not they
    /// have arrived.
    pub fn requests_begun(&self) -> usize {
        self.shared.state().begun
    }

    /// How many HTTP requests it has run, answered or not.
    pub fn requests(&self) -> usize {
        self.shared.state().received.len()
    }

    /// Those requests, oldest first.
    pub fn received(&self) -> Vec<Received> {
        self.shared.state().received.clone()
    }

    /// Delays each response from now on.
    pub fn set_delay(&self, delay: Duration) {
        self.shared.state().delay = delay;
    }

    /// Sends this `Cache-Control` header from now on.
    pub fn set_cache_control(&self, value: &str) {
        self.set_headers(&[("cache-control", value)]);
    }

    /// Sends these headers from now on, in place of those that were set before.
    pub fn set_headers(&self, headers: &[(&str, &str)]) {
        self.shared.state().headers =
            headers.iter().map(|&(name, value)| (name.into(), value.into())).collect();
    }

    /// Answers with this HTTP status and body from now on, or as usual again after `None`.
    pub fn set_response(&self, response: Option<(u16, &str)>) {
        self.shared.state().response = response.map(|(status, body)| (status, body.to_owned()));
    }

    /// While it is offline, it closes each connection and runs nothing.
    pub fn set_offline(&self, offline: bool) {
        self.shared.state().offline = offline;
    }

    /// Holds back the response to the next request, until the returned value is dropped.
    #[must_use]
    pub fn hold_next(&self) -> impl Send + use<> {
        let (release, released) = watch::channel(());
        self.shared.state().hold = Some(released);
        release
    }

    /// Stops it. Its counts can still be read.
    pub fn stop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop();
    }
}

struct Shared {
    library: schema::Library,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    begun: usize,
    received: Vec<Received>,
    /// The result of each request that had an `Idempotency-Key`.
    results: HashMap<String, String>,
    offline: bool,
    delay: Duration,
    headers: Vec<(String, String)>,
    response: Option<(u16, String)>,
    hold: Option<watch::Receiver<()>>,
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// No resolver ever waits, so no other request can come between the look-up and the insert.
    async fn execute(&self, body: &[u8], key: Option<&str>) -> io::Result<String> {
        if let Some(result) = key.and_then(|key| self.state().results.get(key).cloned()) {
            return Ok(result);
        }
        let request = serde_json::from_slice::<BatchRequest>(body)?;
        let result = serde_json::to_string(&self.library.execute_batch(request).await)?;
        self.state().results.extend(key.map(|key| (key.to_owned(), result.clone())));
        Ok(result)
    }
}

async fn serve(listener: std::net::TcpListener, shared: Arc<Shared>, stop: oneshot::Receiver<()>) {
    let listener = TcpListener::from_std(listener).expect("a listener");
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            tokio::spawn(answer(stream, shared.clone()));
        }
    });
    let _ = stop.await;
}

/// Serves one request and closes the connection: a full HTTP stack would double the demo's build.
async fn answer(mut stream: TcpStream, shared: Arc<Shared>) -> io::Result<()> {
    let (headers, body) = read_request(&mut stream).await?;
    if shared.state().offline {
        return Ok(());
    }
    let received = Received { headers, body: serde_json::from_slice(&body)? };
    let result = shared.execute(&body, received.header("idempotency-key")).await?;
    let (response, delay, hold) = {
        let mut state = shared.state();
        state.received.push(received);
        let (status, body) = state.response.clone().unwrap_or((200, result));
        let headers = state.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n"));
        let response = format!(
            "HTTP/1.1 {status} \r\ncontent-type: application/graphql-response+json\r\n{}\
             content-length: {}\r\nconnection: close\r\n\r\n{body}",
            headers.collect::<String>(),
            body.len(),
        );
        (response, state.delay, state.hold.take())
    };
    if let Some(mut hold) = hold {
        let _ = hold.changed().await;
    }
    tokio::time::sleep(delay).await;
    stream.write_all(response.as_bytes()).await
}

async fn read_request(stream: &mut TcpStream) -> io::Result<(Vec<(String, String)>, Vec<u8>)> {
    let mut buffer = Vec::new();
    while stream.read_buf(&mut buffer).await? > 0 {
        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut request = httparse::Request::new(&mut headers);
        let parsed = request.parse(&buffer).map_err(io::Error::other)?;
        let httparse::Status::Complete(start) = parsed else { continue };
        let headers: Vec<(String, String)> = (request.headers.iter())
            .map(|h| (h.name.to_lowercase(), String::from_utf8_lossy(h.value).into_owned()))
            .collect();
        let length = headers.iter().find(|(name, _)| name == "content-length");
        if buffer.len() - start >= length.and_then(|(_, value)| value.parse().ok()).unwrap_or(0) {
            return Ok((headers, buffer.split_off(start)));
        }
    }
    Err(io::ErrorKind::UnexpectedEof.into())
}
