//! Finding the daemon, checking who it is, and greeting it.

use std::env::{self, consts::EXE_SUFFIX};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::sync::mpsc;

use super::calls::{Connection, Notifications};
use super::start::{should_hand_over, start_daemon};
use super::wire::{Wire, unreadable};
use crate::base::time::Backoff;
use crate::platform::{self, Stream};
use crate::protocol::{self, Notification, Welcome, binary, socket};
use crate::{Error, Result};

/// Where and how to make a [`Connection`].
#[derive(Debug, Clone)]
pub struct ConnectOptions {
    socket: Option<PathBuf>,
    timeout: Duration,
    trusted_uids: Vec<u32>,
    daemon: Option<PathBuf>,
}

/// How often to try a daemon that is starting.
const STARTING: Backoff = Backoff::new(Duration::from_millis(4), Duration::from_millis(50));

impl Connection {
    /// Connects to the daemon that the user's apps use. [`ConnectOptions`] has the other ways.
    pub async fn connect() -> Result<(Self, Notifications)> {
        ConnectOptions::new().connect().await
    }
}

impl ConnectOptions {
    /// The socket that the user's apps [have chosen](socket::chosen), served by this user or by root.
    pub fn new() -> Self {
        let trusted_uids = vec![socket::current_uid(), 0];
        Self { socket: None, timeout: Duration::from_secs(10), trusted_uids, daemon: None }
    }

    /// Uses this socket and no other.
    pub fn socket(mut self, path: impl Into<PathBuf>) -> Self {
        self.socket = Some(path.into());
        self
    }

    /// How long a daemon may take to start and to answer: 10 seconds unless set.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    /// Also accepts a daemon that listens as this user.
    pub fn trust_uid(mut self, uid: u32) -> Self {
        self.trusted_uids.push(uid);
        self
    }

    /// Starts this `gqlcached` where there is no daemon, or an older one that another app started.
    /// It does nothing where a socket is named, here or in `$GQLCACHE_SOCKET`, or where the system's
    /// daemon is in use.
    pub fn daemon(mut self, program: impl Into<PathBuf>) -> Self {
        self.daemon = Some(program.into());
        self
    }

    /// [`daemon`](Self::daemon), with the `gqlcached` that lies beside this executable.
    pub fn bundled_daemon(mut self) -> Self {
        let beside =
            |executable: PathBuf| executable.with_file_name(format!("gqlcached{EXE_SUFFIX}"));
        self.daemon = env::current_exe().ok().map(beside);
        self
    }

    /// Connects. It must be called within a tokio runtime, which then runs the connection.
    pub async fn connect(&self) -> Result<(Connection, Notifications)> {
        let (sender, receiver) = mpsc::unbounded_channel();
        let socket = self.named_socket().or_else(socket::chosen).unwrap_or_else(socket::user);
        let connection = self.connect_to(socket, move |event| drop(sender.send(event))).await?;
        Ok((connection, Notifications(receiver)))
    }

    pub(crate) fn named_socket(&self) -> Option<PathBuf> {
        self.socket.clone().or_else(socket::from_env)
    }

    /// Connects, and has the connection's task call `notify`, in order with the replies.
    pub(crate) async fn connect_to(
        &self,
        socket: PathBuf,
        notify: impl FnMut(Notification) + Send + 'static,
    ) -> Result<Connection> {
        let program = self.daemon_to_start(&socket);
        let handshake = async {
            let mut stream = match program {
                Some(program) => self.dial_or_start(&socket, program).await?,
                None => self.dial(&socket).await?,
            };
            greet(&mut stream).await.map(|welcome| (stream, welcome))
        };
        let greeted = tokio::time::timeout(self.timeout, handshake).await;
        let (stream, welcome) = greeted.map_err(|_| Error::Timeout)??;
        if let Some(program) = program.filter(|_| should_hand_over(&welcome)) {
            // The new process asks the old one to stop. Until then, or if it fails, this one serves.
            let _ = start_daemon(program, &socket);
        }
        Ok(Connection::new(Wire::start(stream, notify), welcome, socket))
    }

    fn daemon_to_start(&self, socket: &Path) -> Option<&Path> {
        self.daemon.as_deref().filter(|_| self.named_socket().is_none() && socket == socket::user())
    }

    /// Where it starts a daemon, it tries until that answers or the caller gives up.
    async fn dial_or_start(&self, socket: &Path, program: &Path) -> Result<Stream> {
        let mut outcome = self.dial(socket).await;
        if let Err(Error::Connect { .. }) = outcome {
            start_daemon(program, socket).map_err(|cause| {
                let message = format!("cannot start {program:?}: {cause}");
                unreachable_at(socket, io::Error::new(cause.kind(), message))
            })?;
        }
        let mut backoff = STARTING;
        while let Err(Error::Connect { .. }) = outcome {
            tokio::time::sleep(backoff.next_delay()).await;
            outcome = self.dial(socket).await;
        }
        outcome
    }

    async fn dial(&self, socket: &Path) -> Result<Stream> {
        let connected = platform::connect(socket).await;
        let (stream, uid) = connected.map_err(|cause| unreachable_at(socket, cause))?;
        if self.trusted_uids.contains(&uid)
            || platform::is_system_daemon_outside_sandbox(socket, uid)
        {
            Ok(stream)
        } else {
            Err(Error::Untrusted { socket: socket.to_owned(), uid })
        }
    }
}

impl Default for ConnectOptions {
    fn default() -> Self {
        Self::new()
    }
}

fn unreachable_at(socket: &Path, cause: io::Error) -> Error {
    Error::Connect { socket: socket.to_owned(), cause: Arc::new(cause) }
}

async fn greet(stream: &mut Stream) -> Result<Welcome> {
    stream.write_all(&binary::greeting()).await.map_err(|_| Error::Disconnected)?;

    // Read no further than the welcome: what follows it belongs to the connection's task.
    let mut prefix = [0; binary::PREFIX_BYTES];
    stream.read_exact(&mut prefix).await.map_err(|_| Error::Disconnected)?;
    binary::next_frame(&prefix).map_err(unreadable)?;
    let mut frame = vec![0; u32::from_le_bytes(prefix) as usize];
    stream.read_exact(&mut frame).await.map_err(|_| Error::Disconnected)?;

    let welcome = binary::read_welcome(&frame).map_err(unreadable)?;
    if !(1..=protocol::VERSION).contains(&welcome.protocol) {
        return Err(Error::Protocol(format!(
            "it speaks protocol version {}, and this client versions up to {}",
            welcome.protocol,
            protocol::VERSION
        )));
    }
    Ok(welcome)
}

#[cfg(all(test, unix))]
mod tests {
    use std::io::Read as _;
    use std::os::unix::net::UnixListener;

    use super::*;

    #[tokio::test]
    async fn a_socket_of_an_untrusted_user_is_sent_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("socket");
        let listener = UnixListener::bind(&path).unwrap();
        // Only root can listen as someone else, so the client distrusts its own user instead.
        let me = socket::current_uid();
        let options = ConnectOptions { trusted_uids: vec![me + 1], ..ConnectOptions::new() };

        let error = options.socket(&path).connect().await.unwrap_err();
        assert!(matches!(error, Error::Untrusted { uid, .. } if uid == me), "{error}");
        assert_eq!(listener.accept().unwrap().0.read_to_end(&mut Vec::new()).unwrap(), 0);
    }
}
