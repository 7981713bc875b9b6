//! Writing data into the graph: normalize, put in order, merge, and decide what the disk gets.

pub mod effects;
mod errors;
mod exceptions;
mod fast_path;
mod incoming;
mod loss;
mod merge;
mod normalize;
mod objects;
mod options;
mod order;
pub mod private;
pub mod removal;
mod report;
mod writer;

pub use errors::Errors;
pub use normalize::{Normalized, Top, normalize};
pub use options::{Durability, Options, Origin};
pub use report::Report;
pub use writer::apply;
