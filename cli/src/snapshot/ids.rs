//! The ids that have a meaning of their own in a snapshot.

pub const ROOT_QUERY: &str = "ROOT_QUERY";
pub const META: &str = "__META";
/// The member of [`META`] that lists the objects which `gc` keeps.
pub const EXTRA_ROOTS: &str = "extraRootIds";
