//! The GraphQL lexer and the text decoder that gqlcache's crates share.
//!
//! ```
//! use gqlcache_syntax::{encoding, lexer};
//!
//! let document = encoding::decode(b"\xef\xbb\xbf{ me # who am I?\n }".to_vec())?;
//! let tokens = lexer::tokens(&document).collect::<Result<Vec<_>, _>>()?;
//! assert_eq!(tokens.iter().map(|token| token.text).collect::<Vec<_>>(), ["{", "me", "}"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod encoding;
pub mod lexer;
pub mod strings;

/// Directives that speak to a cache, and that a server would refuse. `@client` is not among them,
/// because its whole field is left out of a request.
pub const CLIENT_DIRECTIVES: &[&str] =
    &["connection", "persist", "nonreactive", "unmask", "deleteRecord"];
