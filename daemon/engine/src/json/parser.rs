//! Checks JSON text, and notes where each value lies. It copies nothing.

use super::Kind;
use super::tape::Node;
use crate::base::{Error, Result, limits};

/// `what` names the text in an error, and `invalid` gives the error its kind.
pub fn parse(text: &str, what: &str, invalid: fn(String) -> Error) -> Result<Vec<Node>> {
    let nodes = Vec::with_capacity((text.len() / 12).min(1 << 16));
    let mut parser = Parser { bytes: text.as_bytes(), at: 0, nodes };
    match parser.document() {
        Ok(()) => Ok(parser.nodes),
        Err(Fault::Expected(expected)) => {
            Err(invalid(format!("{what}: not JSON: expected {expected} at byte {}", parser.at)))
        }
        Err(Fault::Over(limit, unit)) => {
            Err(Error::TooLarge(format!("{what}: over the limit of {limit} {unit}")))
        }
    }
}

enum Fault {
    Expected(&'static str),
    Over(usize, &'static str),
}

struct Parser<'a> {
    bytes: &'a [u8],
    at: usize,
    nodes: Vec<Node>,
}

impl Parser<'_> {
    fn document(&mut self) -> Result<(), Fault> {
        if u32::try_from(self.bytes.len()).is_err() {
            return Err(Fault::Over(u32::MAX as usize, "bytes"));
        }
        self.value(0)?;
        self.next_token().map_or(Ok(()), |_| Err(Fault::Expected("the end")))
    }

    // Only a container costs a call. Most values are short strings, for which that would be much.
    #[inline(always)]
    fn value(&mut self, depth: usize) -> Result<(), Fault> {
        match self.next_token() {
            Some(b'"') => self.string(),
            Some(b'{') => self.container(Kind::Object, b'}', depth),
            Some(b'[') => self.container(Kind::List, b']', depth),
            _ => self.literal(),
        }
    }

    fn container(&mut self, kind: Kind, close: u8, depth: usize) -> Result<(), Fault> {
        if depth == limits::JSON_DEPTH {
            return Err(Fault::Over(limits::JSON_DEPTH, "levels of nesting"));
        }
        let index = self.nodes.len();
        self.note(kind, self.at, false)?;
        self.at += 1;
        let mut goes_on = self.next_token() != Some(close);
        while goes_on {
            if kind == Kind::Object {
                if self.next_token() != Some(b'"') {
                    return Err(Fault::Expected("a key"));
                }
                self.string()?;
                if !self.punctuation(b':') {
                    return Err(Fault::Expected("a colon"));
                }
            }
            self.value(depth + 1)?;
            goes_on = self.punctuation(b',');
        }
        if !self.punctuation(close) {
            return Err(Fault::Expected("a comma or a closing bracket"));
        }
        (self.nodes[index].end, self.nodes[index].next) = (self.at as u32, self.nodes.len() as u32);
        Ok(())
    }

    #[inline(always)]
    fn string(&mut self) -> Result<(), Fault> {
        let (start, mut escaped) = (self.at, false);
        self.at += 1;
        loop {
            self.at += plain_prefix(&self.bytes[self.at..]);
            self.at += match self.bytes[self.at..] {
                [b'"', ..] => break,
                [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
                [b'\\', b'u', a, b, c, d, ..] if [a, b, c, d].iter().all(u8::is_ascii_hexdigit) => {
                    6
                }
                [b'\\', ..] => return Err(Fault::Expected("a valid escape")),
                _ => return Err(Fault::Expected("a closing quote")),
            };
            escaped = true;
        }
        self.at += 1;
        self.note(Kind::String, start, escaped)
    }

    fn literal(&mut self) -> Result<(), Fault> {
        let start = self.at;
        let kind = match self.bytes.get(start) {
            Some(b'-' | b'0'..=b'9') => self.number()?,
            _ if self.word("null") => Kind::Null,
            _ if self.word("true") || self.word("false") => Kind::Boolean,
            _ => return Err(Fault::Expected("a value")),
        };
        self.note(kind, start, false)
    }

    /// Adds a value that ends here.
    #[inline(always)]
    fn note(&mut self, kind: Kind, start: usize, escaped: bool) -> Result<(), Fault> {
        if self.nodes.len() == limits::JSON_VALUES {
            return Err(Fault::Over(limits::JSON_VALUES, "keys and values"));
        }
        let (start, end, next) = (start as u32, self.at as u32, self.nodes.len() as u32 + 1);
        self.nodes.push(Node { kind, escaped, start, end, next });
        Ok(())
    }

    fn number(&mut self) -> Result<Kind, Fault> {
        self.word("-");
        if !self.word("0") {
            self.digits()?;
        }
        if self.word(".") {
            self.digits()?;
        }
        if self.word("e") || self.word("E") {
            let _signed = self.word("+") || self.word("-");
            self.digits()?;
        }
        Ok(Kind::Number)
    }

    fn digits(&mut self) -> Result<(), Fault> {
        let count = self.bytes[self.at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        self.at += count;
        if count == 0 { Err(Fault::Expected("a digit")) } else { Ok(()) }
    }

    fn word(&mut self, word: &str) -> bool {
        let found = self.bytes[self.at..].starts_with(word.as_bytes());
        self.at += if found { word.len() } else { 0 };
        found
    }

    fn punctuation(&mut self, byte: u8) -> bool {
        let found = self.next_token() == Some(byte);
        self.at += usize::from(found);
        found
    }

    fn next_token(&mut self) -> Option<u8> {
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
fn plain_prefix(bytes: &[u8]) -> usize {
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
