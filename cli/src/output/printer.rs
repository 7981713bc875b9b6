//! The one way to stdout and stderr.

use std::env;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::json;
use terminal_size::{Width, terminal_size_of};

use super::text::{self, BAD, BOLD, DIM, Text, WARN};
use crate::failure::{Failure, Result};
use crate::{json, platform};

const LABEL_WIDTH: usize = 12;
const ERASE_LINE: &str = "\r\x1b[K";

pub struct Output {
    /// `--json` was given.
    pub json: bool,
    stdout: BufWriter<Stdout>,
    /// If set, lines are collected here and not printed.
    collected: Option<Vec<Text>>,
    width: Option<usize>,
    stdout_colour: bool,
    stderr_colour: bool,
    progress_due: Instant,
    progress_shown: bool,
}

impl Output {
    pub fn new(json: bool) -> Self {
        let colour = env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()) && !is_dumb();
        let terminal = io::stdout().is_terminal();
        let width = terminal_size_of(io::stdout()).map_or(80, |(Width(width), _)| width.into());
        Self {
            json,
            stdout: BufWriter::with_capacity(64 << 10, io::stdout()),
            collected: None,
            width: terminal.then_some(width),
            stdout_colour: colour && terminal,
            stderr_colour: colour && io::stderr().is_terminal(),
            progress_due: Instant::now() + Duration::from_millis(500),
            progress_shown: false,
        }
    }

    /// Returns the lines that `print` would show on a terminal of this width.
    pub fn collect(width: usize, print: impl FnOnce(&mut Self) -> Result<()>) -> Result<Vec<Text>> {
        let mut out = Self { collected: Some(Vec::new()), width: Some(width), ..Self::new(false) };
        print(&mut out)?;
        Ok(out.collected.unwrap_or_default())
    }

    pub fn is_terminal(&self) -> bool {
        self.width.is_some()
    }

    /// The width of the terminal, if stdout is one.
    pub fn width(&self) -> Option<usize> {
        self.width
    }

    pub fn line(&mut self, text: impl Into<Text>) -> Result<()> {
        let text = text.into();
        if let Some(lines) = &mut self.collected {
            lines.extend(text.lines());
            return Ok(());
        }
        writeln!(self.stdout, "{}", text.render(self.stdout_colour)).map_err(Failure::writing)
    }

    pub fn heading(&mut self, title: &str) -> Result<()> {
        self.line("")?;
        self.line(Text::styled(BOLD, title))
    }

    /// A label and its value.
    pub fn fact(&mut self, label: &str, value: impl Into<Text>) -> Result<()> {
        if self.is_terminal() {
            self.line(Text::styled(DIM, format!("{label:LABEL_WIDTH$}")) + value)
        } else {
            self.tab_separated(&[label.into(), value.into()])
        }
    }

    /// A label and a sentence, which wraps on a terminal.
    pub fn long_fact(&mut self, label: &str, prose: &str) -> Result<()> {
        if self.is_terminal() {
            self.paragraph(Text::styled(DIM, format!("{label:LABEL_WIDTH$}")), prose)
        } else {
            self.fact(label, prose)
        }
    }

    /// Prints prose after `lead`. On a terminal it wraps between words, and stays clear of `lead`.
    pub fn paragraph(&mut self, mut lead: Text, prose: &str) -> Result<()> {
        let indent = lead.width();
        let room = self.width.map_or(usize::MAX, |width| width.saturating_sub(indent));
        for line in text::wrap(prose, room) {
            self.line(lead + line)?;
            lead = " ".repeat(indent).into();
        }
        Ok(())
    }

    /// Prints JSON: indented on a terminal, and on one line elsewhere.
    pub fn value(&mut self, value: &impl Serialize) -> Result<()> {
        self.line(self.json_text(value, self.is_terminal())?)
    }

    /// Prints JSON on one line.
    pub fn value_line(&mut self, value: &impl Serialize) -> Result<()> {
        self.line(self.json_text(value, false)?)
    }

    /// Prints the element at `index` of a JSON array that is not yet complete.
    pub(super) fn element(&mut self, index: usize, value: &impl Serialize) -> Result<()> {
        let element = self.json_text(value, false)?.render(self.stdout_colour);
        let before = if index == 0 { "[" } else { "," };
        write!(self.stdout, "{before}\n{element}").map_err(Failure::writing)
    }

    /// Ends an array of `length` elements.
    pub(super) fn end_array(&mut self, length: usize) -> Result<()> {
        writeln!(self.stdout, "{}", if length == 0 { "[]" } else { "\n]" })
            .map_err(Failure::writing)
    }

    /// Reports what a command did: as a value with `--json`, and otherwise as a remark.
    pub fn done(&mut self, value: &impl Serialize, remark: impl Into<Text>) -> Result<()> {
        self.remark(remark);
        if self.json { self.value(value) } else { Ok(()) }
    }

    /// Tells the user something, unless `--json` says that a program is reading.
    pub fn remark(&mut self, text: impl Into<Text>) {
        if !self.json {
            self.tell(&text.into(), "\n");
        }
    }

    pub fn warn(&mut self, text: &str) {
        if self.json {
            self.tell(&json!({ "warning": text }).to_string().into(), "\n");
        } else {
            self.tell(&(Text::styled(WARN, "warning: ") + text), "\n");
        }
    }

    pub fn prompt(&mut self, text: &str) {
        self.tell(&text.into(), " ");
    }

    pub fn report(&mut self, failure: &Failure) {
        let Failure { exit, message, hints } = failure;
        if message.is_empty() {
            return;
        }
        if self.json {
            let error = json!({ "kind": exit, "exitCode": *exit as u8, "message": message, "hints": hints });
            return self.tell(&json!({ "error": error }).to_string().into(), "\n");
        }
        self.tell(&(Text::styled(BAD.bold(), "error: ") + message.as_str()), "\n");
        for hint in hints {
            self.tell(&(Text::styled(DIM, " hint: ") + hint.as_str()), "\n");
        }
    }

    /// Says how far a long run has come: in place on a terminal, and now and then in a log.
    pub fn progress(&mut self, text: String) {
        if self.json || Instant::now() < self.progress_due {
            return;
        }
        let in_place = io::stderr().is_terminal() && !is_dumb();
        self.tell(&text.into(), if in_place { "" } else { "\n" });
        self.progress_shown = in_place;
        self.progress_due =
            Instant::now() + Duration::from_millis(if in_place { 100 } else { 5000 });
    }

    pub fn end_progress(&mut self) {
        if std::mem::take(&mut self.progress_shown) {
            let _ = write!(io::stderr(), "{ERASE_LINE}");
        }
    }

    /// Stdout itself, for text that is safe to print already.
    pub fn raw(&mut self) -> &mut impl Write {
        &mut self.stdout
    }

    pub fn flush(&mut self) -> Result<()> {
        self.stdout.flush().map_err(Failure::writing)
    }

    fn json_text(&self, value: &impl Serialize, indented: bool) -> Result<Text> {
        let text = serde_json::to_string(value)?;
        // Styling each token would be most of the work of a long listing.
        Ok(if self.is_terminal() {
            // Indentation grows with the square of the depth.
            Text::json(&text, indented && json::depth(&text) <= json::MAX_DEPTH)
        } else {
            json::compact(&text).into()
        })
    }

    pub(super) fn tab_separated(&mut self, cells: &[Text]) -> Result<()> {
        let cells: Vec<_> = cells.iter().map(|cell| cell.render(false)).collect();
        writeln!(self.stdout, "{}", cells.join("\t")).map_err(Failure::writing)
    }

    fn tell(&mut self, text: &Text, end: &str) {
        self.end_progress();
        // Stdout goes first to keep the order on a shared screen. If it fails, so does the last
        // flush, which reports it. A failing stderr leaves nowhere to report anything.
        let _ = self.stdout.flush();
        let _ = io::stderr().write_all((text.render(self.stderr_colour) + end).as_bytes());
    }
}

/// Whether the terminal, if there is one, would print escape sequences as text.
fn is_dumb() -> bool {
    env::var_os("TERM").is_some_and(|term| term == "dumb") || !platform::enable_escape_sequences()
}
