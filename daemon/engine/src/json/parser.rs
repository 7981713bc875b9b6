//! Checks JSON text, and records where each value starts and ends. It copies nothing.

use crate::base::{Error, Result, limits};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Null,
    Boolean,
    Number,
    String,
    List,
    Object,
}

/// A value or a key. The nodes of a list's or an object's children follow its own.
pub struct Node {
    pub kind: Kind,
    /// Whether it is a string with a backslash in it.
    pub escaped: bool,
    pub start: u32,
    pub end: u32,
    /// The index of the node after this one's children.
    pub next: u32,
}

/// `what` names the text in an error, and `invalid` gives the error its kind.
pub fn parse(text: &str, what: &str, invalid: fn(String) -> Error) -> Result<Vec<Node>> {
    let nodes = Vec::with_capacity((text.len() / 12).min(1 << 16));
    let mut parser = Parser { bytes: text.as_bytes(), at: 0, nodes };
    match parser.document() {
        Ok(()) => Ok(parser.nodes),
        Err(ParseError::Expected(expected)) => {
            Err(invalid(format!("{what}: not JSON: expected {expected} at byte {}", parser.at)))
        }
        Err(ParseError::OverLimit(limit, unit)) => {
            Err(Error::TooLarge(format!("{what}: over the limit of {limit} {unit}")))
        }
    }
}

enum ParseError {
    Expected(&'static str),
    /// The limit, and what it counts.
    OverLimit(usize, &'static str),
}

struct Parser<'a> {
    bytes: &'a [u8],
    at: usize,
    nodes: Vec<Node>,
}

impl Parser<'_> {
    fn document(&mut self) -> Result<(), ParseError> {
        if u32::try_from(self.bytes.len()).is_err() {
            return Err(ParseError::OverLimit(u32::MAX as usize, "bytes"));
        }
        self.value(0)?;
        match self.peek() {
            None => Ok(()),
            Some(_) => Err(ParseError::Expected("the end")),
        }
    }

    // Inlined because most values are short strings, which take less time than a call.
    #[inline(always)]
    fn value(&mut self, depth: usize) -> Result<(), ParseError> {
        match self.peek() {
            Some(b'"') => self.string(),
            Some(b'{') => self.container(Kind::Object, b'}', depth),
            Some(b'[') => self.container(Kind::List, b']', depth),
            _ => self.literal(),
        }
    }

    fn container(&mut self, kind: Kind, close: u8, depth: usize) -> Result<(), ParseError> {
        if depth == limits::JSON_DEPTH {
            return Err(ParseError::OverLimit(limits::JSON_DEPTH, "levels of nesting"));
        }
        let index = self.nodes.len();
        self.push_node(kind, self.at, false)?;
        self.at += 1;
        let mut has_more = self.peek() != Some(close);
        while has_more {
            if kind == Kind::Object {
                if self.peek() != Some(b'"') {
                    return Err(ParseError::Expected("a key"));
                }
                self.string()?;
                if !self.skip_punctuation(b':') {
                    return Err(ParseError::Expected("a colon"));
                }
            }
            self.value(depth + 1)?;
            has_more = self.skip_punctuation(b',');
        }
        if !self.skip_punctuation(close) {
            return Err(ParseError::Expected("a comma or a closing bracket"));
        }
        self.nodes[index].end = self.at as u32;
        self.nodes[index].next = self.nodes.len() as u32;
        Ok(())
    }

