//! `concat`, `offsetLimit` and `byId`.
//!
//! Each merge returns the joined list, and whether that is anything other than the page.

use foldhash::HashMap;

use super::{Arrival, Page, Paged};
use crate::graph::Value;

/// The widest gap that a list spans. A page further off starts a new list.
const WIDEST_GAP: usize = 100_000;

pub fn append(
    arrival: &Arrival<'_>,
    paged: &mut Paged,
    old: &[Value],
    items: &[Value],
) -> (Value, bool) {
    let is_copy = |tail: &[Value]| {
        tail.len() == items.len() && tail.iter().zip(items).all(|(a, b)| a.same(b))
    };
    let repeated =
        paged.repeated(arrival.page).filter(|held| old.get(held.start..).is_some_and(is_copy));
    let start = repeated.map(|held| held.start);
    paged.held.truncate(paged.held.len() - usize::from(start.is_some()));

    let start = start.unwrap_or(old.len());
    paged.held.push(arrival.page.held(start, items.len(), arrival.validity));
    (Value::List(old[..start].iter().chain(items).cloned().collect()), start > 0)
}

pub fn place(
    arrival: &Arrival<'_>,
    paged: &mut Paged,
    old: &[Value],
    items: &[Value],
) -> (Value, bool) {
    let Arrival { page, policy, .. } = arrival;
    if !page.has_args {
        return append(arrival, paged, old, items);
    }
    let (start, end) = (page.offset, page.offset + items.len());
    let mut list = old.to_vec();
    if start > paged.base + list.len() + WIDEST_GAP || end + WIDEST_GAP < paged.base {
        list.clear();
        paged.held.clear();
        paged.base = start;
    }
    if !items.is_empty() {
        list.splice(..0, vec![Value::Gap; paged.base.saturating_sub(start)]);
        paged.base = paged.base.min(start);
        list.resize(list.len().max(end - paged.base), Value::Gap);
        list[start - paged.base..end - paged.base].clone_from_slice(items);
    }

    let total = policy
        .total
        .as_ref()
        .and_then(|path| arrival.value.at(path)?.to_json().parse::<u32>().ok());
    let is_short = page.limit.is_some_and(|limit| items.len() < limit);
    paged.end = match (total, paged.end) {
        (Some(total), _) => Some(total as usize),
        // An empty page may lie well past the end.
        (None, Some(known)) if items.is_empty() && known <= start => Some(known),
        (None, _) if is_short => Some(end),
        (None, known) => known.filter(|known| *known >= end),
    };
    paged.hold(page.held(start, items.len(), arrival.validity));
    let is_joined = list.iter().filter(|item| !item.is_gap()).count() > items.len();
    (Value::List(list.into()), is_joined)
}

/// An item that is there already is updated in its place. The others go at the end.
pub fn unite(
    arrival: &Arrival<'_>,
    paged: &mut Paged,
    old: &[Value],
    items: &[Value],
) -> (Value, bool) {
    let identity = |item: &Value| match item.get("id").or(item.get("_id")) {
        Some(id) => (item.typename(), id.to_json()),
        None => (None, item.to_json()),
    };
    let mut list = old.to_vec();
    let mut places: HashMap<_, _> = list.iter().map(identity).zip(0..).collect();
    let mut is_in_order = true;
    for (index, item) in items.iter().enumerate() {
        let at = *places.entry(identity(item)).or_insert(list.len());
        is_in_order &= at == index;
        match list.get_mut(at) {
            Some(old @ Value::Object(_)) => *old = old.with(item.members().iter().cloned()),
            Some(_) => {}
            None => list.push(item.clone()),
        }
    }
    paged.hold(arrival.page.held(0, items.len(), arrival.validity));
    let is_joined = !is_in_order || list.len() != items.len();
    (Value::List(list.into()), is_joined)
}

/// The window of an `offsetLimit` list.
pub fn cut(page: &Page, paged: &Paged, list: &[Value]) -> Option<Value> {
    // With no limit, only the server knows how long a page is.
    let same_page = || paged.held.iter().find(|held| held.place == page.place).map(|held| held.len);
    let end = page.offset + page.limit.or_else(same_page)?;
    let end = paged.end.map_or(end, |known| known.min(end));
    if end <= page.offset {
        return Some(Value::List([].into()));
    }
    let items = list.get(page.offset.checked_sub(paged.base)?..end - paged.base)?;
    (!items.iter().any(Value::is_gap)).then(|| Value::List(items.into()))
}
