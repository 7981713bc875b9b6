//! GraphQL's strings and block strings: where one ends, and what it means.

const BLOCK_QUOTE: &str = r#"""""#;
const ESCAPED_BLOCK_QUOTE: &str = r#"\""""#;

/// The value of a string token. Returns `None` if it has a bad escape.
pub fn value(token: &str) -> Option<String> {
    match between(token, BLOCK_QUOTE) {
        Some(block) => Some(dedent(&block.replace(ESCAPED_BLOCK_QUOTE, BLOCK_QUOTE))),
        None => unescape(between(token, "\"")?),
    }
}

/// The length of the string that `text` starts with. Returns `None` if it does not end.
pub(crate) fn length(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    if text.starts_with(BLOCK_QUOTE) { block_length(bytes) } else { quoted_length(bytes) }
}

fn quoted_length(bytes: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        match bytes.get(at)? {
            b'"' => return Some(at + 1),
            b'\n' | b'\r' => return None,
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
}

fn block_length(bytes: &[u8]) -> Option<usize> {
    let mut at = BLOCK_QUOTE.len();
    loop {
        let rest = bytes.get(at..)?;
        if rest.starts_with(BLOCK_QUOTE.as_bytes()) {
            return Some(at + BLOCK_QUOTE.len());
        }
        let is_escape = rest.starts_with(ESCAPED_BLOCK_QUOTE.as_bytes());
        at += if is_escape { ESCAPED_BLOCK_QUOTE.len() } else { 1 };
    }
}

fn between<'a>(token: &'a str, quote: &str) -> Option<&'a str> {
    token.strip_prefix(quote)?.strip_suffix(quote)
}

fn unescape(mut text: &str) -> Option<String> {
    // Collecting UTF-16 lets the halves of a surrogate pair arrive as two escapes.
    let mut units = Vec::new();
    while let Some((plain, escape)) = text.split_once('\\') {
        units.extend(plain.encode_utf16());
        text = read_escape(escape, &mut units)?;
    }
    units.extend(text.encode_utf16());
    String::from_utf16(&units).ok()
}

/// Reads what follows a backslash into `units`, and returns the rest of `text`.
fn read_escape<'a>(text: &'a str, units: &mut Vec<u16>) -> Option<&'a str> {
    if let Some(braced) = text.strip_prefix("u{") {
        let (digits, rest) = braced.split_once('}')?;
        let c = char::from_u32(parse_hex(digits)?)?;
        units.extend_from_slice(c.encode_utf16(&mut [0; 2]));
        return Some(rest);
    }
    if let Some(fixed_width) = text.strip_prefix('u') {
        let (digits, rest) = fixed_width.split_at_checked(4)?;
        units.push(parse_hex(digits)?.try_into().ok()?);
        return Some(rest);
    }
    let byte = match *text.as_bytes().first()? {
        same @ (b'"' | b'\\' | b'/') => same,
        b'b' => 0x08,
        b'f' => 0x0c,
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        _ => return None,
    };
    units.push(byte.into());
    Some(&text[1..])
}

fn parse_hex(digits: &str) -> Option<u32> {
    // `from_str_radix` would accept a sign.
    u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
}

/// Removes a block string's common indentation, and its blank first and last lines.
fn dedent(block: &str) -> String {
    let block = block.replace("\r\n", "\n");
    let mut lines: Vec<&str> = block.split(['\n', '\r']).collect();

    // The first line starts at the quotes, so it has no indentation. Nor does a blank line.
    let indentation = |line: &str| line.find(|c| c != ' ' && c != '\t');
    let common = lines[1..].iter().filter_map(|line| indentation(line)).min().unwrap_or(0);
    for line in &mut lines[1..] {
        *line = line.get(common..).unwrap_or("");
    }

    let has_text = |line: &&str| indentation(line).is_some();
    match (lines.iter().position(has_text), lines.iter().rposition(has_text)) {
        (Some(first), Some(last)) => lines[first..=last].join("\n"),
        _ => String::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_end_and_read_as_the_specification_says() {
        for (token, expected) in [
            (r#""""#, ""),
            (r#""a\"\\\/\b\f\n\r\t""#, "a\"\\/\u{8}\u{c}\n\r\t"),
            (r#""\u{1F980} \uD83E\uDD80 \u00e9""#, "🦀 🦀 é"),
            (r#""""""""#, ""),
            ("\"\"\"\r\n    a \\\"\"\" \\n\r\n      b\n\n  \"\"\"", "a \"\"\" \\n\n  b"),
        ] {
            assert_eq!(length(&format!("{token} \"next\"")), Some(token.len()), "{token}");
            assert_eq!(value(token).as_deref(), Some(expected), "{token}");
        }
    }

    #[test]
    fn a_bad_escape_has_no_value() {
        for escape in [r"\x", r"\é", r"\u12", r"\u+123", r"\uD800", r"\u{D800}", r"\u{41"] {
            assert_eq!(value(&format!("\"{escape}\"")), None, "{escape}");
        }
    }
}
