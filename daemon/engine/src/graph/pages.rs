//! Which pages a list was made of, and where they lie in it.

use std::collections::BTreeSet;
use std::ops::Range;

use super::list::List;
use crate::base::{Stamp, Text};

#[derive(Debug, Clone, Default)]
pub struct Pages {
    /// In the order in which they came.
    pub held: Vec<Held>,
    /// For `offsetLimit`: the offset of the list's first item.
    pub base: usize,
    /// For `offsetLimit`: the length of the whole list, once a page has shown it.
    pub end: Option<usize>,
    /// For `relay`: each item's cursor. `nodes`, and links to edges, have no other place for one.
    pub cursors: List<Option<Text>>,
    /// For `relay` with a window: the unbroken stretches of the list.
    pub runs: Vec<Run>,
}

/// One page.
#[derive(Debug, Clone, Default)]
pub struct Held {
    /// A hash of its paging arguments.
    pub place: u64,
    /// A hash of all its arguments, or [`Held::ANY_REQUEST`].
    pub request: u64,
    pub is_later: bool,
    /// It had as many items as were asked for, so more may lie beyond it.
    pub is_full: bool,
    /// It was asked for with `last`, and so counts from the end of the list.
    pub is_from_end: bool,
    pub start: usize,
    pub len: usize,
    /// Its place in the order, where that is known.
    pub written: Option<Stamp>,
    pub gone: Stamp,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Run {
    pub len: usize,
    pub at_start: bool,
    pub at_end: bool,
}

impl Held {
    /// The request of a page whose items an app has written or moved.
    pub const ANY_REQUEST: u64 = 0;

    /// Takes a list that no request made for a first page.
    pub fn first(len: usize) -> Self {
        Self { len, gone: Stamp::NEVER, ..Self::default() }
    }

    pub fn range(&self) -> Range<usize> {
        self.start..self.start + self.len
    }
}

impl Pages {
    pub fn of(held: Held) -> Self {
        Self { held: vec![held], ..Self::default() }
    }

    /// These pages once an app has replaced their list, in which items may have moved.
    pub fn edited(&self) -> Self {
        let held = self.held.iter().map(|held| Held { request: Held::ANY_REQUEST, ..held.clone() });
        Self { held: held.collect(), base: self.base, ..Self::default() }
    }

    /// Notes a page, in place of an earlier copy of it.
    pub fn hold(&mut self, held: Held) {
        self.held.retain(|old| old.place != held.place);
        self.held.push(held);
    }

    /// Moves the pages, now that a page of `count` items takes the place of those at `range`.
    pub fn make_room(&mut self, range: Range<usize>, count: usize) {
        let (start, end) = (self.base + range.start, self.base + range.end);
        for held in &mut self.held {
            if held.start >= end {
                held.start = held.start - range.len() + count;
            } else if held.start >= start {
                held.len = held.range().end.saturating_sub(end);
                held.start = start + count;
            } else {
                held.len = held.len.min(start - held.start);
            }
        }
    }

    /// Notes that the item at `index` has left the list.
    pub fn remove_item(&mut self, index: usize) {
        let offset = self.base + index;
        for held in &mut self.held {
            held.len -= usize::from(held.range().contains(&offset));
            held.start -= usize::from(held.start > offset);
        }
        self.end = self.end.map(|end| end.saturating_sub(1));
        self.cursors.remove(index);
        let mut run_end = 0;
        let holds_it = |run: &&mut Run| {
            run_end += run.len;
            index < run_end
        };
        if let Some(run) = self.runs.iter_mut().find(holds_it) {
            run.len -= 1;
        }
    }

    /// Notes that an item has entered the list at `index`. It counts to a page that it touches.
    pub fn insert_item(&mut self, index: usize, cursor: Option<Text>) {
        let offset = self.base + index;
        for held in &mut self.held {
            held.len += usize::from(held.start <= offset && offset <= held.range().end);
            held.start += usize::from(held.start > offset);
        }
        self.end = self.end.map(|end| end + 1);
        if !self.cursors.is_empty() {
            self.cursors.insert(index, cursor);
        }
    }

    pub fn oldest_write(&self) -> Option<Stamp> {
        self.held.iter().filter_map(|held| held.written).min()
    }

    /// Whether a read cannot tell them apart.
    pub fn same(&self, other: &Self) -> bool {
        let places =
            |pages: &Self| pages.held.iter().map(|held| held.place).collect::<BTreeSet<_>>();
        (self.base, self.end, &self.runs) == (other.base, other.end, &other.runs)
            && self.cursors.matches(&other.cursors, PartialEq::eq)
            && places(self) == places(other)
    }
}
