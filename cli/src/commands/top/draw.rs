//! Drawing the screen.

use gqlcache_client::protocol::{AppInfo, Counters, Usage};
use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Modifier, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{Block, Padding, Paragraph, TableState};

use super::poll::{Detail, MOST_ENTRIES, Reading, Selected, Tab};
use super::state::{State, TABS};
use super::style::{line, table};
use crate::failure::Result;
use crate::output::table::{left, right};
use crate::output::text::{BAD, BOLD, DIM, GOOD, PLAIN, Text, WARN};
use crate::output::{Output, units};
use crate::views::{self, answers, figures};

const KEYS: &str = "↑↓ select  Esc newest  Tab next list  PgUp/PgDn scroll  c next cache  q quit";
const BAR_CELLS: u64 = 10;
/// Four lines and a border.
const SUMMARY_HEIGHT: u16 = 6;

pub fn screen(frame: &mut Frame, state: &mut State) {
    let detail_share = if state.focus.selected.is_some() { 3 } else { 0 };
    let detail_height = frame.area().height.saturating_sub(SUMMARY_HEIGHT + 2) * detail_share / 5;
    let [title_area, summary_area, list_area, detail_area, keys_area] = Layout::vertical([
        Length(1),
        Length(SUMMARY_HEIGHT),
        Fill(1),
        Length(detail_height),
        Length(1),
    ])
    .areas(frame.area());
    frame.render_widget(line(title(state)), title_area);
    frame.render_widget(line(Text::styled(DIM, KEYS)), keys_area);
    let Some(reading) = &state.reading else { return };

    let [totals_area, apps_area] = Layout::horizontal([Length(49), Fill(1)]).areas(summary_area);
    frame.render_widget(totals(reading), totals_area);
    apps(frame, apps_area, reading);
    list(frame, list_area, state);
    detail(frame, detail_area, state);
}

fn title(state: &State) -> Text {
    let reading = match (&state.fault, &state.reading) {
        (Some(fault), _) => return Text::styled(BAD, format!("Waiting for the daemon: {fault}")),
        (None, None) => return "Connecting…".into(),
        (None, Some(reading)) => reading,
    };
    let cache = match (&reading.cache, reading.caches.len()) {
        (None, _) => Text::styled(WARN, "Waiting for an app to open a cache"),
        (Some(name), 1) => Text::styled(BOLD, name.to_string()),
        (Some(name), all) => {
            Text::styled(BOLD, name.to_string()) + format!(", one of {all} caches")
        }
    };
    let daemon = match &reading.status.storage_fault {
        Some(fault) => Text::styled(BAD, format!("writes stay in memory: {fault}")),
        None => Text::styled(DIM, figures::daemon(&reading.status)),
    };
    cache + "  " + daemon
}

fn totals(Reading { status, total, queue, .. }: &Reading) -> Paragraph<'static> {
    let hits = Text::styled(BOLD, format!("{:<7}", figures::hit_rate(total)));
    let style = if queue.failed > 0 { WARN } else { PLAIN };
    let queue = Text::styled(style, views::queue::counts(queue.waiting, queue.failed));
    let facts = [
        ("Hits", hits + figures::outcomes(total)),
        ("Queue", queue),
        ("Memory", gauge(&figures::memory(status))),
        ("Disk", gauge(&status.disk)),
    ];
    let lines = facts.map(|(label, value)| line(Text::styled(DIM, format!("{label:7}")) + value));
    Paragraph::new(lines.to_vec()).block(pane("Cache"))
}

fn gauge(usage: &Usage) -> Text {
    let filled = (usage.bytes * BAR_CELLS).div_ceil(usage.limit.max(1)).min(BAR_CELLS);
    let bar = Text::styled(GOOD, "█".repeat(filled as usize))
        + Text::styled(DIM, "░".repeat((BAR_CELLS - filled) as usize));
    bar + " " + units::usage(usage)
}

