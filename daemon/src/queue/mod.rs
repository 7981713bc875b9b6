//! The mutations of one namespace that wait to be sent.
//!
//! It knows nothing of caches or connections. Its owner asks what has changed, and passes that on.

mod mutations;

mod claims;
mod items;

mod response;

mod temp_ids;

pub use claims::Claim;
pub use mutations::{News, Queue};
pub use response::Response;
