//! One page on its way into a field.

use std::ops::Range;

use super::request::PageRequest;
use crate::base::{Stamp, Validity};
use crate::graph::{Drafts, Held, Pages, Value};
use crate::policies::FieldPolicy;

pub struct Arrival<'a> {
    pub page: &'a PageRequest,
    pub policy: &'a FieldPolicy,
    pub value: Value,
    pub validity: Validity,
    pub source: Source,
    /// The pages that are held have been invalidated.
    pub is_after_invalidation: bool,
    pub drafts: &'a Drafts<'a>,
}

/// Where a page comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Source {
    /// `writeQuery` or `writeFragment`, which merge exactly as Apollo does.
    App,
    /// A response that has no place in the order of its own.
    Response,
    /// A response under a lease, which shows the list as the server has it now.
    Fetch,
}

impl Arrival<'_> {
    pub(super) fn held(&self, start: usize, len: usize) -> Held {
        self.page.held(start, len, self.validity)
    }

    /// Whether the page shows that the list ends with it.
    pub(super) fn ends_list(&self, len: usize) -> bool {
        self.source == Source::Fetch && self.page.limit.is_some_and(|limit| len < limit)
    }

    /// Where the pages lie that count from later than this one, and so stand against it.
    pub(super) fn newer_pages(&self, pages: &Pages) -> Vec<Range<usize>> {
        let is_newer = |held: &&Held| held.written.unwrap_or(Stamp::ZERO) > self.validity.written;
        pages.held.iter().filter(is_newer).map(Held::range).collect()
    }

    /// A member of an edge, which may have an id of its own.
    pub(super) fn of_edge(&self, edge: &Value, name: &str) -> Option<Value> {
        self.drafts.member(edge, name).ok().flatten()
    }

    /// Whether the item was evicted before this page was asked for.
    pub(super) fn was_evicted(&self, item: &Value) -> bool {
        let record = item.link().and_then(|id| self.drafts.before(id).ok());
        record.is_some_and(|record| {
            record.is_evicted(self.drafts.stamp) && record.written() <= self.validity.written
        })
    }
}
