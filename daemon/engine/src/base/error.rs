/// The result of anything that the engine does.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a request failed. A failed request changes nothing.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// Parameters that make no sense.
    #[error("{0}")]
    InvalidRequest(String),
    /// A wrong GraphQL document.
    #[error("{0}")]
    InvalidQuery(String),
    /// Data that does not fit its document.
    #[error("{0}")]
    InvalidData(String),
    /// What a conditional write had read has changed.
    #[error("{0}")]
    Conflict(String),
    /// One of the [`limits`](crate::base::limits) was passed.
    #[error("{0}")]
    TooLarge(String),
    /// The [`Store`](crate::Store) failed.
    #[error("{0}")]
    Storage(String),
}