fn apps(frame: &mut Frame, area: Rect, reading: &Reading) {
    let uses_cache = |app: &&AppInfo| {
        let name = reading.cache.as_ref();
        name.is_some_and(|name| name.namespace == app.namespace && name.version == app.version)
    };
    let connected: Vec<_> = reading.status.apps.iter().filter(uses_cache).collect();
    let rows = connected.iter().map(|app| {
        let counters = reading.apps.iter().find(|counters| counters.name == app.app);
        [
            app.app.as_str().into(),
            Text::or_dash(&figures::hit_rate(counters.unwrap_or(&Counters::default()))),
            app.watches.into(),
            units::span(app.connected_ms).into(),
        ]
    });
    let columns = [left("APP"), right("HITS"), right("WATCHES"), left("CONNECTED")];
    let title = format!("{} connected", units::count(connected.len() as u64, "app"));
    frame.render_widget(table(columns, rows).block(pane(&title)), area);
}

fn list(frame: &mut Frame, area: Rect, state: &mut State) {
    let Some(Reading { events, entries, mutations, .. }) = &state.reading else { return };
    let rows = match state.focus.tab {
        Tab::Requests => table(views::events::columns(), events.iter().map(views::events::row)),
        Tab::Entries => table(views::entries::columns(), entries.iter().map(views::entries::row)),
        Tab::Queue => table(views::queue::columns(), mutations.iter().map(views::queue::row)),
    };
    let mut block = Block::bordered().padding(Padding::horizontal(1));
    for tab in TABS {
        let style = if tab == state.focus.tab { Modifier::REVERSED } else { Modifier::DIM };
        block = block.title(format!(" {tab:?} ").add_modifier(style));
    }
    if entries.len() == MOST_ENTRIES {
        block = block.title_bottom(format!(" only {MOST_ENTRIES}; `gqlcache ls` lists all "));
    }
    let mut view =
        TableState::new().with_offset(state.list_scroll).with_selected(state.selected_index());
    frame.render_stateful_widget(rows.block(block), area, &mut view);
    state.list_scroll = view.offset();
}

fn detail(frame: &mut Frame, area: Rect, state: &mut State) {
    let title = match state.focus.selected {
        None => return,
        Some(Selected::Request(_)) => "Explain",
        Some(Selected::Entry { .. }) => "Data",
        Some(Selected::Mutation { .. }) => "Mutation",
    };
    let mut block = pane(title);
    let inner = block.inner(area);
    let lines = Output::collect(inner.width.into(), |out| print_detail(out, state))
        .unwrap_or_else(|failure| vec![failure.message.into()]);

    state.detail_height = inner.height.into();
    let hidden = lines.len().saturating_sub(state.detail_height);
    state.detail_scroll = state.detail_scroll.min(hidden);
    if hidden > state.detail_scroll {
        let more = units::count((hidden - state.detail_scroll) as u64, "more line");
        block = block.title_bottom(Line::from(format!(" {more} ")).right_aligned());
    }
    let shown = lines.into_iter().skip(state.detail_scroll).take(state.detail_height);
    frame.render_widget(Paragraph::new(shown.map(line).collect::<Vec<_>>()).block(block), area);
}

/// Prints what `explain`, `get` or `queue show` would.
fn print_detail(out: &mut Output, state: &State) -> Result<()> {
    if let Some(Selected::Mutation { id }) = &state.focus.selected {
        let mut mutations = state.reading.iter().flat_map(|reading| &reading.mutations);
        return match mutations.find(|mutation| mutation.id == *id) {
            Some(mutation) => views::queue::print(out, mutation),
            None => out.line("It has left the queue."),
        };
    }
    match state.detail() {
        Some(Detail::Diagnosis(diagnosis)) => views::explanation::print(out, diagnosis),
        Some(Detail::Data(answer)) => {
            out.line(answers::headline(answer.status, answer.age_ms))?;
            if answer.data.is_null() { Ok(()) } else { out.value(&answer.data) }
        }
        Some(Detail::Absent(why)) => out.paragraph(Text::default(), why),
        None => Ok(()),
    }
}

fn pane(title: &str) -> Block<'static> {
    Block::bordered().padding(Padding::horizontal(1)).title(format!(" {title} "))
}
