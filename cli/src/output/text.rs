//! Styled text that cannot drive a terminal, whoever wrote it.

use std::borrow::Cow;
use std::fmt::Write;
use std::ops::Add;

use anstyle::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

use crate::json;

pub const PLAIN: Style = Style::new();
pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dimmed();
pub const GOOD: Style = AnsiColor::Green.on_default();
pub const WARN: Style = AnsiColor::Yellow.on_default();
pub const BAD: Style = AnsiColor::Red.on_default();
pub const NAME: Style = AnsiColor::Cyan.on_default();

/// Runs of styled text. Every way to make one escapes control characters, and nothing else is
/// printed.
#[derive(Debug, Clone, Default)]
pub struct Text(Vec<(Style, String)>);

impl Text {
    pub fn styled(style: Style, text: impl AsRef<str>) -> Self {
        Self(vec![(style, escape(text.as_ref()).into_owned())])
    }

    /// A cell that may have nothing in it.
    pub fn or_dash(text: &str) -> Self {
        if text.is_empty() { Self::styled(DIM, "-") } else { text.into() }
    }

    /// A status or an event, in the colour that it has everywhere.
    pub fn outcome(word: &str) -> Self {
        let style = match word {
            "hit" | "sent" => GOOD,
            "stale" | "skipped" | "evicted" | "invalidated" | "dismissed" => WARN,
            "miss" | "refused" | "purged" | "error" | "failed" => BAD,
            _ => NAME,
        };
        Self::styled(style, word)
    }

    /// JSON, on one line or indented. The escapes are JSON's own, so its value stays the same.
    pub fn json(text: &str, indented: bool) -> Self {
        let mut out = Self::default();
        let mut tokens = json::tokens(text).peekable();
        let mut level = 0_usize;
        while let Some(token) = tokens.next() {
            let next = tokens.peek().copied();
            let style = match token.as_bytes() {
                [b'"', ..] if next == Some(":") => NAME,
                [b'"', ..] => GOOD,
                b"null" => DIM,
                _ => PLAIN,
            };
            out.push(style, &escape(token));

            let (opens, closes) = (matches!(token, "{" | "["), matches!(next, Some("}" | "]")));
            level = (level + usize::from(opens)).saturating_sub(usize::from(closes));
            if indented && token == ":" {
                out.push(PLAIN, " ");
            } else if indented && (opens != closes || token == ",") {
                out.push(PLAIN, "\n");
                out.push(PLAIN, &"  ".repeat(level));
            }
        }
        out
    }

    /// How many columns of a terminal it takes.
    pub fn width(&self) -> usize {
        self.0.iter().map(|(_, run)| run.width()).sum()
    }

    /// Cuts it down to `width` columns, of which the last is an ellipsis.
    pub fn truncated(self, width: usize) -> Self {
        if self.width() <= width {
            return self;
        }
        let mut room = width.saturating_sub(1);
        let mut kept = Self::default();
        for (style, run) in &self.0 {
            // A binary search, because any number of combining characters may fit in one column.
            let ends: Vec<_> = run.char_indices().map(|(at, c)| at + c.len_utf8()).collect();
            let fitting = &ends[..ends.partition_point(|&end| run[..end].width() <= room)];
            let end = fitting.last().copied().unwrap_or(0);
            kept.push(*style, &run[..end]);
            room = room.saturating_sub(run[..end].width());
            if end < run.len() {
                break;
            }
        }
        kept + Self::styled(DIM, "…")
    }

    /// Splits it at the line breaks of indented JSON. Any other line break has been escaped.
    pub fn lines(&self) -> Vec<Self> {
        let (mut lines, mut line) = (Vec::new(), Self::default());
        for (style, run) in &self.0 {
            for (index, part) in run.split('\n').enumerate() {
                if index > 0 {
                    lines.push(std::mem::take(&mut line));
                }
                line.push(*style, part);
            }
        }
        lines.push(line);
        lines
    }

