//! What gqlcache's clients and its daemon say to each other.
//!
//! Every method is a struct of parameters that implements [`Method`]. The same structs serve both
//! encodings: [`binary`] frames and [`jsonrpc`] lines.
//!
//! Build parameters with `new` where they have it, and otherwise with `..Default::default()`.

#[macro_use]
mod string_enum;

pub mod binary;
pub mod capability;
mod error;
mod json;
pub mod jsonrpc;
mod message;
mod methods;
mod platform;
mod short_hash;
pub mod socket;

pub use error::{Error, ErrorKind};
pub use json::Json;
pub use message::{Call, Method, Notification, Reply, Request, ServerMessage};
pub use methods::*;

/// The newest version of the protocol that this crate speaks.
pub const VERSION: u16 = 1;

/// The largest frame or line that either side accepts.
pub const MAX_MESSAGE_BYTES: usize = 64 << 20;
