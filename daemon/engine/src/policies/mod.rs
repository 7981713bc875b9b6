//! A cache's policies, checked, with inheritance worked out.

mod all;
mod compare;
mod config;
pub mod effects;
mod field;
mod schema;
mod types;

pub use all::Policies;
pub use field::{FieldPolicy, Keys, Merge, Path, dotted};
pub use types::{TypePolicy, shortest};
