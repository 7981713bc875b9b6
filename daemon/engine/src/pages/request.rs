//! The page that a field's arguments ask for.

use crate::base::digest::hash;
use crate::base::{Stamp, Text, Validity};
use crate::graph::{Held, List, Pages, Value};
use crate::json::Input;
use crate::operation::{Page, PageNames};
use crate::policies::{FieldPolicy, Merge};

#[derive(Debug, Clone)]
pub struct PageRequest {
    /// A hash of the paging arguments.
    pub(super) place: u64,
    /// A hash of all the arguments.
    pub(super) request: u64,
    pub(super) is_later: bool,
    pub(super) has_args: bool,
    pub(super) offset: usize,
    pub(super) limit: Option<usize>,
    pub(super) after: Option<Text>,
    pub(super) before: Option<Text>,
    pub(super) first: Option<usize>,
    pub(super) last: Option<usize>,
}

impl PageRequest {
    /// Returns `None` where each page of the field has a store name of its own.
    pub fn new(policy: &FieldPolicy, args: Option<&Input>, has_connection: bool) -> Option<Self> {
        let is_shared = policy.key_args.is_some() || (has_connection && policy.merge.is_some());
        if !is_shared && !policy.merge.is_some_and(Merge::joins_lists) {
            return None;
        }
        let names = &policy.page_args;
        let text = |path: &[Text]| {
            args?.at(path)?.content().filter(|text| !text.is_empty()).map(Text::from)
        };
        let number = |path| text(path)?.parse::<u32>().ok().map(|number| number as usize);
        let (offset, limit) = (number(&names.offset).unwrap_or(0), number(&names.limit));
        let (after, before) = (text(&names.after), text(&names.before));
        let (first, last) = (number(&names.first), number(&names.last));
        let cursor = text(&["cursor".into()]);
        let mut place =
            serde_json::json!([offset, limit, after, before, cursor, first, last]).to_string();
        let mut is_later = offset > 0 || after.is_some() || before.is_some() || cursor.is_some();
        if !is_later && let Some(other) = args.and_then(other_later_page) {
            place += &other;
            is_later = true;
        }
        Some(Self {
            place: hash(place.as_bytes()),
            request: hash(args.map(Input::to_string).unwrap_or_default().as_bytes()),
            is_later,
            has_args: args.is_some(),
            offset,
            limit,
            after,
            before,
            first,
            last,
        })
    }

    /// Whether `value` was made from this page, among others.
    pub fn is_in(&self, value: &Value) -> bool {
        // The first items of a list are no answer for its last. An undated page may be either.
        let is_same_end = |held: &Held| {
            self.size().is_none()
                || held.written.is_none()
                || held.is_from_end == self.is_from_end()
        };
        value.pages().map_or(!self.is_later, |pages| self.copy_in(pages).is_some_and(is_same_end))
    }

    fn is_from_end(&self) -> bool {
        self.last.is_some() && self.first.is_none()
    }

    /// Whether this page, which counts from `written`, is an older copy of one that `value` holds.
    pub fn is_outdated_by(&self, value: &Value, written: Stamp) -> bool {
        let is_newer = |held: &Held| held.written.is_none_or(|at| at > written);
        value.pages().map_or(!self.is_later, |pages| self.copy_in(pages).is_some_and(is_newer))
    }

    /// Notes which page a value is, for a field whose pages replace each other. A first page that
    /// holds all there is needs no note.
    pub fn label(&self, value: Value, validity: Validity) -> Value {
        let lists = [Some(&value), value.get("edges"), value.get("nodes")];
        let len = lists.into_iter().find_map(|list| list?.items()).map_or(0, List::len);
        let held = self.held(0, len, validity);
        if self.is_later || held.is_full {
            Value::paged(value.unpaged().clone(), Pages::of(held))
        } else {
            value
        }
    }

    /// The latest copy of this page. Any first page stands for the first.
    pub(super) fn copy_in<'p>(&self, pages: &'p Pages) -> Option<&'p Held> {
        let is_copy =
            |held: &&Held| if self.is_later { held.place == self.place } else { !held.is_later };
        pages.held.iter().rfind(is_copy)
    }

    /// How many items it asks for.
    pub(super) fn size(&self) -> Option<usize> {
        self.limit.or(self.first).or(self.last)
    }

    pub(super) fn held(&self, start: usize, len: usize, validity: Validity) -> Held {
        Held {
            place: self.place,
            request: self.request,
            is_later: self.is_later,
            is_full: self.size().is_some_and(|size| len >= size),
            is_from_end: self.is_from_end(),
            start,
            len,
            written: Some(validity.written),
            gone: validity.gone,
        }
    }
}

/// Spells out an argument such as `page: 7`, which names a later page but has no place in a policy.
fn other_later_page(args: &Input) -> Option<String> {
    let names = PageNames::default();
    let is_later = |(name, value): &&(Text, Input)| {
        ["page", "skip", "nextToken", "pageToken"].contains(&name.as_str())
            && names.page_of(name, value) == Some(Page::Later)
    };
    args.members().iter().find(is_later).map(|(name, value)| format!("{name}{value}"))
}
