//! Apollo's snapshot format: objects by id, as `InMemoryCache.extract()` gives them.

mod ids;
mod read;
mod write;

pub use read::{Snapshot, unwrap};
pub use write::Writer;

/// About how much of a snapshot goes in one message: little enough that apps are not held up.
pub const PART_BYTES: usize = 512 << 10;
