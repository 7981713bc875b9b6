//! `concat`, `offsetLimit` and `byId`.
//!
//! Each merge returns the joined list, and whether that is anything other than the page.

use std::iter::repeat_n;

use foldhash::HashMap;

use super::arrival::{Arrival, Source};
use super::copies::{Listed, second_copies};
use crate::graph::{Held, List, Pages, Value};

/// The widest gap that a list spans. A page further off starts a new list.
const WIDEST_GAP: usize = 100_000;

pub fn concat(
    arrival: &Arrival<'_>,
    pages: &mut Pages,
    old: &List<Value>,
    items: &List<Value>,
) -> (Value, bool) {
    let copy = earlier_copy(arrival, pages, old, items).map(|at| pages.held.remove(at));
    let is_alone = arrival.source != Source::App && !pages.held.iter().any(|held| !held.is_later);
    let mut place = match &copy {
        Some(copy) => copy.start.min(old.len())..copy.range().end.min(old.len()),
        // The first page has been overtaken by later ones.
        None if !arrival.page.is_later && is_alone => 0..0,
        None => old.len()..old.len(),
    };
    // Once the first page ends elsewhere, the next no longer follows it.
    let ends_as_before = old
        .range(place.clone())
        .last()
        .zip(items.iter().next_back())
        .is_some_and(|(a, b)| a.same(b));
    let has_moved = arrival.source == Source::Fetch && !arrival.page.is_later && !ends_as_before;
    if copy.is_some() && (has_moved || arrival.ends_list(items.len())) {
        pages.held.retain(|held| held.start < place.start);
        place.end = old.len();
    }

    let page = place.start..place.start + items.len();
    let mut list = old.clone();
    pages.make_room(place.clone(), items.len());
    pages.held.push(arrival.held(page.start, page.len()));
    list.splice(place, items.iter().cloned());
    for at in second_copies(arrival, pages, Listed::Members(&list), page) {
        list.remove(at);
        pages.remove_item(at);
    }
    let is_joined = list.len() != items.len();
    (Value::List(list), is_joined)
}

/// The position among the held pages of the one whose place this page takes.
fn earlier_copy(
    arrival: &Arrival<'_>,
    pages: &Pages,
    old: &List<Value>,
    items: &List<Value>,
) -> Option<usize> {
    let page = arrival.page;
    let has_items = |held: &Held| {
        held.request == page.request
            && held.len == items.len()
            && are_same(old.range(held.range()), items)
    };
    match arrival.source {
        // Apollo appends whatever it is given, so only a write that is plainly repeated counts.
        Source::App => {
            return pages.held.last().is_some_and(has_items).then(|| pages.held.len() - 1);
        }
        // With no arguments, only its items say which page it is.
        Source::Response if !page.has_args => return pages.held.iter().position(has_items),
        _ => {}
    }
    // With the same paging arguments and other ones that differ, it is another page.
    let is_copy = |held: &Held| match held.place == page.place {
        true => held.request == page.request || held.request == Held::ANY_REQUEST,
        false => !held.is_later && !page.is_later,
    };
    pages.held.iter().position(is_copy)
}

