//! The shared lexer, with the engine's limit on nesting and its kind of error.

use gqlcache_syntax::lexer::{Position, SyntaxError};
pub use gqlcache_syntax::lexer::{Token, TokenKind, name_length};

use crate::base::{Error, Result, limits};

/// All the tokens of a document or a schema.
pub fn tokens(source: &str) -> Result<Vec<Token<'_>>> {
    let mut tokens = Vec::new();
    for token in gqlcache_syntax::lexer::tokens(source) {
        let token = token.map_err(invalid_query)?;
        // The parser recurses, so deep nesting would overflow the stack.
        if token.is_opening_bracket() && token.depth == limits::DOCUMENT_DEPTH {
            let (limit, position) = (limits::DOCUMENT_DEPTH, Position::of(source, token.offset));
            let message = format!("the document nests over {limit} deep at {position}");
            return Err(Error::TooLarge(message));
        }
        tokens.push(token);
    }
    Ok(tokens)
}

/// An error that names the line and column of the byte `offset`.
pub fn error_at(source: &str, offset: usize, cause: &str) -> Error {
    invalid_query(SyntaxError::new(source, offset, cause))
}

fn invalid_query(error: SyntaxError) -> Error {
    Error::InvalidQuery(error.to_string())
}
