//! What a check reports.

use std::path::Path;

use serde::Serialize;

use crate::failure::Result;
use crate::output::Output;
use crate::output::text::{BAD, BOLD, GOOD, Text, WARN};
use crate::platform::shell;

/// What one check found. `--json` prints these.
#[derive(Debug, Serialize)]
pub struct Finding {
    pub check: &'static str,
    pub level: Level,
    pub message: String,
    /// A shell command that fixes it, or tells more.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fix: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    Warning,
    Error,
}

impl Finding {
    pub fn ok(check: &'static str, message: impl Into<String>) -> Self {
        Self { check, level: Level::Ok, message: message.into(), fix: None }
    }

    pub fn warning(check: &'static str, message: impl Into<String>) -> Self {
        Self { level: Level::Warning, ..Self::ok(check, message) }
    }

    pub fn error(check: &'static str, message: impl Into<String>) -> Self {
        Self { level: Level::Error, ..Self::ok(check, message) }
    }

    pub fn fix(self, command: impl Into<String>) -> Self {
        Self { fix: Some(command.into()), ..self }
    }

    pub fn print(&self, out: &mut Output) -> Result<()> {
        let level = match self.level {
            Level::Ok => Text::styled(GOOD, "ok     "),
            Level::Warning => Text::styled(WARN, "warning"),
            Level::Error => Text::styled(BAD, "error  "),
        };
        out.paragraph(level + "  ", &format!("{}: {}", self.check, self.message))?;
        match &self.fix {
            Some(fix) => out.line(Text::from("         run: ") + Text::styled(BOLD, fix)),
            None => Ok(()),
        }
    }
}

/// A path as one word of a command.
pub fn quoted(path: &Path) -> String {
    shell::quote(&path.to_string_lossy())
}
