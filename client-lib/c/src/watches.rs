//! The app's watches. Each is a task that moves the items of a stream to the event queue.

use std::collections::HashMap;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex};

use futures_core::Stream;
use gqlcache_client::{Change, Error, Json, QueueCounts, QueueWatch, Response, Result};
use gqlcache_client::{Watch, WatchQuery};
use tokio::sync::watch;

use crate::events::{Event, EventQueue, Lifecycle};
use crate::lock;

pub struct Watches {
    /// The watches that the app has not stopped. Sending asks for a refetch, and dropping ends one.
    running: Mutex<HashMap<u64, watch::Sender<()>>>,
    events: Arc<EventQueue>,
    lifecycle: Arc<Lifecycle>,
}

/// One of the Rust client's kinds of watch.
pub trait Watched: Stream<Item: Send> + Unpin + Send + 'static {
    fn to_event(id: u64, item: Self::Item) -> Event;

    fn refetch(&self) {}
}

impl Watches {
    pub fn new(events: Arc<EventQueue>, lifecycle: Arc<Lifecycle>) -> Self {
        Self { running: Mutex::default(), events, lifecycle }
    }

    /// Returns a new watch's id, and its task, which calls `subscribe` when it starts.
    pub fn add<W: Watched, F: FnOnce() -> W + Send + 'static>(
        self: &Arc<Self>,
        subscribe: F,
    ) -> (u64, impl Future<Output = ()> + Send + use<W, F>) {
        let id = self.events.new_id();
        let (sender, refetches) = watch::channel(());
        lock(&self.running).insert(id, sender);
        let watches = self.clone();
        (id, async move { watches.forward(id, subscribe(), refetches).await })
    }

    pub fn refetch(&self, id: u64) {
        if let Some(refetches) = lock(&self.running).get(&id) {
            refetches.send_replace(());
        }
    }

    pub fn stop(&self, id: u64) {
        let mut running = lock(&self.running);
        if running.remove(&id).is_some() {
            self.events.discard(id);
        }
    }

    async fn forward<W: Watched>(
        &self,
        id: u64,
        mut stream: W,
        mut refetches: watch::Receiver<()>,
    ) {
        loop {
            let next = poll_fn(|cx| Pin::new(&mut stream).poll_next(cx));
            tokio::select! {
                item = next => {
                    let Some(event) = item.map(|item| W::to_event(id, item)) else { return };
                    let ends_watch = is_last(&event);
                    self.publish(id, event);
                    if ends_watch {
                        return;
                    }
                }
                asked = refetches.changed() => match asked {
                    Ok(()) => stream.refetch(),
                    Err(_stopped) => return,
                },
            }
        }
    }

    fn publish(&self, id: u64, event: Event) {
        // This task may have been woken by an earlier state, so a purge can lie between the two.
        self.lifecycle.catch_up();
        // Holding the lock keeps the event from slipping in after `stop`.
        let running = lock(&self.running);
        if running.contains_key(&id) {
            self.events.push(event);
        }
    }
}

/// A Rust watch outlasts a refusal to open the cache, but an app cannot tell that from a refusal of
/// the watch. So both end it.
fn is_last(event: &Event) -> bool {
    matches!(event, Event::Error { error, .. } if !error.is_unavailable())
}

fn failed(id: u64, error: Error) -> Event {
    Event::Error { id, error: error.into() }
}

impl Watched for Watch<Json> {
    fn to_event(id: u64, item: Result<Change<Json>>) -> Event {
        item.map_or_else(|error| failed(id, error), |change| Event::changed(id, change))
    }
}

impl Watched for WatchQuery<Json> {
    fn to_event(id: u64, item: Result<Response<Json>>) -> Event {
        Event::Result { id, outcome: item.into() }
    }

    fn refetch(&self) {
        WatchQuery::refetch(self);
    }
}

impl Watched for QueueWatch {
    fn to_event(id: u64, item: Result<QueueCounts>) -> Event {
        match item {
            Ok(QueueCounts { waiting, failed, .. }) => Event::Queued { id, waiting, failed },
            Err(error) => failed(id, error),
        }
    }
}
