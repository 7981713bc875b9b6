//! Answering: from the graph, or from a stored response with the graph laid over it.

mod reader;
mod replay;
mod trace;

pub use reader::read;
pub use replay::{Present, Verdict, replay};
pub use trace::{Problem, ProblemKind, Trace};
