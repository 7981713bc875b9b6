//! Moving bytes between one client's socket and its [`Codec`].

use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use rustix::buffer::spare_capacity;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

use super::codec::Codec;
use super::output::IDLE_BUFFER;
use crate::mailbox::Mailbox;

/// With this much unsent, the daemon reads no more from the client until it catches up.
const MOST_UNSENT: usize = 8 << 20;
/// With this much unsent, notifications wait in the mailbox, where newer ones replace them.
const MOST_UNSENT_FOR_MAIL: usize = 64 << 10;
/// How long a client that is being turned away has to hear why.
const GRACE: Duration = Duration::from_secs(2);

/// Serves a non-blocking socket until the client has gone, or can be served no more.
pub fn run(stream: &UnixStream, mut codec: Codec) {
    let mailbox = codec.mailbox();
    let deadline = mailbox.is_none().then(|| Instant::now() + GRACE);
    let mut connection = Connection { stream, input: Vec::new(), has_ended: false, deadline };
    connection.exchange(&mut codec, mailbox.as_deref());
    drop(codec);
    connection.linger();
}

struct Connection<'a> {
    stream: &'a UnixStream,
    input: Vec<u8>,
    /// The client will send no more.
    has_ended: bool,
    deadline: Option<Instant>,
}

impl Connection<'_> {
    fn exchange(&mut self, codec: &mut Codec, mailbox: Option<&Mailbox>) {
        let mail = |unsent: usize| mailbox.filter(|_| unsent < MOST_UNSENT_FOR_MAIL);
        loop {
            let used = codec.consume(&self.input, MOST_UNSENT);
            self.input.drain(..used);
            if self.input.is_empty() {
                self.input.shrink_to(IDLE_BUFFER);
            }
            let backlog = codec.output.unsent();
            for letter in mail(backlog).into_iter().flat_map(Mailbox::take) {
                codec.deliver(letter);
            }
            codec.output.send(self.stream);
            let unsent = codec.output.unsent();
            if backlog >= MOST_UNSENT && unsent < MOST_UNSENT {
                // There is room again for the requests that have been read already.
                continue;
            }

            let mut wanted = PollFlags::empty();
            wanted.set(PollFlags::OUT, unsent > 0);
            wanted.set(PollFlags::IN, !self.has_ended && !codec.is_broken && unsent < MOST_UNSENT);
            if wanted.is_empty() || !self.wait(wanted, mail(unsent)) {
                return;
            }
        }
    }

    /// Closing with input unread would reset the connection, and lose the last error with it.
    fn linger(mut self) {
        self.stream.shutdown(Shutdown::Write).ok();
        self.deadline.get_or_insert(Instant::now() + GRACE);
        while !self.has_ended && self.wait(PollFlags::IN, None) {
            self.input.clear();
        }
    }

    /// Waits for the socket or for mail, takes in what the client has sent, and says whether to go on.
    fn wait(&mut self, wanted: PollFlags, mailbox: Option<&Mailbox>) -> bool {
        let socket = PollFd::new(self.stream, wanted);
        let sources = match mailbox {
            Some(mailbox) => &mut [socket, PollFd::new(mailbox, PollFlags::IN)][..],
            None => &mut [socket],
        };
        let patience = self.deadline.map(|at| at.saturating_duration_since(Instant::now()));
        let timeout = patience.and_then(|patience| Timespec::try_from(patience).ok());
        if !matches!(poll(sources, timeout.as_ref()), Ok(1..) | Err(Errno::INTR)) {
            return false;
        }
        if wanted.contains(PollFlags::IN) && !sources[0].revents().is_empty() {
            self.input.reserve(16 << 10);
            let read = rustix::io::read(self.stream, spare_capacity(&mut self.input));
            self.has_ended = !matches!(read, Ok(1..) | Err(Errno::AGAIN));
        }
        patience != Some(Duration::ZERO)
    }
}
