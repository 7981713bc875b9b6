//! The names in [`Welcome::capabilities`](crate::Welcome::capabilities) that are not methods.

/// `put` takes `tookMs`.
pub const PUT_TOOK_MS: &str = "put.tookMs";
/// `put` takes `layer`. A daemon without this would store an optimistic result as a real one.
pub const PUT_LAYER: &str = "put.layer";
/// `put` takes `effects`.
pub const PUT_EFFECTS: &str = "put.effects";
/// An app started this daemon, and no service manager runs it.
pub const ON_DEMAND: &str = "onDemand";
