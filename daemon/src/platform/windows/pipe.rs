//! The named pipe, which only this user may open.
//!
//! A pipe has no readiness that a thread could poll. So the runtime drives its reads and writes, and
//! wakes whoever waits when one that was pending can go on.

use std::io;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use gqlcache_protocol::socket;
use interprocess::local_socket::tokio::{self as local, prelude::*};
use interprocess::local_socket::{GenericFilePath, ListenerOptions};
use interprocess::os::windows::local_socket::ListenerOptionsExt;
use interprocess::os::windows::security_descriptor::SecurityDescriptor;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::Notify;
use widestring::U16CString;

use super::secret;
use crate::platform::{Interest, Peer};

/// A write takes all that it is given into a buffer of the runtime's, so it is given no more.
const MOST_IN_ONE_WRITE: usize = 256 << 10;

pub struct Listener {
    inner: local::Listener,
    pub path: PathBuf,
}

/// Its reads and writes never block. They fail with `WouldBlock` instead.
pub struct Stream {
    inner: local::Stream,
    signal: Arc<Signal>,
    /// Which of the last read and the last write were pending, and so will set off the signal.
    pending: Interest,
}

/// Lets a thread wait for a stream and for a [`Waker`] at once.
pub struct Poller {
    runtime: tokio::runtime::Handle,
    signal: Arc<Signal>,
}

#[derive(Default)]
struct Signal(Notify);

impl Listener {
    /// Creates the pipe that `path` stands for, or the user's own.
    pub fn open(path: Option<PathBuf>, serves_all_users: bool) -> Result<Self> {
        ensure!(!serves_all_users, "--system is not available on Windows");
        let path = path.map_or_else(socket::user, |path| socket::pipe_name(&path));
        if let Err(error) = secret::create() {
            tracing::warn!(%error, "cannot write the secret, without which Node apps will not connect");
        }
        let inner = Self::create(&path).with_context(|| {
            format!("cannot listen on {}; another daemon may be serving it", path.display())
        })?;
        Ok(Self { inner, path })
    }

    /// It fails if the pipe exists, whoever made it.
    fn create(path: &Path) -> Result<local::Listener> {
        // Full access for this user, and no other entry, inherited or not.
        let only_this_user =
            U16CString::from_str(format!("D:P(A;;GA;;;{})", socket::current_sid()?))?;
        let options = ListenerOptions::new().name(path.to_fs_name::<GenericFilePath>()?);
        Ok(options
            .security_descriptor(SecurityDescriptor::deserialize(&only_this_user)?)
            .create_tokio()?)
    }

    /// A pipe keeps its name for as long as it is open.
    pub fn is_displaced(&self) -> bool {
        false
    }

    pub async fn accept(&self) -> io::Result<(Stream, Peer)> {
        let inner = self.inner.accept().await?;
        let pid = inner.peer_creds().ok().and_then(|credentials| credentials.pid());
        let pending = Interest { read: false, write: false };
        Ok((
            Stream { inner, signal: Arc::default(), pending },
            Peer { uid: socket::current_uid(), pid },
        ))
    }
}

pub async fn connect(path: &Path) -> io::Result<local::Stream> {
    local::Stream::connect(socket::pipe_name(path).to_fs_name::<GenericFilePath>()?).await
}

impl Stream {
    /// Appends to `buffer`.
    pub fn read(&mut self, buffer: &mut Vec<u8>) -> io::Result<usize> {
        let mut bytes = [0; 16 << 10];
        let mut read = ReadBuf::new(&mut bytes);
        let polled = self.poll(|pipe, context| pipe.poll_read(context, &mut read));
        self.pending.read = polled.is_pending();
        or_would_block(polled)?;
        buffer.extend(read.filled());
        Ok(read.filled().len())
    }

    pub fn write(&mut self, parts: [&[u8]; 3]) -> io::Result<usize> {
        let bytes = parts.into_iter().find(|part| !part.is_empty()).unwrap_or_default();
        let bytes = &bytes[..bytes.len().min(MOST_IN_ONE_WRITE)];
        let polled = self.poll(|pipe, context| pipe.poll_write(context, bytes));
        self.pending.write = polled.is_pending();
        or_would_block(polled)
    }

    /// A pipe cannot be closed in one direction. Dropping it delivers what was written.
    pub fn finish_writing(&mut self) {}

    /// Resolves when a read or a write may succeed.
    pub async fn ready(&mut self, interest: Interest) -> io::Result<()> {
        let may_read = interest.read && !self.pending.read;
        let may_write = interest.write && !self.pending.write;
        if !may_read && !may_write {
            self.signal.0.notified().await;
        }
        // A task that never waits must still let the others run.
        tokio::task::coop::consume_budget().await;
        Ok(())
    }

    fn poll<T>(&mut self, poll: impl FnOnce(Pin<&mut local::Stream>, &mut Context<'_>) -> T) -> T {
        let waker = Arc::clone(&self.signal).into();
        poll(Pin::new(&mut self.inner), &mut Context::from_waker(&waker))
    }
}

impl Poller {
    /// Must be called inside the tokio runtime.
    pub fn new() -> io::Result<Self> {
        let runtime = tokio::runtime::Handle::try_current().map_err(io::Error::other)?;
        Ok(Self { runtime, signal: Arc::default() })
    }

    pub fn waker(&self) -> Waker {
        Arc::clone(&self.signal).into()
    }

    /// Blocks until a read or a write may succeed, or the waker wakes. Returns false on a timeout.
    pub fn wait(
        &self,
        stream: &mut Stream,
        interest: Interest,
        timeout: Duration,
    ) -> io::Result<bool> {
        self.runtime.block_on(async {
            tokio::select! {
                ready = stream.ready(interest) => ready.map(|()| true),
                () = self.signal.0.notified() => Ok(true),
                () = tokio::time::sleep(timeout) => Ok(false),
            }
        })
    }
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.0.notify_one();
    }
}

fn or_would_block<T>(polled: Poll<io::Result<T>>) -> io::Result<T> {
    match polled {
        Poll::Ready(result) => result,
        Poll::Pending => Err(io::ErrorKind::WouldBlock.into()),
    }
}
