//! Splits GraphQL text into tokens, as the specification defines them.

use std::fmt;

use crate::strings;

/// A punctuator, name, number or string.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Token<'a> {
    /// Which of the four it is.
    pub kind: TokenKind,
    /// The token as it was written, quotes included.
    pub text: &'a str,
    /// Where it starts in the source, in bytes.
    pub offset: usize,
    /// How many brackets are open around it. A bracket is not inside itself.
    pub depth: usize,
}

/// The kinds of token.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TokenKind {
    /// A bracket, `...`, or one of `! $ & : = @ |`.
    Punctuator,
    /// A name or a keyword.
    Name,
    /// An integer or a float.
    Number,
    /// A string or a block string. [`strings::value`] gives its value.
    String,
}

impl Token<'_> {
    /// Whether this is `(`, `[` or `{`.
    pub fn is_opening_bracket(&self) -> bool {
        matches!(self.text, "(" | "[" | "{")
    }

    /// Whether this is `)`, `]` or `}`.
    pub fn is_closing_bracket(&self) -> bool {
        matches!(self.text, ")" | "]" | "}")
    }
}

/// The tokens of `source`, without white space, commas and comments. They end after an error.
///
/// Brackets are counted but not matched, which is the parser's job.
pub fn tokens(source: &str) -> Tokens<'_> {
    Tokens { source, offset: 0, depth: 0 }
}

/// The iterator that [`tokens`] returns.
#[derive(Debug, Clone)]
pub struct Tokens<'a> {
    source: &'a str,
    offset: usize,
    depth: usize,
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Result<Token<'a>, SyntaxError>;

    fn next(&mut self) -> Option<Self::Item> {
        let rest = skip_ignored(&self.source[self.offset..]);
        let offset = self.source.len() - rest.len();
        let (kind, length) = match measure(rest.chars().next()?, rest) {
            Ok(measured) => measured,
            Err(cause) => {
                self.offset = self.source.len();
                return Some(Err(SyntaxError::new(self.source, offset, cause)));
            }
        };
        self.offset = offset + length;

        let mut token = Token { kind, text: &rest[..length], offset, depth: self.depth };
        if token.is_opening_bracket() {
            self.depth += 1;
        } else if token.is_closing_bracket() {
            self.depth = self.depth.saturating_sub(1);
            token.depth = self.depth;
        }
        Some(Ok(token))
    }
}

/// A mistake in GraphQL text. It prints as its cause and its position.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SyntaxError {
    cause: String,
    position: Position,
}

impl SyntaxError {
    /// A mistake at the byte `offset` of `source`.
    pub fn new(source: &str, offset: usize, cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), position: Position::of(source, offset) }
    }
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {}", self.cause, self.position)
    }
}

impl std::error::Error for SyntaxError {}

/// A place in a text, as an editor shows it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Position {
    /// Counted from 1.
    pub line: usize,
    /// In characters, counted from 1.
    pub column: usize,
}

impl Position {
    /// The position of the character that starts at the byte `offset` of `source`.
    pub fn of(source: &str, offset: usize) -> Self {
        let before = source.get(..offset).unwrap_or(source).replace("\r\n", "\n");
        let last_line = before.rsplit(LINE_ENDS).next().unwrap_or_default();
        Self { line: before.matches(LINE_ENDS).count() + 1, column: last_line.chars().count() + 1 }
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}", self.line, self.column)
    }
}

/// Whether `c` can be part of a GraphQL name.
pub fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

/// The length of the name that `text` starts with.
pub fn name_length(text: &str) -> usize {
    text.find(|c| !is_name_char(c)).unwrap_or(text.len())
}

const LINE_ENDS: [char; 2] = ['\n', '\r'];

/// Skips white space, commas, byte-order marks and comments.
fn skip_ignored(mut text: &str) -> &str {
    loop {
        text = text.trim_start_matches([' ', '\t', '\n', '\r', ',', '\u{feff}']);
        if !text.starts_with('#') {
            return text;
        }
        text = text.trim_start_matches(|c| !LINE_ENDS.contains(&c));
    }
}

/// The kind and length of the token at the start of `text`, whose first character is `first`.
fn measure(first: char, text: &str) -> Result<(TokenKind, usize), String> {
    Ok(match first {
        '!' | '$' | '&' | '(' | ')' | ':' | '=' | '@' | '[' | ']' | '{' | '|' | '}' => {
            (TokenKind::Punctuator, 1)
        }
        '.' if text.starts_with("...") => (TokenKind::Punctuator, 3),
        '"' => (TokenKind::String, strings::length(text).ok_or("a string does not end")?),
        '-' | '0'..='9' => (TokenKind::Number, number_length(text).ok_or("a number is malformed")?),
        _ if is_name_char(first) => (TokenKind::Name, name_length(text)),
        _ => return Err(format!("unexpected character {first:?}")),
    })
}

/// Returns `None` if the number is malformed.
fn number_length(text: &str) -> Option<usize> {
    let magnitude = text.strip_prefix('-').unwrap_or(text);
    // A leading zero is the whole integer part.
    let mut rest = magnitude.strip_prefix('0').or_else(|| skip_digits(magnitude))?;
    if let Some(fraction) = rest.strip_prefix('.') {
        rest = skip_digits(fraction)?;
    }
    if let Some(exponent) = rest.strip_prefix(['e', 'E']) {
        rest = skip_digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent))?;
    }
    let runs_on = rest.starts_with(|c| is_name_char(c) || c == '.');
    (!runs_on).then_some(text.len() - rest.len())
}

/// Returns `None` unless there is at least one digit to skip.
fn skip_digits(text: &str) -> Option<&str> {
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit());
    (rest.len() < text.len()).then_some(rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_have_their_text_and_depth() {
        let source = "\u{feff}{ a(x: [-1.5e+3, \"}#\"]) # } \r ...F }";
        let found: Vec<_> = tokens(source).map(Result::unwrap).collect();
        let texts: Vec<_> = found.iter().map(|token| token.text).collect();
        let depths: Vec<_> = found.iter().map(|token| token.depth).collect();
        assert_eq!(texts.join(" "), "{ a ( x : [ -1.5e+3 \"}#\" ] ) ... F }");
        assert_eq!(depths, [0, 1, 1, 2, 2, 2, 3, 3, 2, 1, 1, 1, 0]);
        assert!(found.iter().all(|token| source[token.offset..].starts_with(token.text)));
    }

    #[test]
    fn an_error_names_its_place_and_is_the_last_item() {
        for (source, expected) in [
            ("{\r\n \"é\" 01 }", "a number is malformed at line 2, column 6"),
            ("1. a", "a number is malformed at line 1, column 1"),
            ("a\r\"b\nc\"", "a string does not end at line 2, column 1"),
            ("\"\\", "a string does not end at line 1, column 1"),
            ("a .. b", "unexpected character '.' at line 1, column 3"),
        ] {
            assert_eq!(tokens(source).last().unwrap().unwrap_err().to_string(), expected);
        }
    }
}
