//! Rewrites one definition so that async-graphql-parser cannot misread it.
//!
//! The parser refuses or misreads some valid literals, and names that start like keywords. So it is
//! shown only the structure: each name becomes the placeholder `n<i>`, and each string or number
//! `"<i>"`, where `i` is the token's index. Each token gets a line of its own, so that the line of
//! a syntax error leads back to the token.

use std::fmt::Write;
use std::ops::Range;

use super::lexer::{Token, TokenKind};

/// A definition with placeholders for its names and literals.
#[derive(Default)]
pub struct Rewritten {
    pub text: String,
    /// For each line of the text, the index of its first token.
    pub line_starts: Vec<usize>,
}

pub fn rewrite(tokens: &[Token<'_>]) -> Rewritten {
    let mut writer = Writer { tokens, output: Rewritten::default() };
    if tokens.first().is_some_and(|token| token.text == "fragment") {
        // The parser refuses a document with no operation.
        writer.output.text.push_str("{_} ");
    }

    let mut next = 0;
    if let Some(bracket) = variable_definitions_bracket(tokens) {
        next = bracket + 1;
        writer.write_lines(0..next);
        while let Some(end) = writer.write_variable(next) {
            next = end;
        }
    }
    writer.write_lines(next..tokens.len());
    writer.output
}

/// The index of the token that a placeholder stands for. Returns `None` for a keyword, which has
/// no placeholder.
pub fn token_index(placeholder: &str) -> Option<usize> {
    placeholder.strip_prefix('n').unwrap_or(placeholder).parse().ok()
}

const KEYWORDS: [&str; 8] =
    ["query", "mutation", "subscription", "fragment", "on", "null", "true", "false"];

/// The index of the `(` in `query (` or `query Name (`.
fn variable_definitions_bracket(tokens: &[Token<'_>]) -> Option<usize> {
    let after_names = tokens.iter().take(3).position(|token| token.kind != TokenKind::Name)?;
    (after_names > 0 && tokens[after_names].text == "(").then_some(after_names)
}

struct Writer<'t, 'a> {
    tokens: &'t [Token<'a>],
    output: Rewritten,
}

impl Writer<'_, '_> {
    /// Writes the variable definition that starts at `index`, and returns the index after it.
    /// Returns `None` if none starts there.
    ///
    /// The parser wants no description, no space in the type, and directives before the default.
    fn write_variable(&mut self, index: usize) -> Option<usize> {
        let has_description = self.tokens.get(index)?.kind == TokenKind::String;
        let start = index + usize::from(has_description);
        let type_start = start + 3;
        let [dollar, _name, colon] = self.tokens.get(start..type_start)? else { return None };
        if dollar.text != "$" || colon.text != ":" {
            return None;
        }
        let type_end = self.end_of_part(type_start, &["=", "@", "$"]);
        let default_end = if self.tokens.get(type_end)?.text == "=" {
            // A string right after `=` is the default itself, and not the next description.
            self.end_of_part(type_end + 2, &["@", "$"])
        } else {
            type_end
        };
        let directives_end = self.end_of_part(default_end, &["$"]);

        self.write_lines(start..type_start);
        self.write_line(type_start..type_end);
        self.write_lines(default_end..directives_end);
        self.write_lines(type_end..default_end);
        Some(directives_end)
    }

    /// Finds where a part of a variable definition ends: at one of `stops`, at the next variable's
    /// description, or at the bracket that closes the definitions.
    fn end_of_part(&self, start: usize, stops: &[&str]) -> usize {
        let is_end = |token: &Token<'_>| match token.depth {
            0 => true,
            1 => token.kind == TokenKind::String || stops.contains(&token.text),
            _ => false,
        };
        let count = self.tokens.len();
        (start..count).find(|&index| is_end(&self.tokens[index])).unwrap_or(count)
    }

    /// Writes each of these tokens on a line of its own.
    fn write_lines(&mut self, indices: Range<usize>) {
        for index in indices {
            self.write_line(index..index + 1);
        }
    }

    /// Writes these tokens on one line, with a space only between two names.
    fn write_line(&mut self, indices: Range<usize>) {
        self.output.line_starts.push(indices.start);
        let text = &mut self.output.text;
        for index in indices {
            let token = &self.tokens[index];
            let follows_name = text.ends_with(|c: char| c.is_ascii_alphanumeric());
            if token.kind == TokenKind::Name && follows_name {
                text.push(' ');
            }
            // Writing to a string cannot fail.
            let _ = match token.kind {
                TokenKind::Name if !KEYWORDS.contains(&token.text) => write!(text, "n{index}"),
                TokenKind::Number | TokenKind::String => write!(text, "\"{index}\""),
                _ => text.write_str(token.text),
            };
        }
        text.push('\n');
    }
}
