//! From this program's text and tables to ratatui's.

use anstyle::{AnsiColor, Effects};
use ratatui::layout::Constraint;
use ratatui::style::{Color, Modifier, Style};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Row, Table};

use crate::output::table::Column;
use crate::output::text::{BOLD, Text};

/// No column but the last grows past this.
const WIDEST: usize = 24;

/// crossterm leaves the colours out if `NO_COLOR` is set.
pub fn line(text: impl Into<Text>) -> Line<'static> {
    text.into().runs().map(|(style, run)| Span::styled(run.to_owned(), convert(style))).collect()
}

/// A table whose columns are as wide as their cells, with the last taking what is left.
pub fn table<const N: usize>(
    columns: [Column; N],
    rows: impl Iterator<Item = [Text; N]>,
) -> Table<'static> {
    let rows: Vec<_> = rows.collect();
    let width = |index: usize| {
        let cells = rows.iter().map(|row| row[index].width());
        cells.fold(columns[index].title.len(), usize::max).min(WIDEST)
    };
    let mut widths: Vec<_> = (0..N - 1).map(|i| Constraint::Length(width(i) as u16)).collect();
    widths.push(Constraint::Fill(1));

    let to_row = |cells: [Text; N]| {
        Row::new(cells.into_iter().zip(&columns).map(|(cell, column)| match column.right {
            true => line(cell).right_aligned(),
            false => line(cell),
        }))
    };
    let header = to_row(columns.each_ref().map(|column| Text::styled(BOLD, column.title)));
    Table::new(rows.into_iter().map(to_row), widths)
        .header(header)
        .column_spacing(2)
        .row_highlight_style(Modifier::REVERSED)
}

fn convert(style: anstyle::Style) -> Style {
    let mut converted = Style::new().fg(match style.get_fg_color() {
        Some(anstyle::Color::Ansi(AnsiColor::Red)) => Color::Red,
        Some(anstyle::Color::Ansi(AnsiColor::Green)) => Color::Green,
        Some(anstyle::Color::Ansi(AnsiColor::Yellow)) => Color::Yellow,
        Some(anstyle::Color::Ansi(AnsiColor::Cyan)) => Color::Cyan,
        _ => Color::Reset,
    });
    for (effect, modifier) in [(Effects::BOLD, Modifier::BOLD), (Effects::DIMMED, Modifier::DIM)] {
        if style.get_effects().contains(effect) {
            converted = converted.add_modifier(modifier);
        }
    }
    converted
}
