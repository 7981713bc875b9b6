//! Apollo's snapshot format: objects by id, as `InMemoryCache.extract()` gives them.

mod ids;
mod read;
mod write;

pub use read::{Snapshot, unwrap};
pub use write::Writer;

/// About how much of a snapshot goes in one message. Apps wait while the daemon handles a part, and
/// this much takes it a few milliseconds.
pub const PART_BYTES: usize = 32 << 10;
