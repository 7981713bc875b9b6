//! GraphQL's tokens, by the letter of the specification.

use crate::base::{Error, Result, limits};

#[derive(Debug, Clone, Copy)]
pub struct Token<'a> {
    pub kind: TokenKind,
    /// As written, quotes included.
    pub text: &'a str,
    pub offset: usize,
    /// How many brackets are open around it. A bracket is not inside itself.
    pub depth: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TokenKind {
    Punctuator,
    Name,
    Number,
    String,
}

pub fn tokens(source: &str) -> Result<Vec<Token<'_>>> {
    let (mut tokens, mut offset, mut depth) = (Vec::new(), 0, 0_usize);
    while let Some(first) = source[offset..].chars().next() {
        let rest = &source[offset..];
        let refuse = |cause: &str| invalid(source, offset, cause);
        let (kind, length) = match first {
            ' ' | '\t' | '\n' | '\r' | ',' | '\u{feff}' => (None, first.len_utf8()),
            '#' => (None, rest.find(['\n', '\r']).unwrap_or(rest.len())),
            '!' | '$' | '&' | '(' | ')' | ':' | '=' | '@' | '[' | ']' | '{' | '|' | '}' => {
                (Some(TokenKind::Punctuator), 1)
            }
            '.' if rest.starts_with("...") => (Some(TokenKind::Punctuator), 3),
            '"' => {
                let length = string_length(rest).ok_or_else(|| refuse("a string does not end"))?;
                (Some(TokenKind::String), length)
            }
            '-' | '0'..='9' => {
                let length = number_length(rest).ok_or_else(|| refuse("a number is malformed"))?;
                (Some(TokenKind::Number), length)
            }
            _ if is_name(first) => (Some(TokenKind::Name), name_length(rest)),
            _ => return Err(refuse(&format!("unexpected character {first:?}"))),
        };
        depth = depth.saturating_sub(usize::from(matches!(first, ')' | ']' | '}')));
        tokens.extend(kind.map(|kind| Token { kind, text: &rest[..length], offset, depth }));
        depth += usize::from(matches!(first, '(' | '[' | '{'));
        if depth > limits::DOCUMENT_DEPTH {
            let (limit, place) = (limits::DOCUMENT_DEPTH, place(source, offset));
            return Err(Error::TooLarge(format!(
                "the document nests over {limit} deep at {place}"
            )));
        }
        offset += length;
    }
    Ok(tokens)
}

/// An error that names its line and column.
pub fn invalid(source: &str, offset: usize, cause: &str) -> Error {
    Error::InvalidQuery(format!("{cause} at {}", place(source, offset)))
}

/// The length of the GraphQL name that `text` begins with.
pub fn name_length(text: &str) -> usize {
    text.find(|c| !is_name(c)).unwrap_or(text.len())
}

/// The value of a string token, or nothing if it has a bad escape.
pub fn string_value(token: &str) -> Option<String> {
    if let Some(block) = token.strip_prefix(BLOCK).and_then(|rest| rest.strip_suffix(BLOCK)) {
        return Some(block_value(&block.replace(ESCAPED_BLOCK, BLOCK)));
    }
    // UTF-16 lets the two halves of a surrogate pair arrive one by one.
    let mut units = Vec::new();
    let mut chars = token[1..token.len() - 1].chars();
    while let Some(c) = chars.next() {
        let c = match if c == '\\' { Some(chars.next()?) } else { None } {
            None => c,
            Some(same @ ('"' | '\\' | '/')) => same,
            Some('b') => '\u{8}',
            Some('f') => '\u{c}',
            Some('n') => '\n',
            Some('r') => '\r',
            Some('t') => '\t',
            Some('u') if chars.as_str().starts_with('{') => {
                let (digits, rest) = chars.as_str()[1..].split_once('}')?;
                chars = rest.chars();
                char::from_u32(hex(digits)?)?
            }
            Some('u') => {
                let (digits, rest) = chars.as_str().split_at_checked(4)?;
                chars = rest.chars();
                units.push(hex(digits)? as u16);
                continue;
            }
            Some(_) => return None,
        };
        units.extend_from_slice(c.encode_utf16(&mut [0; 2]));
    }
    String::from_utf16(&units).ok()
}

const BLOCK: &str = "\"\"\"";
const ESCAPED_BLOCK: &str = "\\\"\"\"";

fn place(source: &str, offset: usize) -> String {
    let before = source[..offset].replace("\r\n", "\n");
    let line = before.matches(['\n', '\r']).count() + 1;
    let column = before.chars().rev().take_while(|c| !matches!(c, '\n' | '\r')).count() + 1;
    format!("line {line}, column {column}")
}

fn is_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

fn hex(digits: &str) -> Option<u32> {
    u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
}

fn string_length(text: &str) -> Option<usize> {
    let (bytes, block) = (text.as_bytes(), text.starts_with(BLOCK));
    let mut at = if block { 3 } else { 1 };
    loop {
        at += match bytes.get(at..)? {
            [b'\\', b'"', b'"', b'"', ..] if block => 4,
            [b'"', b'"', b'"', ..] if block => return Some(at + 3),
            [_, ..] if block => 1,
            [b'"', ..] => return Some(at + 1),
            [] | [b'\n' | b'\r', ..] => return None,
            [b'\\', ..] => 2,
            _ => 1,
        };
    }
}

fn number_length(text: &str) -> Option<usize> {
    fn digits(text: &str) -> Option<&str> {
        Some(text.trim_start_matches(|c: char| c.is_ascii_digit())).filter(|r| r.len() < text.len())
    }
    let magnitude = text.strip_prefix('-').unwrap_or(text);
    let mut rest = magnitude.strip_prefix('0').or_else(|| digits(magnitude))?;
    if let Some(fraction) = rest.strip_prefix('.') {
        rest = digits(fraction)?;
    }
    if let Some(exponent) = rest.strip_prefix(['e', 'E']) {
        rest = digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent))?;
    }
    (!rest.starts_with(|c| is_name(c) || c == '.')).then_some(text.len() - rest.len())
}

/// Takes the common indentation, and blank first and last lines, off a block string.
fn block_value(raw: &str) -> String {
    let raw = raw.replace("\r\n", "\n");
    let mut lines: Vec<&str> = raw.split(['\n', '\r']).collect();
    let indent = |line: &str| line.find(|c| c != ' ' && c != '\t');
    let common = lines[1..].iter().filter_map(|line| indent(line)).min().unwrap_or(0);
    for line in &mut lines[1..] {
        *line = line.get(common..).unwrap_or("");
    }
    let first = lines.iter().position(|line| indent(line).is_some());
    let last = lines.iter().rposition(|line| indent(line).is_some());
    first.zip(last).map_or_else(String::new, |(first, last)| lines[first..=last].join("\n"))
}
