//! How a command ends.

use std::io;

use gqlcache_client::Error;
use gqlcache_client::protocol::Status;
use serde::Serialize;

/// The exit codes. Scripts rely on them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Exit {
    Success = 0,
    /// A miss, or a cache, entry or object that is not there.
    Miss = 1,
    Usage = 2,
    NoDaemon = 3,
    Failed = 4,
    /// What a shell reports of a process that SIGINT ended.
    Interrupted = 130,
}

/// Why a command stopped early.
#[derive(Debug)]
pub struct Failure {
    pub exit: Exit,
    /// The cause, or an empty string if there is nothing to report.
    pub message: String,
    /// What to do about it, a line each.
    pub hints: Vec<String>,
}

pub type Result<T = Exit> = std::result::Result<T, Failure>;

impl Exit {
    /// Stale data is data, so only a miss is not a success.
    pub fn of(status: Status) -> Self {
        if status == Status::Miss { Self::Miss } else { Self::Success }
    }
}

impl Failure {
    pub fn new(exit: Exit, message: impl Into<String>) -> Self {
        Self { exit, message: message.into(), hints: Vec::new() }
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self::new(Exit::Usage, message)
    }

    pub fn miss(message: impl Into<String>) -> Self {
        Self::new(Exit::Miss, message)
    }

    pub fn failed(message: impl Into<String>) -> Self {
        Self::new(Exit::Failed, message)
    }

    /// A write to stdout failed. A reader that has seen enough, as `head` does, is no error.
    pub fn writing(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::new(Exit::Success, ""),
            _ => Self::failed(format!("cannot write the output: {error}")),
        }
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hints.push(hint.into());
        self
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            _ if error.is_unavailable() => {
                Self::new(Exit::NoDaemon, message).hint("`gqlcache doctor` finds the cause")
            }
            Error::Unsupported(method) => Self::failed(format!(
                "the running gqlcached is too old for this command: it has no method \"{method}\""
            ))
            .hint("upgrade it and restart it; `gqlcache doctor` says how"),
            Error::NotCached => Self::miss(message),
            Error::Usage(_) => Self::usage(message),
            _ => Self::failed(message),
        }
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self::failed(format!("unexpected JSON: {error}"))
    }
}
