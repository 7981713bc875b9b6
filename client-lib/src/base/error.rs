use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use crate::{ErrorKind, GraphQlError, protocol};

/// A result whose error is this crate's.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What can go wrong. Each message is complete, and includes that of its cause.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No daemon accepts connections.
    #[error("cannot reach gqlcached at {socket:?}: {cause}")]
    Connect {
        /// The socket that was tried.
        socket: PathBuf,
        /// What the system said.
        cause: Arc<io::Error>,
    },
    /// The socket is served by another user. Nothing was sent to it.
    #[error("{socket:?} is served by {}", stranger(*uid))]
    Untrusted {
        /// The socket.
        socket: PathBuf,
        /// The user who serves it. On Windows, which has no such number, it is `u32::MAX`.
        uid: u32,
    },
    /// The peer said something that this client cannot understand.
    #[error("cannot understand gqlcached: {0}")]
    Protocol(String),
    /// The daemon is older than this client, and lacks the named method.
    #[error("this gqlcached has no method {0:?}")]
    Unsupported(String),
    /// The connection ended. A request that was under way may or may not have taken effect.
    #[error("the connection to gqlcached ended")]
    Disconnected,
    /// The daemon did not answer in time. The request may still take effect.
    #[error("gqlcached did not answer in time")]
    Timeout,
    /// The daemon refused the request, and changed nothing.
    #[error(transparent)]
    Refused(#[from] protocol::Error),
    /// A value cannot be written as JSON, or the JSON does not fit the type asked for.
    #[error("the data does not fit its type: {0}")]
    Json(Arc<serde_json::Error>),
    /// The transport got no GraphQL response. Downcast its error to learn more.
    #[error("the request failed: {}", with_sources(.0.as_ref()))]
    Transport(Arc<dyn std::error::Error + Send + Sync>),
    /// The server answered with errors, and no usable data.
    #[error("the server answered: {}", summary(.0))]
    GraphQl(Vec<GraphQlError>),
    /// The cache cannot answer, and the network was not to be asked.
    #[error("the query is not in the cache")]
    NotCached,
    /// The namespace was purged. What a watch has shown is gone, and so is the queue.
    #[error("the cache was purged")]
    Purged,
    /// Somebody removed the queued mutation. If it had been claimed, the server may have it.
    #[error("the mutation was dismissed from the queue")]
    Dismissed,
    /// The mutation left the queue while this client was not connected. It was sent or dismissed.
    #[error("the mutation left the queue while this app was not connected")]
    OutcomeUnknown,
    /// The client was set up or called in a way that cannot work.
    #[error("{0}")]
    Usage(String),
}

impl Error {
    /// Why the daemon refused the request, if it did.
    pub fn kind(&self) -> Option<ErrorKind> {
        match self {
            Self::Refused(refusal) => Some(refusal.kind),
            _ => None,
        }
    }

    /// Whether there was no daemon to talk to, as opposed to something wrong with the request.
    pub fn is_unavailable(&self) -> bool {
        matches!(
            self,
            Self::Connect { .. }
                | Self::Untrusted { .. }
                | Self::Protocol(_)
                | Self::Disconnected
                | Self::Timeout
        )
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Json(Arc::new(error))
    }
}

fn stranger(uid: u32) -> String {
    if cfg!(windows) {
        "another user".to_owned()
    } else {
        format!("user {uid}, who is neither you nor root")
    }
}

/// HTTP clients keep the useful part of a message, such as "connection refused", in its sources.
fn with_sources(error: &(dyn std::error::Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

fn summary(errors: &[GraphQlError]) -> String {
    match errors {
        [] => "neither data nor errors".to_owned(),
        [only] => only.to_string(),
        [first, rest @ ..] => format!("{first} (and {} more)", rest.len()),
    }
}
