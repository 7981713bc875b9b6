//! Everything that the user hands in as text, `@file` or stdin is read and decoded here.

use std::fmt::Display;
use std::io::{self, IsTerminal, Read};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use gqlcache_client::protocol::Json;
use gqlcache_syntax::encoding;
use serde_json::value::RawValue;

use crate::failure::{Exit, Failure, Result};
use crate::json;

/// Text, and where it came from.
#[derive(Debug)]
pub struct Input {
    pub text: String,
    /// Its name in an error message.
    origin: String,
    /// It was typed on the command line, so a mistake in it is one of usage.
    inline: bool,
}

impl Input {
    /// Reads an argument: `@file`, `-` or nothing for stdin, or else the text itself.
    pub fn argument(what: &str, argument: Option<&str>) -> Result<Self> {
        match argument {
            None if io::stdin().is_terminal() => Err(Failure::usage(format!("missing {what}"))
                .hint("give it as text, as @FILE, or on stdin")),
            None | Some("-" | "@-") => Self::stdin(what),
            Some(text) => match text.strip_prefix('@') {
                Some(path) => Self::file(Path::new(path)),
                None => Ok(Self { text: text.into(), origin: what.into(), inline: true }),
            },
        }
    }

    /// Reads an argument that can only be a file, so that its `@` is optional, or stdin.
    pub fn file_argument(what: &str, path: Option<&Path>) -> Result<Self> {
        match path.map(|path| (path, path.to_str().unwrap_or_default())) {
            None if io::stdin().is_terminal() => {
                Err(Failure::usage(format!("missing {what}"))
                    .hint("name a file, or give it on stdin"))
            }
            None | Some((_, "-")) => Self::stdin(what),
            Some((path, text)) if text.starts_with('@') && !path.exists() => {
                Self::argument(what, Some(text))
            }
            Some((path, _)) => Self::file(path),
        }
    }

    /// Reads an argument that must be a JSON object.
    pub fn object_argument(what: &str, argument: Option<&str>) -> Result<Option<Json>> {
        argument.map(|_| Self::argument(what, argument)?.object()).transpose()
    }

    /// The text, which must be JSON.
    pub fn json(&self) -> Result<&str> {
        if self.text.trim().is_empty() {
            return Err(self.wrong("expected JSON, but it is empty"));
        }
        serde_json::from_str(&self.text).map(RawValue::get).map_err(|error| {
            let mut failure = self.wrong(format_args!("not valid JSON: {error}"));
            if failure.hints.is_empty() {
                failure.hints.extend(broken_rule(&self.text, &error).map(String::from));
            }
            failure
        })
    }

    /// The text, which must be a JSON object.
    pub fn object(&self) -> Result<Json> {
        match self.json()? {
            text if text.starts_with('{') => Ok(Json::from_text(json::compact(text))),
            text => Err(self.wrong(format_args!("expected an object, found {}", json::kind(text)))),
        }
    }

    /// A failure that names this input.
    pub fn wrong(&self, cause: impl Display) -> Failure {
        let exit = if self.inline { Exit::Usage } else { Exit::Failed };
        let failure = Failure::new(exit, format!("{}: {cause}", self.origin));
        if self.inline && Path::new(&self.text).is_file() {
            return failure.hint(format!("to read that file, write @{}", self.text));
        }
        failure
    }

    fn file(path: &Path) -> Result<Self> {
        Self::decoded(path.display().to_string(), std::fs::read(path))
    }

    fn stdin(what: &str) -> Result<Self> {
        static TAKEN: AtomicBool = AtomicBool::new(false);
        if TAKEN.swap(true, Ordering::Relaxed) {
            return Err(Failure::usage(format!(
                "stdin is already in use, so it cannot hold {what}"
            ))
            .hint("give one of the two as text or as @FILE"));
        }
        let mut bytes = Vec::new();
        let read = io::stdin().read_to_end(&mut bytes);
        Self::decoded(format!("{what} on stdin"), read.map(|_| bytes))
    }

    fn decoded(origin: String, bytes: io::Result<Vec<u8>>) -> Result<Self> {
        let unreadable =
            |cause: &dyn Display| Failure::failed(format!("cannot read {origin}: {cause}"));
        let bytes = bytes.map_err(|error| unreadable(&error))?;
        let text = encoding::decode(bytes).map_err(|error| unreadable(&error))?;
        Ok(Self { text, origin, inline: false })
    }
}

/// Names the rule for the mistakes that come of copying from JavaScript or from a web page.
fn broken_rule(text: &str, error: &serde_json::Error) -> Option<&'static str> {
    let earlier_lines = text.split_inclusive('\n').take(error.line().checked_sub(1)?);
    let offset = earlier_lines.map(str::len).sum::<usize>() + error.column().checked_sub(1)?;
    let (before, rest) = text.split_at_checked(offset).filter(|_| error.is_syntax())?;
    Some(match rest.chars().next()? {
        '}' | ']' if before.trim_end().ends_with(',') => "JSON allows no comma after the last item",
        '/' | '#' => "JSON allows no comments",
        '`' => "remove the backticks around it",
        '\'' | '“' | 'a'..='z' | 'A'..='Z' => {
            "JSON has keys and strings in double quotes, and no functions, undefined or NaN"
        }
        _ => return None,
    })
}
