//! JSON that keeps every digit.
//!
//! Responses are read in place through a [`Tape`], so that a scalar is only ever a slice of the
//! text that the server sent. Variables and arguments become an [`Input`], in one canonical form.

mod canonical;
mod compare;
mod input;
mod parser;
mod strings;
mod tape;

pub use canonical::number;
pub use compare::{digest, same};
pub use input::Input;
pub use parser::Kind;
pub use strings::{push_key, push_quoted, quote, separate, unquote};
pub use tape::{Json, Tape};
