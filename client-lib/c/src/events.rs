//! Streams, made into a descriptor to poll and a function to call.
//!
//! No event is queued here. A stream's waker only marks it as ready, and it is polled when the app
//! asks. So a slow app gets a watch's latest state, just as a Rust one does.

use std::collections::{HashMap, VecDeque};
use std::io::{Read as _, Write as _};
use std::os::fd::{AsRawFd as _, RawFd};
use std::os::unix::net::UnixStream;
use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker, ready};

use futures_core::Stream;
use gqlcache_client::{Cause, Error, Event, Events, Json, Status, Watch};
use serde::Serialize;
use tokio::sync::oneshot;

use crate::boundary::Failure;

pub struct EventQueue {
    sources: Mutex<HashMap<u64, Source>>,
    next_id: AtomicU64,
    ready: Arc<Ready>,
}

type Reply = oneshot::Receiver<gqlcache_client::Result<Json>>;

enum Source {
    Client(Events),
    Watch(Watch<Json>),
    Call(Reply),
    Ended,
}

#[derive(Serialize)]
#[serde(tag = "event", rename_all = "camelCase", rename_all_fields = "camelCase")]
enum Message {
    Connected,
    Disconnected,
    Purged {
        epoch: u64,
    },
    Changed {
        id: u64,
        status: Status,
        #[serde(skip_serializing_if = "Option::is_none")]
        cause: Option<Cause>,
        #[serde(skip_serializing_if = "Option::is_none")]
        age_ms: Option<u128>,
        data: Option<Json>,
    },
    Error {
        id: u64,
        error: Failure,
    },
    Reply {
        id: u64,
        result: Json,
    },
    #[serde(rename = "reply")]
    Failed {
        id: u64,
        error: Failure,
    },
}

impl EventQueue {
    pub fn new(client_events: Events) -> Result<Self, Error> {
        let ready = Ready::new()
            .map_err(|cause| Error::Usage(format!("cannot make the descriptor: {cause}")))?;
        let queue = Self { sources: Mutex::default(), next_id: 0.into(), ready: Arc::new(ready) };
        queue.add(Source::Client(client_events));
        Ok(queue)
    }

    pub fn descriptor(&self) -> RawFd {
        self.ready.reader.as_raw_fd()
    }

    pub fn add_call(&self, reply: Reply) -> u64 {
        self.add(Source::Call(reply))
    }

    pub fn add_watch(&self, watch: Watch<Json>) -> u64 {
        self.add(Source::Watch(watch))
    }

    pub fn unwatch(&self, id: u64) {
        let mut sources = lock(&self.sources);
        if let Some(Source::Watch(_)) = sources.get(&id) {
            sources.remove(&id);
        }
    }

    pub fn next(&self) -> Option<String> {
        let mut sources = lock(&self.sources);
        loop {
            let id = self.ready.pop()?;
            let Some(source) = sources.get_mut(&id) else { continue };
            let waker = Waker::from(Arc::new(Marker { id, ready: self.ready.clone() }));
            match source.poll(id, &mut Context::from_waker(&waker)) {
                Poll::Ready(Some(message)) => {
                    self.ready.push(id);
                    return serde_json::to_string(&message).ok();
                }
                Poll::Ready(None) => drop(sources.remove(&id)),
                Poll::Pending => {}
            }
        }
    }

    fn add(&self, source: Source) -> u64 {
        let id = self.next_id.fetch_add(1, Ordering::Relaxed);
        lock(&self.sources).insert(id, source);
        self.ready.push(id);
        id
    }
}

impl Source {
    fn poll(&mut self, id: u64, cx: &mut Context<'_>) -> Poll<Option<Message>> {
        Poll::Ready(match self {
            Self::Client(events) => match ready!(Pin::new(events).poll_next(cx)) {
                Some(Event::Connected) => Some(Message::Connected),
                Some(Event::Disconnected) => Some(Message::Disconnected),
                Some(Event::Purged { epoch }) => Some(Message::Purged { epoch }),
                Some(_) => return self.poll(id, cx),
                None => None,
            },
            Self::Watch(watch) => ready!(Pin::new(watch).poll_next(cx)).map(|item| match item {
                Ok(it) => {
                    let age_ms = it.age.map(|age| age.as_millis());
                    Message::Changed {
                        id,
                        status: it.status,
                        cause: it.cause,
                        age_ms,
                        data: it.data,
                    }
                }
                Err(error) => {
                    // A Rust watch outlasts a refusal to open the cache, which C cannot tell from
                    // a refusal of the watch.
                    if !error.is_unavailable() {
                        *self = Self::Ended;
                    }
                    Message::Error { id, error: error.into() }
                }
            }),
            Self::Ended => None,
            Self::Call(reply) => {
                let outcome = ready!(Pin::new(reply).poll(cx));
                *self = Self::Ended;
                Some(match outcome {
                    Ok(Ok(result)) => Message::Reply { id, result },
                    Ok(Err(error)) => Message::Failed { id, error: error.into() },
                    Err(_) => Message::Failed { id, error: Failure::internal() },
                })
            }
        })
    }
}

/// The sources to poll. `reader` holds one byte while there are any.
struct Ready {
    ids: Mutex<VecDeque<u64>>,
    reader: UnixStream,
    writer: UnixStream,
}

impl Ready {
    fn new() -> std::io::Result<Self> {
        let (reader, writer) = UnixStream::pair()?;
        reader.set_nonblocking(true)?;
        Ok(Self { ids: Mutex::default(), reader, writer })
    }

    fn push(&self, id: u64) {
        let mut ids = lock(&self.ids);
        if ids.is_empty() {
            let _ = (&self.writer).write(&[0]);
        }
        ids.push_back(id);
    }

    fn pop(&self) -> Option<u64> {
        let mut ids = lock(&self.ids);
        let id = ids.pop_front()?;
        if ids.is_empty() {
            let _ = (&self.reader).read(&mut [0]);
        }
        Some(id)
    }
}

struct Marker {
    id: u64,
    ready: Arc<Ready>,
}

impl Wake for Marker {
    fn wake(self: Arc<Self>) {
        self.ready.push(self.id);
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
