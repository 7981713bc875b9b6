//! Everything that talks to the daemon or runs it, and is shared by several commands.

mod cache;
pub mod entries;
pub mod keys;
pub mod log;
mod pages;
pub mod program;
mod target;

pub use cache::{Access, Cache, CacheName, Settings};
pub use pages::{Paged, Pages};
pub use target::{Target, health};
