//! Relay connections: `edges`, `nodes`, or both.

use std::ops::Range;

use super::arrival::{Arrival, Source};
use super::copies::second_copies;
use super::rows::{
    END, LISTS, PAGE_INFO, Row, Rows, START, cursor_member, own_cursor, says_no_more,
};
use super::window;
use crate::base::{Result, Text, Validity};
use crate::graph::{List, Member, Pages, Value};

/// Merges a page, and says whether the result is anything other than the page.
pub(super) fn merge(
    arrival: &Arrival<'_>,
    pages: &mut Pages,
    old: &Value,
    new: &Value,
) -> (Value, bool) {
    let old = if old.members().is_empty() { &assumed() } else { old };
    let (arrived, info) = arrive(arrival, new);
    let has_list = LISTS.iter().any(|name| new.get(name).and_then(Value::items).is_some());

    let mut rows = Rows::new(old, &pages.cursors, |edge| cursor_of(arrival, edge));
    // `edges` and `nodes` must stay in step, so only a list that every page has can be kept.
    if has_list && rows.lists(new).next().is_none() {
        (rows, *pages) = Default::default();
    }

    let count = arrived.len();
    let (before, after) = if !has_list {
        (rows.len(), 0)
    } else if arrival.policy.window {
        rows = window::join(arrival.page, &info, pages, &rows.to_vec(), arrived);
        pages.hold(arrival.held(0, count));
        (0, 0)
    } else {
        let page = splice(arrival, &info, pages, &mut rows, &arrived);
        (page.start, rows.len() - page.end)
    };
    if pages.held.is_empty() {
        pages.hold(arrival.held(0, 0));
    }

    // Each end of the page info comes from the page that lies at that end.
    let old_info = old.get(PAGE_INFO).cloned().unwrap_or(Value::NULL);
    let is_kept = |member: &&Member| {
        let is_inner =
            |names: [&str; 2], beyond: usize| beyond > 0 && names.contains(&member.name.as_str());
        !(is_inner(START, before) || is_inner(END, after))
            || old_info.member(&member.name).is_none()
    };
    let info = old_info.with(info.members().iter().filter(is_kept).cloned());

    let is_extra = |member: &&Member| !has_list || !LISTS.contains(&member.name.as_str());
    let extras = |of: &Value| of.members().iter().filter(is_extra).cloned().collect::<Vec<_>>();
    let info = Member { name: PAGE_INFO.into(), value: info, validity: arrival.validity };
    let joined =
        Value::object(extras(old)).with_newer(extras(new)).with(rows.lists(new).chain([info]));
    let is_joined = has_list && (before + after > 0 || rows.len() < count);
    pages.cursors = rows.cursors;
    (joined, is_joined)
}

/// A connection as a read sees it: without the edges that `keeps` turns down, and with the cursors
/// of its ends filled in from the others.
pub fn present(
    value: &Value,
    path: &[Text],
    mut keeps: impl FnMut(&Value) -> Result<bool>,
) -> Result<Value> {
    let Some(connection) = value.at(path).filter(|found| !found.members().is_empty()) else {
        return Ok(value.unpaged().clone());
    };
    let cursors = value.pages().map(|pages| pages.cursors.clone()).unwrap_or_default();
    let mut kept = Vec::new();
    for row in Rows::new(connection, &cursors, own_cursor).to_vec() {
        if row.values[0].as_ref().map_or(Ok(true), &mut keeps)? {
            kept.push(row);
        }
    }
    let cursor = |row: &Row| row.cursor.clone();
    let (mut first, last) = (kept.iter().find_map(cursor), kept.iter().rev().find_map(cursor));
    // One cursor among several edges is the last one's.
    first.take_if(|first| kept.len() > 1 && Some(&*first) == last.as_ref());

    let Some(info) = connection.member(PAGE_INFO) else { return Ok(value.unpaged().clone()) };
    let validity = LISTS
        .iter()
        .find_map(|name| connection.member(name))
        .map_or(info.validity, |list| list.validity);
    let filled = [(START[0], first), (END[0], last)].into_iter().filter_map(|(name, cursor)| {
        let is_blank =
            info.value.get(name).and_then(Value::string).is_none_or(|text| text.is_empty());
        cursor.filter(|_| is_blank).map(|cursor| cursor_member(name, &cursor, validity))
    });
    let info = Member { value: info.value.with(filled), ..info.clone() };
    let kept = Rows::from(&kept[..]);
    let edges = kept.lists(connection).filter(|list| list.name == LISTS[0]);
    Ok(value.unpaged().with_at(path, connection.with(edges.chain([info]))))
}

