use std::fmt;

use crate::binary::{Decode, Encode};

/// Why the daemon refused a request. Nothing was changed.
#[derive(Debug, Clone, PartialEq, Eq, Encode, Decode)]
pub struct Error {
    /// What a program acts on.
    pub kind: ErrorKind,
    /// The cause and its place, for a person.
    pub message: String,
}

string_enum! {
    /// The kinds of [`Error`].
    ErrorKind {
        /// An unknown method, or parameters of the wrong shape.
        InvalidRequest = "invalid_request",
        /// The connection is not bound to a cache.
        NotOpen = "not_open",
        /// The GraphQL document is wrong.
        InvalidQuery = "invalid_query",
        /// The data does not fit the document.
        InvalidData = "invalid_data",
        /// The cache has other policies.
        PolicyConflict = "policy_conflict",
        /// What a conditional write had read has changed since.
        Conflict = "conflict",
        /// A stated limit was passed.
        TooLarge = "too_large",
        /// This OS user may not do that.
        Forbidden = "forbidden",
        /// The disk, or the daemon itself, failed.
        Storage = "storage",
    }
}

impl Error {
    /// An error of that kind.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    /// An [`ErrorKind::InvalidRequest`].
    pub fn invalid_request(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidRequest, message)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
