//! Decodes a file as an editor or a shell saved it: UTF-8 or UTF-16, with or without a byte-order
//! mark.
//!
//! JSON, GraphQL and TOML start with an ASCII character, so a zero byte beside it shows UTF-16
//! where there is no mark. A code page would be a guess, and is refused.

use std::fmt;

/// Decodes `bytes`, and drops the byte-order mark.
pub fn decode(bytes: Vec<u8>) -> Result<String, DecodeError> {
    let mut text = match Encoding::of(&bytes)? {
        Encoding::Utf8 => decode_utf8(bytes)?,
        Encoding::Utf16(unit) => decode_utf16(&bytes, unit)?,
    };
    let mark_length = text.len() - strip_byte_order_mark(&text).len();
    text.drain(..mark_length);
    Ok(text)
}

/// Like [`decode`], but a byte that is not UTF-8 becomes [`char::REPLACEMENT_CHARACTER`]. That
/// suits a format whose comments may be in any code page.
pub fn decode_lossy(bytes: Vec<u8>) -> Result<String, DecodeError> {
    match Encoding::of(&bytes)? {
        Encoding::Utf8 => Ok(strip_byte_order_mark(&String::from_utf8_lossy(&bytes)).to_owned()),
        Encoding::Utf16(_) => decode(bytes),
    }
}

/// `text` without the byte-order mark that decoding it elsewhere may have left.
pub fn strip_byte_order_mark(text: &str) -> &str {
    text.trim_start_matches('\u{feff}')
}

/// Why bytes could not be decoded. It prints as a phrase to put after the file's name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DecodeError(String);

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for DecodeError {}

/// Makes a UTF-16 code unit of two bytes, in one byte order or the other.
type ReadUnit = fn([u8; 2]) -> u16;

enum Encoding {
    Utf8,
    Utf16(ReadUnit),
}

impl Encoding {
    fn of(bytes: &[u8]) -> Result<Self, DecodeError> {
        match bytes {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                Err(DecodeError("it is UTF-32; save it as UTF-8".into()))
            }
            [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => Ok(Self::Utf16(u16::from_le_bytes)),
            [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => Ok(Self::Utf16(u16::from_be_bytes)),
            _ => Ok(Self::Utf8),
        }
    }
}

fn decode_utf8(bytes: Vec<u8>) -> Result<String, DecodeError> {
    String::from_utf8(bytes).map_err(|error| {
        let (valid, rest) = error.as_bytes().split_at(error.utf8_error().valid_up_to());
        let (line, byte) = (count_lines(valid), rest[0]);
        DecodeError(format!(
            "line {line} is not UTF-8 (byte {byte:#04x}); save it as UTF-8 or UTF-16"
        ))
    })
}

fn decode_utf16(bytes: &[u8], unit: ReadUnit) -> Result<String, DecodeError> {
    let (pairs, []) = bytes.as_chunks() else {
        let cause = "it begins as UTF-16 but ends in the middle of a character";
        return Err(DecodeError(cause.into()));
    };
    let mut text = String::with_capacity(pairs.len());
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        let Ok(c) = decoded else {
            let line = count_lines(text.as_bytes());
            return Err(DecodeError(format!("line {line} is not valid UTF-16")));
        };
        text.push(c);
    }
    Ok(text)
}

fn count_lines(text: &[u8]) -> usize {
    text.split(|&byte| byte == b'\n').count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn utf8_and_utf16_decode_with_or_without_a_mark() {
        let text = "{\r\n\"é\": \"😀\"}";
        for saved in [text.to_owned(), format!("\u{feff}{text}")] {
            let little: Vec<_> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [little, big, saved.into_bytes()] {
                assert_eq!(decode(bytes.clone()).unwrap(), text);
                assert_eq!(decode_lossy(bytes).unwrap(), text);
            }
        }
    }

    #[test]
    fn other_bytes_are_refused_with_their_cause() {
        for (bytes, expected) in [
            (&b"{\n\"caf\xe9\"}"[..], "line 2 is not UTF-8 (byte 0xe9)"),
            (b"\xff\xfe{\0\x00\xd8", "line 1 is not valid UTF-16"),
            (b"\xff\xfe{\0}", "middle of a character"),
            (b"\xff\xfe\0\0{\0\0\0", "UTF-32"),
        ] {
            let message = decode(bytes.to_vec()).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }

    #[test]
    fn lossy_decoding_replaces_a_code_pages_bytes() {
        assert_eq!(decode_lossy(b"\xef\xbb\xbf# caf\xe9".to_vec()).unwrap(), "# caf\u{fffd}");
    }
}
