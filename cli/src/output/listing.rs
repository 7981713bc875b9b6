//! A list that is all of a command's output: a table, or with `--json` an array.

use serde::Serialize;

use super::printer::Output;
use super::table::Table;
use super::text::Text;
use crate::failure::{Exit, Result};

/// Prints items as they arrive, up to a limit.
pub struct Listing {
    table: Table,
    limit: usize,
    printed: usize,
}

impl Listing {
    pub fn new(table: Table, limit: Option<usize>) -> Self {
        Self { table, limit: limit.unwrap_or(usize::MAX), printed: 0 }
    }

    /// How many more items it will print.
    pub fn room(&self) -> usize {
        self.limit - self.printed
    }

    pub fn print<T: Serialize, Row: Into<Vec<Text>>>(
        &mut self,
        out: &mut Output,
        items: &[T],
        row: impl Fn(&T) -> Row,
    ) -> Result<()> {
        for item in items.iter().take(self.room()) {
            if out.json {
                out.element(self.printed, item)?;
            } else {
                self.table.row(out, row(item))?;
            }
            self.printed += 1;
        }
        self.table.flush(out)
    }

    pub fn end(self, out: &mut Output, if_empty: &str) -> Result {
        if out.json {
            out.end_array(self.printed)?;
        } else if self.printed == 0 && self.limit > 0 {
            out.remark(if_empty);
        }
        Ok(Exit::Success)
    }
}
