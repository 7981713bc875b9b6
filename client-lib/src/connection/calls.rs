//! [`Connection`]: calling methods, and hearing notifications.

use std::fmt;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_core::Stream;
use serde::Deserialize;
use serde::de::IgnoredAny;
use tokio::sync::{mpsc, oneshot};

use super::notes::Notes;
use super::wire::Wire;
use crate::protocol::{Call, Method, Notification, Open, Put, Reply, Welcome, capability};
use crate::{Error, ErrorKind, Json, Result};

/// One connection to the daemon, for tools that want the protocol as it is.
///
/// Apps want a [`Client`](crate::Client) instead.
///
/// It opens no cache by itself, sets no deadline on requests and never reconnects. Clones share
/// the connection, which ends when the last of them is dropped. Any number of requests may be in
/// flight, and dropping one of their futures only discards its answer.
///
/// ```
/// use gqlcache_client::{ConnectOptions, protocol::GetStatus};
///
/// # gqlcache_tests::example(async |world| {
/// # let socket = world.daemon.socket();
/// let (connection, _notifications) = ConnectOptions::new().socket(socket).connect().await?;
/// let status = connection.call(GetStatus {}).await?;
/// assert_eq!(status.version, connection.welcome().version);
/// # Ok(()) });
/// ```
#[derive(Clone)]
pub struct Connection(Arc<Handle>);

/// What the daemon sends unasked, in order. Also a [`Stream`].
///
/// Notifications queue up until they are read, so drop this if you do not want them.
#[derive(Debug)]
pub struct Notifications(pub(super) mpsc::UnboundedReceiver<Notification>);

impl Connection {
    pub(super) fn new(wire: Arc<Wire>, welcome: Welcome, socket: PathBuf) -> Self {
        Self(Arc::new(Handle { wire, welcome, socket }))
    }

    /// Calls a method. The request is sent at once, not when the future is first polled, so
    /// requests take effect in the order of these calls.
    pub fn call<M: Method>(&self, params: M) -> impl Future<Output = Result<M::Output>> + use<M> {
        let call = self.require(M::NAME).and_then(|()| Ok(params.into_call()?));
        let reply = self.request(call);
        async move { Ok(M::output(reply.await?)?) }
    }

    /// Calls a method by its name, with an object of parameters. The daemon judges both.
    pub fn call_raw(
        &self,
        method: &str,
        params: Json,
    ) -> impl Future<Output = Result<Json>> + use<> {
        let reply = self.request(Ok(Call::Named { method: method.to_owned(), params }));
        async move { Ok(reply.await?.into_json()?) }
    }

    /// Sends the invalidations that apps have left on disk for this cache, because they could not
    /// tell the daemon of a mutation before they exited. Call it after `open`, before any read.
    pub async fn apply_notes(&self, open: &Open) -> Result<()> {
        let mut notes = Notes::new(self.socket(), open);
        for invalidation in notes.take_others() {
            match self.call(invalidation).await {
                // It would be refused every time.
                Err(error) if error.kind() == Some(ErrorKind::InvalidRequest) => {}
                outcome => drop(outcome?),
            }
        }
        notes.clear();
        Ok(())
    }

    /// What the daemon said of itself in the handshake.
    pub fn welcome(&self) -> &Welcome {
        &self.0.welcome
    }

    /// Whether the daemon has this method or other capability.
    pub fn supports(&self, capability: &str) -> bool {
        self.0.welcome.capabilities.iter().any(|name| name == capability)
    }

    /// The socket that answered.
    pub fn socket(&self) -> &Path {
        &self.0.socket
    }

    /// Ends the connection for every clone. Requests in flight fail with [`Error::Disconnected`].
    pub fn close(&self) {
        self.0.wire.close(Error::Disconnected);
    }

    /// Waits until the connection has ended, and says why it did.
    pub async fn closed(&self) -> Error {
        self.0.wire.closed().await
    }

    /// Sends a request, and has the connection's task call `on_reply`, in order with the
    /// notifications. After an error nothing was sent, and `on_reply` is not called.
    pub(crate) fn send(
        &self,
        call: &Call,
        on_reply: impl FnOnce(Result<Reply>) + Send + 'static,
    ) -> Result<()> {
        if let Call::Named { method, .. } = call {
            self.require(method)?;
        }
        self.check_put(call)?;
        self.0.wire.send(call, Box::new(on_reply))
    }

    /// Sends a request whose outcome does not matter.
    pub(crate) fn tell(&self, params: impl Method) {
        if let Ok(call) = params.into_call() {
            let _ = self.send(&call, drop);
        }
    }

    /// Whether both are handles to one connection.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    fn require(&self, capability: &str) -> Result<()> {
        if self.supports(capability) { Ok(()) } else { Err(Error::Unsupported(capability.into())) }
    }

    /// A daemon ignores parameters that it does not know. An old one would thus store an optimistic
    /// result as a real one, or leave lists as they were.
    fn check_put(&self, call: &Call) -> Result<()> {
        #[derive(Default, Deserialize)]
        struct Additions {
            layer: Option<IgnoredAny>,
            effects: Option<IgnoredAny>,
        }
        let Call::Named { method, params } = call else { return Ok(()) };
        let knows_both =
            self.supports(capability::PUT_LAYER) && self.supports(capability::PUT_EFFECTS);
        if method != Put::NAME || knows_both {
            return Ok(());
        }
        let Additions { layer, effects } = params.parse().unwrap_or_default();
        if layer.is_some() {
            self.require(capability::PUT_LAYER)?;
        }
        if effects.is_some() {
            self.require(capability::PUT_EFFECTS)?;
        }
        Ok(())
    }

    fn request(&self, call: Result<Call>) -> impl Future<Output = Result<Reply>> + use<> {
        let (sender, receiver) = oneshot::channel();
        let on_reply = Box::new(move |reply| drop(sender.send(reply)));
        let sent = call.and_then(|call| {
            self.check_put(&call)?;
            self.0.wire.send(&call, on_reply)
        });
        let connection = self.clone();
        async move {
            match sent {
                Ok(()) => receiver.await.unwrap_or(Err(Error::Disconnected)),
                Err(Error::Disconnected) => Err(connection.closed().await),
                Err(error) => Err(error),
            }
        }
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").field("socket", &self.0.socket).finish_non_exhaustive()
    }
}

impl Notifications {
    /// The next notification, or `None` once the connection has ended.
    pub async fn next(&mut self) -> Option<Notification> {
        self.0.recv().await
    }
}

impl Stream for Notifications {
    type Item = Notification;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Notification>> {
        self.0.poll_recv(cx)
    }
}

struct Handle {
    wire: Arc<Wire>,
    welcome: Welcome,
    socket: PathBuf,
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.wire.close(Error::Disconnected);
    }
}
