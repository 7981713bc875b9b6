//! Starting threads.

/// The deepest document and data that the limits allow are walked recursively. A stack takes memory
/// only as far as it is used.
pub const STACK_BYTES: usize = 16 << 20;
