//! Parsers for the values of arguments.

use gqlcache_syntax::lexer::is_name_char;

/// Reads a time such as `90s` or `1h30m` as milliseconds.
pub fn millis(text: &str) -> Result<u64, String> {
    match humantime::parse_duration(text) {
        Ok(span) => Ok(u64::try_from(span.as_millis()).unwrap_or(u64::MAX)),
        Err(error) => Err(format!("{error} (try 90s, 5m or 7d)")),
    }
}

/// Reads the start of an entry's key.
pub fn key_prefix(text: &str) -> Result<String, String> {
    if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Ok(text.to_ascii_lowercase());
    }
    Err("a key is hexadecimal; to list the queries of one name, use --operation".into())
}

/// Reads `NAME=VALUE`. The name may have its `$`.
pub fn variable(text: &str) -> Result<(String, String), String> {
    match text.strip_prefix('$').unwrap_or(text).split_once('=') {
        Some((name, value)) if !name.is_empty() && name.chars().all(is_name_char) => {
            Ok((name.into(), value.into()))
        }
        _ => Err("expected NAME=VALUE, as in id=7".into()),
    }
}