    pub fn runs(&self) -> impl Iterator<Item = (Style, &str)> {
        self.0.iter().map(|(style, run)| (*style, run.as_str()))
    }

    pub fn render(&self, colour: bool) -> String {
        let mut out = String::new();
        for (style, run) in &self.0 {
            let style = if colour { *style } else { PLAIN };
            let _ = write!(out, "{style}{run}{style:#}");
        }
        out
    }

    fn push(&mut self, style: Style, escaped: &str) {
        match self.0.last_mut() {
            Some((last, run)) if *last == style => run.push_str(escaped),
            _ => self.0.push((style, escaped.to_owned())),
        }
    }
}

/// Spells out control characters, and those that reorder or break a line, as JSON would.
pub fn escape(text: &str) -> Cow<'_, str> {
    let unsafe_to_print =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(unsafe_to_print) {
        return text.into();
    }
    let mut out = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        match c {
            '\n' | '\r' | '\t' => out.extend(c.escape_default()),
            c if unsafe_to_print(c) => out.push_str(&format!("\\u{:04x}", u32::from(c))),
            c => out.push(c),
        }
    }
    out.into()
}

/// Breaks prose into lines of at most `width` columns. A longer word gets a line to itself.
pub fn wrap(prose: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in prose.split(' ') {
        match lines.last_mut() {
            Some(line) if line.width() + word.width() < width => line.extend([" ", word]),
            _ => lines.push(word.into()),
        }
    }
    lines
}

impl From<&str> for Text {
    fn from(text: &str) -> Self {
        Self::styled(PLAIN, text)
    }
}

impl From<String> for Text {
    fn from(text: String) -> Self {
        Self::styled(PLAIN, text)
    }
}

impl From<u64> for Text {
    fn from(number: u64) -> Self {
        number.to_string().into()
    }
}

impl<T: Into<Text>> Add<T> for Text {
    type Output = Self;

    fn add(mut self, other: T) -> Self {
        self.0.extend(other.into().0);
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_spelled_out() {
        let text = Text::from("a\x1b[2J\u{9b}\x7f\u{202e}\r\n\té👩‍🚀");
        assert_eq!(text.render(true), "a\\u001b[2J\\u009b\\u007f\\u202e\\r\\n\\té👩‍🚀");
    }

    #[test]
    fn escaped_json_has_the_same_value() {
        let original = "\"\u{9b}31m \\\\\u{202e}\"";
        let printed = Text::json(original, false).render(false);
        assert!(printed.is_ascii());
        let value = |text| serde_json::from_str::<String>(text).unwrap();
        assert_eq!(value(&printed), value(original));
    }

    #[test]
    fn indenting_agrees_with_serde() {
        let text = r#"{"a":[],"b":[1,{},[{"c":null}]],"d":{"e":"[,"}}"#;
        let value: serde_json::Value = serde_json::from_str(text).unwrap();
        assert_eq!(Text::json(text, true).render(false), format!("{value:#}"));
    }

    #[test]
    fn truncation_counts_columns() {
        let cut = |width| (Text::from("a") + "日本語" + "b").truncated(width).render(false);
        assert_eq!([cut(8), cut(7), cut(5), cut(0)], ["a日本語b", "a日本…", "a日…", "…"]);
    }

    #[test]
    fn truncation_keeps_any_number_of_combining_marks() {
        let marked = format!("e{}", "\u{301}".repeat(200_000));
        let cut = Text::from(format!("{marked}abc")).truncated(3).render(false);
        assert!(cut == format!("{marked}a…"));
    }

    #[test]
    fn prose_wraps_between_words() {
        assert_eq!(wrap("one two six overlong a", 7), ["one two", "six", "overlong", "a"]);
    }

    #[test]
    fn only_indentation_splits_lines() {
        let text = Text::from("a\nb ") + Text::json(r#"{"c":1}"#, true);
        let lines: Vec<_> = text.lines().iter().map(|line| line.render(false)).collect();
        assert_eq!(lines, ["a\\nb {", "  \"c\": 1", "}"]);
    }
}
