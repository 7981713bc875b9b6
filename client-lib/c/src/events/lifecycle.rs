//! The client's own events: connected, disconnected and purged.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use futures_core::Stream as _;
use gqlcache_client::{Event as ClientEvent, Events};

use super::event::Event;
use super::queue::EventQueue;
use crate::lock;

/// Moves the client's events to the app's queue.
pub struct Lifecycle {
    /// The stream, and the waker of the task in [`Self::run`].
    source: Mutex<(Events, Waker)>,
    queue: Arc<EventQueue>,
}

impl Lifecycle {
    pub fn new(events: Events, queue: Arc<EventQueue>) -> Self {
        Self { source: Mutex::new((events, Waker::noop().clone())), queue }
    }

    /// Forwards each event as it happens. It never returns.
    pub async fn run(self: Arc<Self>) {
        poll_fn(|cx| {
            lock(&self.source).1.clone_from(cx.waker());
            self.catch_up();
            Poll::Pending
        })
        .await
    }

    /// Forwards the events that have happened so far, without waiting for that task's turn.
    pub fn catch_up(&self) {
        let (events, waker) = &mut *lock(&self.source);
        let mut cx = Context::from_waker(waker);
        while let Poll::Ready(Some(event)) = Pin::new(&mut *events).poll_next(&mut cx) {
            self.queue.push(match event {
                ClientEvent::Connected => Event::Connected,
                ClientEvent::Disconnected => Event::Disconnected,
                ClientEvent::Purged { epoch } => Event::Purged { epoch },
                _ => continue,
            });
        }
    }
}
