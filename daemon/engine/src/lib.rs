//! The GraphQL cache behind `gqlcached`: documents, entries, the normalized graph, layers and watches.
//!
//! It does no I/O and starts no thread. A [`Cache`] reaches the disk through a [`Store`] and the
//! time through a [`Clock`]. JSON goes in and out as text, so that numbers stay exact.

// From the top down: a module uses only those in the groups below it.
mod cache;

mod read;
mod write;

mod entry;

mod plan;

mod pages;
mod tracking;

mod graph;
mod operation;

mod policies;

mod document;

mod json;

mod base;

pub use base::store::{Edit, Store, Visit};
pub use base::time::{Clock, SystemClock};
pub use base::{Error, Lifetime, Result, Stamp, Text, Validity, limits};
pub use cache::*;
pub use document::ast::OperationKind;
pub use document::{Document, Source};
pub use operation::{Key, Operation, PageNames, Paginated};
pub use policies::Policies;
pub use read::{Problem, ProblemKind};
pub use tracking::answer::{Answer, MissCause, Status};
pub use tracking::results::{Lookup, ResultCache};

/// The same as [`ResultCache`].
#[deprecated(note = "use `ResultCache`")]
pub type Shelf = ResultCache;

/// The same as [`Validity`].
#[deprecated(note = "use `Validity`")]
pub type Term = Validity;
