//! How the daemon's answers look. The commands and `top` share these.

pub mod answers;
pub mod entries;
pub mod events;
pub mod explanation;
pub mod figures;
pub mod queue;
