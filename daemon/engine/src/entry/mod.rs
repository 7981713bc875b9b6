//! Entries: each query's own response, which is the guarantee behind the graph.

mod entries;
mod format;
pub mod mapping;

pub use entries::{Entries, Listed, saved_head, scan_saved};
pub use format::{Body, Entry, Head};
pub use mapping::Mapping;