pub fn place(
    arrival: &Arrival<'_>,
    pages: &mut Pages,
    old: &List<Value>,
    items: &List<Value>,
) -> (Value, bool) {
    let page = arrival.page;
    if !page.has_args {
        return concat(arrival, pages, old, items);
    }
    let mut list = old.clone();
    if arrival.source != Source::App {
        close_up(arrival, pages, &mut list);
    }
    let (start, end) = (page.offset, page.offset + items.len());
    if start > pages.base + list.len() + WIDEST_GAP || end + WIDEST_GAP < pages.base {
        list = List::default();
        *pages = Pages { base: start, ..Pages::default() };
    }
    let newer = arrival.newer_pages(pages);
    if !items.is_empty() {
        list.splice(0..0, repeat_n(Value::Gap, pages.base.saturating_sub(start)));
        pages.base = pages.base.min(start);
        let (place, len) = (start - pages.base..end - pages.base, list.len());
        list.splice(len..len, repeat_n(Value::Gap, place.end.saturating_sub(len)));

        let is_newer = |offset| newer.iter().any(|range| range.contains(&offset));
        let pairs = (start..).zip(list.range(place.clone()).zip(items.iter()));
        let latest: Vec<_> = pairs
            .map(|(offset, (old, new))| if is_newer(offset) { old } else { new })
            .cloned()
            .collect();
        list.splice(place.clone(), latest);
        // Other offsets still hold, so an earlier copy leaves a gap.
        for at in second_copies(arrival, pages, Listed::Members(&list), place) {
            list.splice(at..at + 1, [Value::Gap]);
        }
    }
    if newer.iter().all(|range| range.end <= end) {
        if arrival.ends_list(items.len()) {
            list.truncate(end.saturating_sub(pages.base));
            pages.held.retain(|held| held.start < end);
        }
        pages.end = known_length(arrival, pages.end, items.len());
    }
    pages.hold(arrival.held(start, items.len()));
    let is_page = are_same(list.iter().filter(|item| !item.is_gap()), items);
    (Value::List(list), !is_page)
}

/// Takes evicted members out of an `offsetLimit` list, since the server's offsets leave them out.
fn close_up(arrival: &Arrival<'_>, pages: &mut Pages, list: &mut List<Value>) {
    if pages.oldest_write() > Some(arrival.drafts.graph().last_eviction) {
        return;
    }
    let evicted = list.iter().enumerate().filter(|(_, item)| arrival.was_evicted(item));
    let evicted: Vec<_> = evicted.map(|(at, _)| at).collect();
    for at in evicted.into_iter().rev() {
        list.remove(at);
        pages.remove_item(at);
    }
}

/// The length of a whole `offsetLimit` list, as far as a page of `len` items shows it.
fn known_length(arrival: &Arrival<'_>, before: Option<usize>, len: usize) -> Option<usize> {
    let Arrival { page, policy, value, .. } = arrival;
    let total =
        policy.total.as_ref().and_then(|path| value.at(path)?.to_json().parse::<u32>().ok());
    let end = page.offset + len;
    match (total, before) {
        (Some(total), _) => Some(total as usize),
        // An empty page may lie well past the end.
        (None, Some(known)) if len == 0 && known <= page.offset => Some(known),
        (None, _) if page.limit.is_some_and(|limit| len < limit) => Some(end),
        (None, known) => known.filter(|known| *known >= end),
    }
}

fn are_same<'v>(mut held: impl Iterator<Item = &'v Value>, items: &List<Value>) -> bool {
    items.iter().all(|item| held.next().is_some_and(|own| own.same(item))) && held.next().is_none()
}

/// An item that is there already is updated in its place. The others go at the end.
pub fn unite(
    arrival: &Arrival<'_>,
    pages: &mut Pages,
    old: &List<Value>,
    items: &List<Value>,
) -> (Value, bool) {
    let identity = |item: &Value| match item.get("id").or(item.get("_id")) {
        Some(id) => (item.typename(), id.to_json()),
        None => (None, item.to_json()),
    };
    let mut list: Vec<_> = old.iter().cloned().collect();
    let mut places: HashMap<_, _> = list.iter().map(identity).zip(0..).collect();
    let mut is_in_order = true;
    for (index, item) in items.iter().enumerate() {
        let at = *places.entry(identity(item)).or_insert(list.len());
        is_in_order &= at == index;
        match list.get_mut(at) {
            Some(old @ Value::Object(_)) => *old = old.with_newer(item.members().iter().cloned()),
            Some(_) => {}
            None => list.push(item.clone()),
        }
    }
    pages.hold(arrival.held(0, items.len()));
    let is_joined = !is_in_order || list.len() != items.len();
    (Value::List(list.into()), is_joined)
}
