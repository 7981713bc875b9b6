//! What every other module stands on: errors, limits, time, hashes, and the store with its encoding.

pub mod codec;
pub mod digest;
mod error;
pub mod limits;
pub mod lru;
pub mod path;
pub mod store;
pub mod time;

pub use error::{Error, Result};
pub use time::{Lifetime, Stamp, Validity};

/// A string that is cheap to clone. Names, and most scalars, fit inside it.
pub type Text = smol_str::SmolStr;

pub const TYPENAME: &str = "__typename";
