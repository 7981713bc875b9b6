//! Moving bytes between one client's socket and its [`Codec`].
//!
//! An idle connection is only a task. When a request comes, it takes a thread, where the request is
//! answered and may wait for a lock or the disk without holding up anybody else. It keeps the thread
//! for a while, so that the next request is read, answered and written with no hand-over.

use std::future::poll_fn;
use std::io::ErrorKind::{Interrupted, WouldBlock};
use std::sync::Arc;
use std::time::{Duration, Instant};

use gqlcache_protocol::Error;
use tokio::time::{sleep_until, timeout};

use super::codec::Codec;
use super::output::SPARE_BUFFER_BYTES;
use crate::context::Context;
use crate::mailbox::{Mailbox, Next};
use crate::platform::{Interest, Peer, Poller, Stream};
use crate::session::Session;
use crate::threads::{self, Place};

const READ_BYTES: usize = 16 << 10;
/// How long a client that is being turned away has to hear why.
const GRACE: Duration = Duration::from_secs(2);
/// Each exchange earns a connection this much longer on its thread, up to the longest. So many
/// clients that only connect hold few threads, and a busy one keeps its own.
const STAY_PER_EXCHANGE: Duration = Duration::from_millis(2);
const LONGEST_STAY: Duration = Duration::from_secs(1);

pub struct Connection {
    context: Arc<Context>,
    stream: Stream,
    mailbox: Arc<Mailbox>,
    codec: Codec,
    input: Vec<u8>,
    /// The input may hold whole requests.
    has_requests: bool,
    /// The client will send no more.
    has_ended: bool,
    /// When to hang up on a client that is turned away.
    deadline: Option<Instant>,
    /// How long it keeps its thread while the client is silent.
    stay: Duration,
    span: tracing::Span,
}

/// What a connection comes back from its thread as.
enum Returned {
    Idle(Box<Connection>),
    /// The daemon has said its last, and the client may still be sending.
    Closing(Stream),
    Closed,
}

impl Connection {
    /// `session` is an error for a client that is turned away.
    pub fn new(
        context: &Arc<Context>,
        stream: Stream,
        peer: Peer,
        mailbox: Arc<Mailbox>,
        session: Result<Session, Error>,
    ) -> Box<Self> {
        let id = session.as_ref().ok().map(Session::id);
        let span = tracing::debug_span!("connection", id, pid = peer.pid);
        span.in_scope(|| tracing::debug!(is_admitted = session.is_ok(), "connected"));
        Box::new(Self {
            context: Arc::clone(context),
            stream,
            mailbox,
            input: Vec::new(),
            has_requests: false,
            has_ended: false,
            deadline: session.is_err().then(|| Instant::now() + GRACE),
            codec: Codec::new(session, context.mode),
            stay: STAY_PER_EXCHANGE,
            span,
        })
    }

    /// Serves the client until it has gone, or can be served no more.
    pub async fn serve(mut self: Box<Self>) {
        loop {
            self.idle().await;
            match threads::run(move |place| self.work(place)).await {
                Some(Returned::Idle(connection)) => self = connection,
                Some(Returned::Closing(stream)) => return drain(stream).await,
                Some(Returned::Closed) | None => return,
            }
        }
    }

    /// Passes on the mail and the output, until there is something to do that may block.
    async fn idle(&mut self) {
        loop {
            self.deliver_mail(|next| next == Next::Ready);
            self.codec.output.send(&mut self.stream);
            match self.mailbox.next(self.codec.room()) {
                _ if self.can_handle_requests() || self.is_over() => return,
                Some(Next::Lookup) => return,
                Some(Next::Ready) => continue,
                None => {}
            }
            if self.input.is_empty() {
                self.input = Vec::new();
            }
            self.codec.output.release_memory();
            let (interest, deadline) = (self.interest(), self.deadline);
            tokio::select! {
                ready = self.stream.ready(interest) => match ready {
                    Ok(()) => self.receive(),
                    Err(_) => self.deadline = Some(Instant::now()),
                },
                () = poll_fn(|context| self.mailbox.poll_news(context)) => {}
                () = sleep_until(deadline.unwrap_or_else(Instant::now).into()), if deadline.is_some() => {}
            }
        }
    }

