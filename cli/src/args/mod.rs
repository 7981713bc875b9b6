//! The arguments that several commands share.

pub mod operation;
pub mod parse;
pub mod select;
pub mod variables;
pub mod write;
