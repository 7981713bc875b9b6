//! A client's socket, and waiting for it from a task or from a thread.

use std::io::{self, IoSlice, PipeReader, PipeWriter, Read, Write};
use std::net::Shutdown;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::task::{Wake, Waker};
use std::time::Duration;

use rustix::buffer::spare_capacity;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use tokio::io::unix::AsyncFd;

use crate::platform::Interest;

/// Its reads and writes never block. They fail with `WouldBlock` instead.
pub struct Stream(pub(super) UnixStream);

/// Lets a thread wait for a stream and for a [`Waker`] at once.
pub struct Poller(Arc<WakePipe>);

struct WakePipe {
    reader: PipeReader,
    writer: PipeWriter,
    /// The pipe holds at most one byte, so neither end ever blocks.
    holds_byte: AtomicBool,
}

impl Stream {
    /// Reads into the spare capacity of `buffer`.
    pub fn read(&mut self, buffer: &mut Vec<u8>) -> io::Result<usize> {
        Ok(rustix::io::read(&self.0, spare_capacity(buffer))?)
    }

    pub fn write(&mut self, parts: [&[u8]; 3]) -> io::Result<usize> {
        match parts {
            [bytes, [], []] => self.0.write(bytes),
            parts => self.0.write_vectored(&parts.map(IoSlice::new)),
        }
    }

    /// Tells the client that nothing more will come.
    pub fn finish_writing(&mut self) {
        self.0.shutdown(Shutdown::Write).ok();
    }

    /// Resolves when a read or a write may succeed.
    pub async fn ready(&mut self, interest: Interest) -> io::Result<()> {
        let interest = match (interest.read, interest.write) {
            (true, true) => tokio::io::Interest::READABLE | tokio::io::Interest::WRITABLE,
            (true, false) => tokio::io::Interest::READABLE,
            (false, true) => tokio::io::Interest::WRITABLE,
            (false, false) => return std::future::pending().await,
        };
        // The runtime knows the socket only during this wait. Otherwise every request that the
        // connection's own thread serves would wake the runtime's too.
        #[allow(deprecated, reason = "it is unsound only for a descriptor that is not borrowed")]
        let registered = AsyncFd::with_interest(self.0.as_fd(), interest)?;
        registered.ready(interest).await.map(drop)
    }
}

impl Poller {
    pub fn new() -> io::Result<Self> {
        let (reader, writer) = io::pipe()?;
        Ok(Self(Arc::new(WakePipe { reader, writer, holds_byte: false.into() })))
    }

    pub fn waker(&self) -> Waker {
        Arc::clone(&self.0).into()
    }

    /// Blocks until a read or a write may succeed, or the waker wakes. Returns false on a timeout.
    pub fn wait(
        &self,
        stream: &mut Stream,
        interest: Interest,
        timeout: Duration,
    ) -> io::Result<bool> {
        let mut flags = PollFlags::empty();
        flags.set(PollFlags::IN, interest.read);
        flags.set(PollFlags::OUT, interest.write);
        let mut sources =
            [PollFd::new(&self.0.reader, PollFlags::IN), PollFd::new(&stream.0, flags)];
        // A socket that has hung up is ready even for no interest at all.
        let count = if flags.is_empty() { 1 } else { 2 };
        match poll(&mut sources[..count], Timespec::try_from(timeout).ok().as_ref()) {
            Ok(0) => return Ok(false),
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
        if !sources[0].revents().is_empty() {
            (&self.0.reader).read_exact(&mut [0])?;
            self.0.holds_byte.store(false, SeqCst);
        }
        Ok(true)
    }
}

impl Wake for WakePipe {
    fn wake(self: Arc<Self>) {
        if !self.holds_byte.swap(true, SeqCst) {
            (&self.writer).write_all(&[0]).ok();
        }
    }
}