    /// Answers requests until the client pauses. Ending a session may block, so that happens here too.
    fn work(mut self: Box<Self>, place: Place) -> Returned {
        let _span = self.span.clone().entered();
        self.exchange();
        if place == Place::OwnThread && !self.is_over() {
            self.stay_on_thread();
        }
        if !self.is_over() {
            return Returned::Idle(self);
        }
        tracing::debug!("disconnected");
        let may_send_more = !self.has_ended && !self.context.is_stopping();
        if may_send_more { Returned::Closing(self.stream) } else { Returned::Closed }
    }

    fn stay_on_thread(&mut self) {
        // Without descriptors for a poller, the task can do the waiting.
        let Ok(poller) = Poller::new() else { return };
        self.mailbox.set_waker(Some(poller.waker()));
        loop {
            self.exchange();
            let (interest, stay) = (self.interest(), self.stay);
            if self.is_over() || !poller.wait(&mut self.stream, interest, stay).unwrap_or(false) {
                return self.mailbox.set_waker(None);
            }
            self.receive();
            self.stay = (self.stay + STAY_PER_EXCHANGE).min(LONGEST_STAY);
        }
    }

    /// Does all that can be done without waiting for the client.
    fn exchange(&mut self) {
        loop {
            // What happened before a request was read is told before its reply.
            self.deliver_mail(|_| true);
            if self.can_handle_requests() {
                let used = self.codec.consume(&self.input);
                self.has_requests = !self.codec.takes_requests();
                self.input.drain(..used);
                if self.input.is_empty() {
                    self.input.shrink_to(SPARE_BUFFER_BYTES);
                }
                self.deliver_mail(|_| true);
            }
            self.codec.output.send(&mut self.stream);
            // Sending may have made room for more.
            let has_more =
                self.can_handle_requests() || self.mailbox.next(self.codec.room()).is_some();
            if !has_more || self.context.is_stopping() {
                return;
            }
        }
    }

    fn deliver_mail(&mut self, accepts: fn(Next) -> bool) {
        while let Some(letter) = self.mailbox.take(self.codec.room(), accepts) {
            self.codec.deliver(letter);
        }
    }

    fn receive(&mut self) {
        if !self.interest().read {
            return;
        }
        self.input.reserve(READ_BYTES);
        match self.stream.read(&mut self.input) {
            Ok(1..) => self.has_requests = true,
            Err(error) if matches!(error.kind(), WouldBlock | Interrupted) => {}
            Ok(0) => self.has_ended = true,
            Err(error) => {
                self.span.in_scope(|| tracing::debug!(%error, "cannot read from the client"));
                self.has_ended = true;
            }
        }
    }

    fn can_handle_requests(&self) -> bool {
        self.has_requests && self.codec.takes_requests()
    }

    fn interest(&self) -> Interest {
        let read = !self.has_ended && self.codec.takes_requests();
        Interest { read, write: self.codec.output.unsent() > 0 }
    }

    fn is_over(&self) -> bool {
        let has_no_more_requests = self.codec.is_broken || (self.has_ended && !self.has_requests);
        (has_no_more_requests && self.codec.output.unsent() == 0)
            || self.deadline.is_some_and(|deadline| deadline <= Instant::now())
            || self.context.is_stopping()
            || self.mailbox.has_overflowed()
    }
}

/// Closing with input unread would reset the connection, and lose the last error with it.
async fn drain(mut stream: Stream) {
    stream.finish_writing();
    let mut discarded = Vec::with_capacity(READ_BYTES);
    let until_closed = async {
        while stream.ready(Interest { read: true, write: false }).await.is_ok() {
            discarded.clear();
            match stream.read(&mut discarded) {
                Ok(1..) => {}
                Err(error) if matches!(error.kind(), WouldBlock | Interrupted) => {}
                Ok(0) | Err(_) => return,
            }
        }
    };
    timeout(GRACE, until_closed).await.ok();
}
