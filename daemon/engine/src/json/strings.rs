//! Quotes and unquotes JSON strings, and appends to JSON text.

use std::borrow::Cow;

/// `text` as a JSON string.
pub fn quote(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// Appends `text` as a JSON string.
pub fn push_quoted(out: &mut String, text: &str) {
    if text.bytes().any(|byte| matches!(byte, b'"' | b'\\' | 0..0x20)) {
        out.push_str(&quote(text));
    } else {
        out.extend(["\"", text, "\""]);
    }
}

/// Adds a comma, unless a list or object has just been opened.
pub fn separate(out: &mut String) {
    if !out.ends_with(['[', '{']) {
        out.push(',');
    }
}

/// Starts the next member of an object.
pub fn push_key(out: &mut String, key: &str) {
    separate(out);
    push_quoted(out, key);
    out.push(':');
}

/// The content of a JSON string. One with half of a surrogate pair keeps its escapes, and text that
/// is no string is returned as it is.
pub fn unquote(raw: &str) -> Cow<'_, str> {
    let Some(inner) = raw.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) else {
        return raw.into();
    };
    if !inner.contains('\\') {
        return inner.into();
    }
    serde_json::from_str::<String>(raw).map_or(inner.into(), Cow::from)
}

/// Whether `text` is a JSON string with no escapes, which is canonical already.
pub fn is_unescaped_string(text: &str) -> bool {
    text.starts_with('"') && !text.contains('\\')
}
