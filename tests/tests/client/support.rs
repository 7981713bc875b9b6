use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use gqlcache_client::http::Http;
use gqlcache_client::{Client, Error, FetchPolicy, Operation, Response, Status, WatchQuery};
use gqlcache_tests::{PATIENCE, World};
use serde_json::{Value, json};
use tokio::task::JoinHandle;

pub const BOOK: &str = r#"query Book { book(id: "1") { id title } }"#;
pub const STATS: &str = "query Stats { stats { books } }";

/// A client that reaches the server through [`Http`].
pub fn http_client(world: &World) -> Client {
    world.builder().transport(Http::new(&world.server.url()).unwrap()).build().unwrap()
}

pub fn book() -> Operation {
    Operation::new(BOOK)
}

pub fn rename(title: &str) -> Operation {
    Operation::new(
        r#"mutation($title: String!) { renameBook(id: "1", title: $title) { id title } }"#,
    )
    .variables(json!({"title": title}))
}

pub fn rename_optimistically(title: &str, guess: &str) -> Operation {
    let book = json!({"__typename": "Book", "id": "1", "title": guess});
    rename(title).optimistic_response(json!({"renameBook": book}))
}

/// Renames the book on the server, behind the cache's back.
pub async fn rename_unseen(world: &World, title: &str) {
    world.client().mutate(rename(title).fetch_policy(FetchPolicy::NoCache)).await.unwrap();
}

pub fn title(data: &Value) -> &str {
    data["book"]["title"].as_str().unwrap()
}

/// The book's title in the cache, layers included.
pub async fn cached_title(client: &Client) -> Option<String> {
    let cached = client.get(book().optimistic(true)).await.unwrap();
    cached.data.map(|data| title(&data).to_owned())
}

pub async fn status(client: &Client, query: &str) -> Status {
    client.get::<Value>(query).await.unwrap().status
}

pub async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, future).await.expect("it happens in time")
}

pub async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    assert!(tokio::time::timeout(PATIENCE, wait).await.is_ok(), "gave up waiting until {what}");
}

/// Drops a future at its `n`th pause, and says whether it ended before that.
pub async fn ends_within(n: usize, future: impl Future) -> bool {
    let (mut future, mut polls) = (pin!(future), 0);
    poll_fn(|cx| {
        polls += 1;
        match future.as_mut().poll(cx) {
            Poll::Pending if polls < n => Poll::Pending,
            poll => Poll::Ready(poll.is_ready()),
        }
    })
    .await
}

pub async fn title_becomes(client: &Client, expected: &str) {
    let what = format!("the title is {expected}");
    eventually(&what, async || cached_title(client).await.as_deref() == Some(expected)).await;
}

/// Moves the test's clock ahead, and with it every timer of its clients.
pub async fn skip_time(duration: Duration) {
    tokio::time::pause();
    tokio::time::advance(duration).await;
    tokio::time::resume();
}

/// How many requests have begun once these clients have acted on all that the daemon has told them.
pub async fn requests_when_idle(world: &World, clients: &[&Client]) -> usize {
    // A change leads to a request within three exchanges: the news, a look-up and a hand-over.
    for _ in 0..5 {
        for client in clients {
            client.flush().await.unwrap();
        }
    }
    world.server.requests_begun()
}

/// Starts a query of the book, and returns when it waits in the daemon for another app's lease.
pub async fn waiting_query(client: &Client) -> JoinHandle<gqlcache_client::Result<Response>> {
    let own = client.clone();
    let mut query = Box::pin(async move { own.query(book()).await });
    assert!(!ends_within(1, &mut query).await);
    client.flush().await.unwrap();
    tokio::spawn(query)
}

/// Restarts the daemon with its socket hidden. It gives a client that knows where to look, and a
/// function that lets the others back in.
pub fn restart_out_of_reach(world: &mut World) -> (Client, impl FnOnce() + use<>) {
    let (socket, hidden) = (world.daemon.socket(), world.daemon.dir().join("hidden"));
    // The test's runtime has one thread, so no client can reconnect in between.
    world.daemon.restart();
    std::fs::rename(&socket, &hidden).unwrap();
    let insider = world.builder().socket(&hidden).build().unwrap();
    (insider, move || std::fs::hard_link(hidden, socket).unwrap())
}

pub async fn next(watch: &mut WatchQuery) -> Response {
    soon(watch.next()).await.unwrap().unwrap()
}

pub async fn next_error(watch: &mut WatchQuery) -> Error {
    soon(watch.next()).await.unwrap().unwrap_err()
}

/// An operation that the server has run, and whose response it holds back.
pub struct InFlight {
    task: JoinHandle<gqlcache_client::Result<Response>>,
    hold: Box<dyn Send>,
}

impl InFlight {
    pub async fn query(world: &World, client: &Client, query: Operation) -> Self {
        let client = client.clone();
        Self::start(world, async move { client.query(query).await }).await
    }

    pub async fn mutation(world: &World, client: &Client, mutation: Operation) -> Self {
        let client = client.clone();
        Self::start(world, async move { client.mutate(mutation).await }).await
    }

    pub async fn finish(self) -> gqlcache_client::Result<Response> {
        drop(self.hold);
        soon(self.task).await.unwrap()
    }

    /// Waits for it to end while its response is still held back.
    pub async fn outcome(self) -> gqlcache_client::Result<Response> {
        let Self { task, hold: _hold } = self;
        soon(task).await.unwrap()
    }

    pub async fn cancel(self) {
        self.task.abort();
        assert!(self.task.await.unwrap_err().is_cancelled());
    }

    async fn start(
        world: &World,
        run: impl Future<Output = gqlcache_client::Result<Response>> + Send + 'static,
    ) -> Self {
        let (before, hold) = (world.server.requests(), Box::new(world.server.hold_next()));
        let task = tokio::spawn(run);
        eventually("the server has the request", async || world.server.requests() > before).await;
        Self { task, hold }
    }
}