/// A page's rows and page info, each with the cursors that only the other had.
fn arrive(arrival: &Arrival<'_>, connection: &Value) -> (Vec<Row>, Value) {
    let mut rows =
        Rows::new(connection, &List::default(), |edge| cursor_of(arrival, edge)).to_vec();
    let Some(mut info) = connection.get(PAGE_INFO).cloned() else { return (rows, Value::NULL) };
    let ends = [(START[0], 0), (END[0], rows.len().saturating_sub(1))];
    for (name, at) in ends {
        let Some(row) = rows.get_mut(at) else { break };
        match (
            info.get(name).and_then(Value::string).filter(|cursor| !cursor.is_empty()),
            &row.cursor,
        ) {
            (Some(cursor), _) => {
                if let Some(edge @ Value::Object(_)) = &mut row.values[0] {
                    *edge = edge.with([cursor_member("cursor", &cursor, arrival.validity)]);
                }
                row.cursor = Some(cursor);
            }
            (None, Some(cursor)) => {
                info = info.with([cursor_member(name, cursor, arrival.validity)])
            }
            (None, None) => {}
        }
    }
    (rows, info)
}

fn cursor_of(arrival: &Arrival<'_>, edge: &Value) -> Option<Text> {
    arrival.of_edge(edge, "cursor")?.string()
}

/// Puts a page among the rows, and returns where it lies.
fn splice(
    arrival: &Arrival<'_>,
    info: &Value,
    pages: &mut Pages,
    rows: &mut Rows,
    arrived: &[Row],
) -> Range<usize> {
    let replaced = replaced_rows(arrival, info, pages, rows, arrived);
    let mut page = replaced.start..replaced.start + arrived.len();
    let (is_forward, old_len) = (arrival.page.after.is_some(), rows.len());
    pages.held.retain(|held| {
        let lies_before = is_forward && (held.start < replaced.start || !held.is_later);
        let lies_after = replaced.end < old_len && held.start + held.len.max(1) > replaced.end;
        lies_before || lies_after || (arrival.page.before.is_some() && old_len == 0)
    });
    pages.make_room(replaced.clone(), page.len());
    pages.hold(arrival.held(page.start, page.len()));
    rows.splice(replaced, arrived);

    for at in second_copies(arrival, pages, rows.members(), page.clone()) {
        rows.splice(at..at + 1, &[]);
        pages.remove_item(at);
        page = page.start - usize::from(at < page.start)..page.end - usize::from(at < page.end);
    }
    page
}

/// The rows whose place a page takes. As in Apollo, that is all beyond its cursor. But a later page
/// that is fetched again, or one that newer pages follow, leaves the rows that still follow it.
fn replaced_rows(
    arrival: &Arrival<'_>,
    info: &Value,
    pages: &Pages,
    rows: &Rows,
    arrived: &[Row],
) -> Range<usize> {
    let page = arrival.page;

    let copy = match arrival.source {
        Source::App => pages.held.last().filter(|held| held.request == page.request),
        _ => page.copy_in(pages),
    };
    let copy = copy.map(|held| held.range()).filter(|range| range.end <= rows.len());
    let start = match (&page.after, &page.before) {
        (Some(after), _) => {
            let own_place = copy.as_ref().map(|copy| copy.start);
            rows.position(after).map(|at| at + 1).or(own_place).unwrap_or(rows.len())
        }
        (None, Some(before)) => {
            return 0..rows.position(before).or(copy.map(|copy| copy.end)).unwrap_or(0);
        }
        (None, None) => 0,
    };
    let is_fetched_again = arrival.source == Source::Fetch && page.is_later && copy.is_some();
    let is_overtaken = !arrival.newer_pages(pages).is_empty();
    if !(is_fetched_again || is_overtaken) || says_no_more(info, END) {
        return start..rows.len();
    }
    let own_end = match arrived.last().and_then(|row| row.cursor.as_ref()) {
        Some(cursor) => rows.position(cursor).map(|at| at + 1),
        None => copy.map(|copy| copy.end),
    };
    start..own_end.filter(|end| *end >= start).unwrap_or(rows.len())
}

/// What Apollo takes a connection to be before any page has come.
fn assumed() -> Value {
    let member =
        |name: &str, value| Member { name: name.into(), value, validity: Validity::ASSUMED };
    let info = [(START[0], r#""""#), (START[1], "false"), (END[0], r#""""#), (END[1], "true")];
    let info = Value::object(info.map(|(name, text)| member(name, Value::scalar(text))));
    Value::object([member(LISTS[0], Value::List(List::default())), member(PAGE_INFO, info)])
}
