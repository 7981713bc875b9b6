//! What the screen shows, and how keys change it.

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::poll::{Detail, Focus, Reading, Selected, Tab};
use crate::failure::Result;

pub const TABS: [Tab; 3] = [Tab::Requests, Tab::Entries, Tab::Queue];

#[derive(Default)]
pub struct State {
    pub focus: Focus,
    /// The latest that succeeded.
    pub reading: Option<Reading>,
    /// Why the latest one failed, if it did.
    pub fault: Option<String>,
    /// The first row of the list that is on screen.
    pub list_scroll: usize,
    /// The first line of the detail that is on screen.
    pub detail_scroll: usize,
    /// How many lines of the detail fit on screen.
    pub detail_height: usize,
    pub quit: bool,
}

impl State {
    pub fn update(&mut self, reading: Result<Reading>) {
        match reading {
            // The user has moved on to another cache since it was asked for.
            Ok(reading) if reading.focus.cache != self.focus.cache => {}
            Ok(reading) => {
                if reading.cache != self.focus.cache {
                    self.focus.cache = reading.cache.clone();
                    self.select(None);
                }
                (self.reading, self.fault) = (Some(reading), None);
            }
            Err(failure) => self.fault = Some(failure.message),
        }
    }

    pub fn press(&mut self, key: KeyEvent) {
        let page = self.detail_height.saturating_sub(1).max(1);
        match key.code {
            KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => self.quit = true,
            KeyCode::Char('q') => self.quit = true,
            KeyCode::Char('c') => self.next_cache(),
            KeyCode::Tab | KeyCode::Right => self.turn_tabs(1),
            KeyCode::BackTab | KeyCode::Left => self.turn_tabs(TABS.len() - 1),
            KeyCode::Down | KeyCode::Char('j') => self.move_selection(1),
            KeyCode::Up | KeyCode::Char('k') => self.move_selection(-1),
            KeyCode::Home => self.select(self.rows().into_iter().next()),
            KeyCode::End => self.select(self.rows().pop()),
            KeyCode::Esc => self.select(None),
            KeyCode::PageDown | KeyCode::Char(' ') => self.detail_scroll += page,
            KeyCode::PageUp | KeyCode::Char('b') => {
                self.detail_scroll = self.detail_scroll.saturating_sub(page);
            }
            _ => {}
        }
    }

    /// The selected row's place in the list, unless it has left the list.
    pub fn selected_index(&self) -> Option<usize> {
        let selected = self.focus.selected.as_ref()?;
        self.rows().iter().position(|row| row == selected)
    }

    /// The detail of the selected row, once it has been read.
    pub fn detail(&self) -> Option<&Detail> {
        let reading = self.reading.as_ref()?;
        reading.detail.as_ref().filter(|_| reading.focus.selected == self.focus.selected)
    }

    fn rows(&self) -> Vec<Selected> {
        let Some(Reading { events, entries, mutations, .. }) = &self.reading else {
            return Vec::new();
        };
        match self.focus.tab {
            Tab::Requests => {
                events.iter().map(|event| Selected::Request(event.clone().into())).collect()
            }
            Tab::Entries => entries
                .iter()
                .map(|entry| Selected::Entry { key: entry.info.key.clone() })
                .collect(),
            Tab::Queue => mutations
                .iter()
                .map(|mutation| Selected::Mutation { id: mutation.id.clone() })
                .collect(),
        }
    }

    fn move_selection(&mut self, step: isize) {
        let rows = self.rows();
        let mut index = self.selected_index().map_or(0, |index| index.saturating_add_signed(step));
        // Two events can be alike in every field, and then count as one row.
        while step > 0 && index < rows.len() && rows.get(index) == self.focus.selected.as_ref() {
            index += 1;
        }
        if let Some(row) = rows.into_iter().nth(index) {
            self.select(Some(row));
        }
    }

    /// With nothing selected, the list shows its first rows, which are the newest.
    fn select(&mut self, row: Option<Selected>) {
        if row.is_none() {
            self.list_scroll = 0;
        }
        (self.focus.selected, self.detail_scroll) = (row, 0);
    }

    fn turn_tabs(&mut self, steps: usize) {
        self.focus.tab = TABS[(self.focus.tab as usize + steps) % TABS.len()];
        self.select(None);
    }

    fn next_cache(&mut self) {
        let Some(Reading { caches, .. }) = &self.reading else { return };
        let current = caches.iter().position(|name| Some(name) == self.focus.cache.as_ref());
        let next = current.map_or(0, |index| (index + 1) % caches.len());
        self.focus.cache = caches.get(next).cloned();
        self.select(None);
    }
}
