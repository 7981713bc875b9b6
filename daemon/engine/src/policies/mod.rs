//! A cache's policies, checked, with inheritance worked out.

mod config;
pub mod effects;
mod field;
mod schema;
mod types;

pub use field::{FieldPolicy, Keys, Merge, Path, dotted};
pub use types::{Policies, TypePolicy, shortest};
