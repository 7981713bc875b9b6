//! Frames in and out, and the table of requests in flight.
//!
//! A request is queued whole and synchronously, and only the connection's task reads. So no caller
//! can leave half a frame behind by dropping a future, and `Drop` code can send requests.

use std::collections::HashMap;
use std::io::ErrorKind::WouldBlock;
use std::sync::{Arc, Mutex};

use tokio::sync::{Notify, watch};

use crate::base::lock;
use crate::platform::{self, Stream};
use crate::protocol::{self, Call, Notification, Reply, ServerMessage, binary};
use crate::{Error, Result};

/// Called with no lock held, and never from within [`Wire::send`].
pub(super) type OnReply = Box<dyn FnOnce(Result<Reply>) + Send>;

pub(super) struct Wire {
    state: Mutex<State>,
    /// Wakes the task to write what the socket did not take at once.
    unwritten: Notify,
    ended: watch::Sender<Option<Error>>,
}

#[derive(Default)]
struct State {
    /// `None` once the connection has ended. A pipe on Windows closes only when it is dropped.
    stream: Option<Arc<Stream>>,
    last_id: u64,
    in_flight: HashMap<u64, OnReply>,
    outgoing: Vec<u8>,
    /// How much of `outgoing` the socket has taken.
    written: usize,
}

/// The size that buffers go back to after a large message.
const BUFFER_BYTES: usize = 64 << 10;

impl Wire {
    pub fn start(stream: Stream, notify: impl FnMut(Notification) + Send + 'static) -> Arc<Self> {
        let stream = Arc::new(stream);
        let state = Mutex::new(State { stream: Some(stream.clone()), ..State::default() });
        let wire = Arc::new(Self { state, unwritten: Notify::new(), ended: Default::default() });
        let task = CloseOnDrop(wire.clone());
        tokio::spawn(async move {
            let wire = &task.0;
            let cause = tokio::select! {
                cause = wire.read(&stream, notify) => cause,
                cause = wire.write(&stream) => cause,
                cause = wire.closed() => cause,
            };
            wire.close(cause);
        });
        wire
    }

    /// Queues a request. After an error it has not reached the daemon, and `on_reply` is not called.
    pub fn send(&self, call: &Call, on_reply: OnReply) -> Result<()> {
        let mut state = lock(&self.state);
        if self.ended.borrow().is_some() {
            return Err(Error::Disconnected);
        }
        state.last_id += 1;
        let id = state.last_id;
        binary::write_call(&mut state.outgoing, id, call)?;
        // Writing from here saves waking the task, which is a good part of a warm hit.
        if !state.flush()? {
            self.unwritten.notify_one();
        }
        state.in_flight.insert(id, on_reply);
        Ok(())
    }

    pub fn close(&self, cause: Error) {
        let State { stream, in_flight, .. } = {
            let mut state = lock(&self.state);
            if self.ended.borrow().is_some() {
                return;
            }
            self.ended.send_replace(Some(cause.clone()));
            std::mem::take(&mut *state)
        };
        if let Some(stream) = stream {
            platform::shut_down(&stream);
        }
        for on_reply in in_flight.into_values() {
            on_reply(Err(cause.clone()));
        }
    }

    pub async fn closed(&self) -> Error {
        let mut ended = self.ended.subscribe();
        let cause = ended.wait_for(Option::is_some).await.ok().and_then(|cause| cause.clone());
        cause.unwrap_or(Error::Disconnected)
    }

    async fn write(&self, stream: &Stream) -> Error {
        loop {
            self.unwritten.notified().await;
            while matches!(lock(&self.state).flush(), Ok(false)) {
                if stream.writable().await.is_err() {
                    return Error::Disconnected;
                }
            }
        }
    }

    async fn read(&self, stream: &Stream, mut notify: impl FnMut(Notification)) -> Error {
        let mut buffer = Vec::with_capacity(BUFFER_BYTES);
        loop {
            if stream.readable().await.is_err() {
                return Error::Disconnected;
            }
            buffer.reserve(BUFFER_BYTES / 2);
            match stream.try_read_buf(&mut buffer) {
                Err(error) if error.kind() == WouldBlock => continue,
                Ok(0) | Err(_) => return Error::Disconnected,
                Ok(_) => {}
            }
            match self.deliver(&buffer, &mut notify) {
                Ok(used) => drop(buffer.drain(..used)),
                Err(cause) => return cause,
            }
            if buffer.is_empty() {
                buffer.shrink_to(BUFFER_BYTES);
            }
        }
    }

    /// Hands on each whole frame in `buffer`, and says how many bytes they took.
    fn deliver(&self, buffer: &[u8], notify: &mut impl FnMut(Notification)) -> Result<usize> {
        let mut used = 0;
        while let Some(body) = binary::next_frame(&buffer[used..]).map_err(unreadable)? {
            used += binary::PREFIX_BYTES + body.len();
            match binary::read_message(body).map_err(unreadable)? {
                ServerMessage::Notification(notification) => notify(notification),
                // Some request will never be answered, and there is no telling which.
                ServerMessage::Reply { id: 0, result: Err(refusal) } => return Err(refusal.into()),
                ServerMessage::Reply { id, result } => {
                    let on_reply = lock(&self.state).in_flight.remove(&id);
                    if let Some(on_reply) = on_reply {
                        on_reply(result.map_err(Error::Refused));
                    }
                }
            }
        }
        Ok(used)
    }
}

impl State {
    /// Writes what the socket will take. Returns `true` if nothing is left.
    fn flush(&mut self) -> Result<bool> {
        let stream = self.stream.as_ref().ok_or(Error::Disconnected)?;
        while self.written < self.outgoing.len() {
            match stream.try_write(&self.outgoing[self.written..]) {
                Ok(count) => self.written += count,
                Err(error) if error.kind() == WouldBlock => return Ok(false),
                Err(_) => {
                    // The reader still gets what the daemon has sent, and then ends the connection.
                    platform::shut_down(stream);
                    return Err(Error::Disconnected);
                }
            }
        }
        self.written = 0;
        self.outgoing.clear();
        self.outgoing.shrink_to(BUFFER_BYTES);
        Ok(true)
    }
}

pub(super) fn unreadable(error: protocol::Error) -> Error {
    Error::Protocol(error.message)
}

/// Fails the requests in flight even where the runtime is shut down under the task.
struct CloseOnDrop(Arc<Wire>);

impl Drop for CloseOnDrop {
    fn drop(&mut self) {
        self.0.close(Error::Disconnected);
    }
}
