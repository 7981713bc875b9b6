//! JSON handled as text. Going through `serde_json::Value` would round numbers and sort keys.

use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;

/// The daemon stores nothing that is nested deeper. A server's response may be.
pub const MAX_DEPTH: usize = 256;

/// The members of an object in their order, with the values left as text.
#[derive(Debug, Default)]
pub struct Members<'a>(pub Vec<(String, &'a RawValue)>);

impl<'a> Members<'a> {
    pub fn parse(text: &'a str) -> serde_json::Result<Self> {
        serde_json::from_str(text)
    }

    /// Of a repeated name the last one counts, as in JavaScript.
    pub fn get(&self, name: &str) -> Option<&'a RawValue> {
        self.0.iter().rev().find(|(key, _)| key == name).map(|(_, value)| *value)
    }

    pub fn set(&mut self, name: &str, value: &'a RawValue) {
        self.0.retain(|(key, _)| key != name);
        self.0.push((name.to_owned(), value));
    }

    /// Whether there is no member but those named.
    pub fn are_among(&self, names: &[&str]) -> bool {
        self.0.iter().all(|(key, _)| names.contains(&key.as_str()))
    }
}

/// The tokens of valid JSON, without the white space between them. Other text gives tokens that
/// mean nothing.
pub fn tokens(mut rest: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        rest = rest.trim_ascii_start();
        let ends_word = |byte: u8| byte.is_ascii_whitespace() || b"{}[]:,\"".contains(&byte);
        let length = match rest.bytes().next()? {
            b'"' => string_length(rest),
            byte if ends_word(byte) => 1,
            _ => rest.bytes().position(ends_word).unwrap_or(rest.len()),
        };
        let token;
        (token, rest) = rest.split_at(length);
        Some(token)
    })
}

/// The same JSON with no white space.
pub fn compact(text: &str) -> String {
    tokens(text).collect()
}

/// How many arrays and objects lie inside one another.
pub fn depth(text: &str) -> usize {
    let levels = tokens(text).scan(0_usize, |level, token| {
        match token {
            "{" | "[" => *level += 1,
            "}" | "]" => *level = level.saturating_sub(1),
            _ => {}
        }
        Some(*level)
    });
    levels.max().unwrap_or(0)
}

/// How many keys and values there are, at any depth.
pub fn values(text: &str) -> usize {
    tokens(text).filter(|token| !matches!(*token, "}" | "]" | ":" | ",")).count()
}

/// A JSON string that holds `text`.
pub fn quote(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// What a value is, for a message.
pub fn kind(text: &str) -> &'static str {
    match text.trim_ascii_start().bytes().next() {
        Some(b'{') => "an object",
        Some(b'[') => "an array",
        Some(b'"') => "a string",
        Some(b't' | b'f') => "a boolean",
        Some(b'n') => "null",
        _ => "a number",
    }
}

fn string_length(text: &str) -> usize {
    let mut escaped = false;
    let closes = |byte| {
        let closing = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closing
    };
    text.bytes().skip(1).position(closes).map_or(text.len(), |at| at + 2)
}

impl Serialize for Members<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members::default())
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compacting_touches_only_the_space_between_tokens() {
        let text = "{ \"z\" : [ 1.10 , 1e999 ],\r\n \"a\\\\\" : \"x \\\" ,é\" }";
        assert_eq!(compact(text), r#"{"z":[1.10,1e999],"a\\":"x \" ,é"}"#);
    }

    #[test]
    fn brackets_in_strings_are_no_depth() {
        assert_eq!(depth(r#"{"a":[[1]],"b":"[[[[["}"#), 3);
        assert_eq!(depth("7"), 0);
    }

    #[test]
    fn members_keep_order_and_digits() {
        let text = r#"{"z":123456789012345678901234567890,"a":0.10}"#;
        assert_eq!(serde_json::to_string(&Members::parse(text).unwrap()).unwrap(), text);
    }
}
