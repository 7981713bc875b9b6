//! Tables that print as their rows arrive: aligned on a terminal, tab-separated elsewhere.

use super::printer::Output;
use super::text::{BOLD, Text};
use crate::failure::Result;

/// How many rows are measured before any is printed.
const BATCH: usize = 1000;
/// No column but the last grows past this, so one long name cannot push the rest off the screen.
const WIDEST: usize = 48;
/// The last column keeps this much on a narrow terminal, even if the line then wraps.
const NARROWEST: usize = 12;
const GAP: &str = "  ";

pub struct Table {
    columns: Vec<Column>,
    rows: Vec<Vec<Text>>,
    /// The header has not been printed yet.
    header_due: bool,
    header_in_pipes: bool,
    /// Long cells are cut to fit the terminal.
    cuts: bool,
}

#[derive(Clone)]
pub struct Column {
    pub title: &'static str,
    /// Its cells are aligned on the right.
    pub right: bool,
    width: usize,
}

pub fn left(title: &'static str) -> Column {
    Column { title, right: false, width: title.len() }
}

pub fn right(title: &'static str) -> Column {
    Column { right: true, ..left(title) }
}

impl Column {
    /// Leaves room for rows that are yet to come.
    pub fn at_least(self, width: usize) -> Self {
        Self { width: self.width.max(width), ..self }
    }
}

impl Table {
    /// A table that is all of a command's output. In a pipe each line is a row.
    pub fn listing(columns: impl Into<Vec<Column>>) -> Self {
        let columns = columns.into();
        Self { columns, rows: Vec::new(), header_due: true, header_in_pipes: false, cuts: true }
    }

    /// One table among others, which needs its header in a pipe too.
    pub fn section(columns: impl Into<Vec<Column>>) -> Self {
        Self { header_in_pipes: true, ..Self::listing(columns) }
    }

    /// If `uncut`, long cells wrap and are not cut to fit.
    pub fn uncut(self, uncut: bool) -> Self {
        Self { cuts: !uncut, ..self }
    }

    pub fn row(&mut self, out: &mut Output, cells: impl Into<Vec<Text>>) -> Result<()> {
        self.rows.push(cells.into());
        if self.rows.len() >= BATCH { self.flush(out) } else { Ok(()) }
    }

    /// Prints a whole table after an empty line, or nothing if it has no rows.
    pub fn print_apart<const N: usize>(
        mut self,
        out: &mut Output,
        rows: impl Iterator<Item = [Text; N]>,
    ) -> Result<()> {
        self.rows.extend(rows.map(Vec::from));
        if !self.rows.is_empty() {
            out.line("")?;
        }
        self.flush(out)
    }

    /// Prints the rows so far. Columns only ever widen, so later rows line up where they can.
    pub fn flush(&mut self, out: &mut Output) -> Result<()> {
        let mut rows = std::mem::take(&mut self.rows);
        let header = !rows.is_empty() && std::mem::take(&mut self.header_due);
        if header && (out.is_terminal() || self.header_in_pipes) {
            rows.insert(0, self.columns.iter().map(|c| Text::styled(BOLD, c.title)).collect());
        }
        let Some(screen) = out.width() else {
            rows.iter().try_for_each(|row| out.tab_separated(row))?;
            return out.flush();
        };
        rows.iter().for_each(|row| self.measure(row));
        rows.into_iter().try_for_each(|row| out.line(self.align(row, screen)))?;
        out.flush()
    }

    fn measure(&mut self, row: &[Text]) {
        let widest = if self.cuts { WIDEST } else { usize::MAX };
        for (column, cell) in self.columns.iter_mut().zip(row) {
            column.width = column.width.max(cell.width().min(widest));
        }
    }

    fn align(&self, row: Vec<Text>, screen: usize) -> Text {
        let mut line = Text::default();
        for (index, (column, mut cell)) in self.columns.iter().zip(row).enumerate() {
            let last = index + 1 == self.columns.len();
            if self.cuts {
                let rest = screen.saturating_sub(line.width()).max(NARROWEST);
                cell = cell.truncated(if last { rest } else { column.width });
            }
            let padding = " ".repeat(column.width.saturating_sub(cell.width()));
            line = match (column.right, last) {
                (true, true) => line + padding + cell,
                (true, false) => line + padding + cell + GAP,
                (false, true) => line + cell,
                (false, false) => line + cell + padding + GAP,
            };
        }
        line
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_line_up_by_their_width_on_screen_and_the_last_is_cut_to_fit() {
        let mut table = Table::listing([left("A"), right("N"), left("REST")]);
        let rows = [["日本", "7", "short"], ["x", "1000", "much too long for the screen"]]
            .map(|row| row.map(Text::from).to_vec());
        rows.iter().for_each(|row| table.measure(row));
        assert_eq!(
            rows.map(|row| table.align(row, 26).render(false)),
            ["日本     7  short", "x     1000  much too long…"]
        );
    }
}
