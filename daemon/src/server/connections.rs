//! The clients' connections. Each has a thread of its own, so a request is answered where it was read,
//! and one that waits for a lock or the disk holds up nobody else.

use std::net::Shutdown;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Weak};

use interprocess::local_socket::traits::StreamCommon as _;
use interprocess::os::unix::uds_local_socket::tokio::Stream;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

use super::codec::Codec;
use super::connection;
use crate::daemon::Daemon;
use crate::session::{Peer, Session};

/// Telling a client why it is turned away takes a thread too. While this many are being told, further
/// ones are only closed.
static REFUSALS: Semaphore = Semaphore::const_new(64);

#[derive(Default)]
pub struct Connections {
    threads: JoinSet<()>,
    streams: Vec<Weak<UnixStream>>,
}

impl Connections {
    pub fn serve(&mut self, daemon: &Arc<Daemon>, stream: Stream) {
        let Some((peer, stream)) = peer(&stream).zip(OwnedFd::try_from(stream).ok()) else {
            return;
        };
        let session = Session::admit(daemon, peer);
        let Ok(refusal) = session.is_err().then(|| REFUSALS.try_acquire()).transpose() else {
            return;
        };
        let stream = Arc::new(UnixStream::from(stream));
        self.streams.retain(|stream| stream.strong_count() > 0);
        self.streams.push(Arc::downgrade(&stream));
        self.threads.spawn_blocking(move || {
            let _span = tracing::debug_span!("connection", pid = peer.pid).entered();
            connection::run(&stream, Codec::new(session));
            drop(refusal);
        });
    }

    pub fn is_empty(&self) -> bool {
        self.threads.is_empty()
    }

    /// Resolves when a connection ends, or with nothing if there is none.
    pub async fn departure(&mut self) -> Option<()> {
        self.threads.join_next().await.map(drop)
    }

    /// Hangs up on every client, and waits for the requests that are under way.
    pub async fn close(mut self) {
        for stream in self.streams.iter().filter_map(Weak::upgrade) {
            stream.shutdown(Shutdown::Both).ok();
        }
        self.threads.shutdown().await;
    }
}

fn peer(stream: &Stream) -> Option<Peer> {
    let credentials = stream.peer_creds().ok()?;
    let pid = credentials.pid().and_then(|pid| pid.try_into().ok());
    Some(Peer { uid: credentials.euid()?, pid })
}
