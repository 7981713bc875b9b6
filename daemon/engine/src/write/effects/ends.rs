//! Whether the server's list goes on beyond the part that is stored.

use super::variant::Paging;
use crate::graph::{Pages, Value};

/// All that a stored list says about its ends.
pub struct Ends<'a> {
    /// The connection or wrapper object, or else the list.
    pub container: &'a Value,
    pub pages: Option<&'a Pages>,
    pub paging: Paging,
    pub len: usize,
    pub total: Option<usize>,
}

impl Ends<'_> {
    pub fn has_more_in_front(&self) -> bool {
        let lacks_first_page =
            |pages: &Pages| pages.base > 0 || pages.held.iter().all(|held| held.is_later);
        if self.paging.is_later || self.pages.is_some_and(lacks_first_page) {
            return true;
        }
        self.page_info("hasPreviousPage")
            .unwrap_or_else(|| self.paging.last.is_some_and(|last| self.len >= last))
    }

    pub fn has_more_behind(&self) -> bool {
        let Paging { size, last, is_later, has_before, is_numbered, .. } = self.paging;
        if has_before {
            return true;
        }
        if let Some(has_more) = self.page_info("hasNextPage").or_else(|| self.next_page()) {
            return has_more;
        }
        if last.is_some() {
            return false;
        }
        if let Some(total) = self.total.filter(|_| !self.has_more_in_front()) {
            return total > self.len;
        }
        if let Some(Pages { end: Some(end), base, .. }) = self.pages {
            return *end > base + self.len;
        }
        let last_page =
            self.pages.and_then(|pages| pages.held.iter().max_by_key(|held| held.range().end));
        // A later page that is empty may lie anywhere past the end.
        let is_unknown =
            (is_later && self.len == 0) || (size.is_none() && (is_numbered || is_later));
        is_unknown
            || size.is_some_and(|size| self.len >= size)
            || last_page.is_some_and(|page| page.is_full)
    }

    fn page_info(&self, flag: &str) -> Option<bool> {
        let member =
            self.container.get("pageInfo")?.member(flag).filter(|member| !member.is_assumed())?;
        member.value.to_json().parse().ok()
    }

    /// What a wrapper object says of a next page, by a flag or a cursor.
    fn next_page(&self) -> Option<bool> {
        let names =
            ["hasMore", "hasNextPage", "nextToken", "nextPageToken", "nextCursor", "cursor"];
        let value = names.into_iter().find_map(|name| self.container.get(name))?;
        Some(!value.is_null() && value.to_json() != "false")
    }
}