    #[inline(always)]
    fn string(&mut self) -> Result<(), ParseError> {
        let (start, mut escaped) = (self.at, false);
        self.at += 1;
        loop {
            self.at += unescaped_length(&self.bytes[self.at..]);
            self.at += match self.bytes[self.at..] {
                [b'"', ..] => break,
                [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
                [b'\\', b'u', a, b, c, d, ..] if [a, b, c, d].iter().all(u8::is_ascii_hexdigit) => {
                    6
                }
                [b'\\', ..] => return Err(ParseError::Expected("a valid escape")),
                _ => return Err(ParseError::Expected("a closing quote")),
            };
            escaped = true;
        }
        self.at += 1;
        self.push_node(Kind::String, start, escaped)
    }

    fn literal(&mut self) -> Result<(), ParseError> {
        let start = self.at;
        let kind = match self.bytes.get(start) {
            Some(b'-' | b'0'..=b'9') => self.number()?,
            _ if self.skip_text("null") => Kind::Null,
            _ if self.skip_text("true") || self.skip_text("false") => Kind::Boolean,
            _ => return Err(ParseError::Expected("a value")),
        };
        self.push_node(kind, start, false)
    }

    /// Adds a value that ends at the current position.
    #[inline(always)]
    fn push_node(&mut self, kind: Kind, start: usize, escaped: bool) -> Result<(), ParseError> {
        if self.nodes.len() == limits::JSON_VALUES {
            return Err(ParseError::OverLimit(limits::JSON_VALUES, "keys and values"));
        }
        let (start, end, next) = (start as u32, self.at as u32, self.nodes.len() as u32 + 1);
        self.nodes.push(Node { kind, escaped, start, end, next });
        Ok(())
    }

    fn number(&mut self) -> Result<Kind, ParseError> {
        self.skip_text("-");
        if !self.skip_text("0") {
            self.digits()?;
        }
        if self.skip_text(".") {
            self.digits()?;
        }
        if self.skip_text("e") || self.skip_text("E") {
            let _signed = self.skip_text("+") || self.skip_text("-");
            self.digits()?;
        }
        Ok(Kind::Number)
    }

    fn digits(&mut self) -> Result<(), ParseError> {
        let count = self.bytes[self.at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        self.at += count;
        if count == 0 { Err(ParseError::Expected("a digit")) } else { Ok(()) }
    }

    /// Skips `word` if it comes next, and returns whether it did.
    fn skip_text(&mut self, word: &str) -> bool {
        let found = self.bytes[self.at..].starts_with(word.as_bytes());
        self.at += if found { word.len() } else { 0 };
        found
    }

    /// Skips white space, and then `byte` if it comes next. Returns whether it did.
    fn skip_punctuation(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    /// Skips white space, and returns the byte after it.
    fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.bytes.get(self.at)? {
                b' ' | b'\n' | b'\r' | b'\t' => self.at += 1,
                byte => return Some(byte),
            }
        }
    }
}

/// How many bytes come before the first quote, backslash or control character. Responses are mostly
/// strings, so this looks at eight bytes at a time.
#[inline(always)]
fn unescaped_length(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::MAX / 255;
    // The lowest set bit of the result marks the first byte that is less than `bound`.
    let below = |word: u64, bound: u64| word.wrapping_sub(ONES * bound) & !word & (ONES << 7);
    let equal = |word: u64, byte: u8| below(word ^ (ONES * u64::from(byte)), 1);

    let (words, rest) = bytes.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        let special = equal(word, b'"') | equal(word, b'\\') | below(word, 0x20);
        if special != 0 {
            return index * 8 + special.trailing_zeros() as usize / 8;
        }
    }
    let plain = |byte: &&u8| !matches!(byte, b'"' | b'\\' | 0..0x20);
    words.len() * 8 + rest.iter().take_while(plain).count()
}

#[cfg(test)]
mod tests {
    use crate::json::Tape;

    #[test]
    fn accepts_what_serde_json_accepts() {
        let seed =
            r#"{"a": [1, -0.5e+3, true, null, "x\u00e9\n\" long enough for words é"], "b": {}}"#;
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let mut chars: Vec<char> = seed.chars().collect();
            for _ in 0..rng.usize(0..3) {
                let at = rng.usize(..chars.len());
                chars[at] =
                    rng.choice("{}[]\",:\\0-.e u\n\u{1}".chars().collect::<Vec<_>>()).unwrap();
            }
            let text: String = chars.into_iter().collect();
            let expected = serde_json::from_str::<&serde_json::value::RawValue>(&text).is_ok();
            assert_eq!(Tape::data(&text).is_ok(), expected, "{text}");
        }
    }
}
