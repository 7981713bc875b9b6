//! JSON that keeps every digit.
//!
//! Responses are read in place through a [`Tape`], so that a scalar is only ever a slice of the
//! text that the server sent. Variables and arguments become an [`Input`], in one canonical spelling.

mod canonical;
mod input;
mod parser;
mod tape;

pub use canonical::{digest, number, push_key, push_quoted, quote, same, separate, unquote};
pub use input::Input;
pub use tape::{Json, Kind, Tape};
