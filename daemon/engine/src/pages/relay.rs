//! Relay connections: `edges`, `nodes`, or both.

use super::{Arrival, Paged, window};
use crate::base::{Result, Text, Validity};
use crate::graph::{Member, Value};
use crate::json;

const LISTS: [&str; 2] = ["edges", "nodes"];
pub(super) const PAGE_INFO: &str = "pageInfo";
pub(super) const START: [&str; 2] = ["startCursor", "hasPreviousPage"];
pub(super) const END: [&str; 2] = ["endCursor", "hasNextPage"];

/// One position in a connection.
#[derive(Clone, Default)]
pub(super) struct Row {
    pub cursor: Option<Text>,
    /// Its value in each of [`LISTS`] that was selected.
    pub values: [Option<Value>; 2],
}

/// Merges a page, and says whether the result is anything other than the page.
pub(super) fn merge(
    arrival: &Arrival<'_>,
    paged: &mut Paged,
    old: &Value,
    new: &Value,
) -> (Value, bool) {
    let Arrival { page, validity, .. } = *arrival;
    let old = if old.members().is_empty() { &assumed() } else { old };
    let (arrived, info) = arrive(arrival, new);
    let has_list = LISTS.iter().any(|name| new.get(name).and_then(Value::items).is_some());

    let mut rows = rows(old, &paged.cursors, arrival.cursor_of);
    // `edges` and `nodes` must stay in step, so only a list that every page has can be kept.
    if has_list && lists(new, &rows).next().is_none() {
        rows.clear();
        *paged = Paged { value: paged.value.clone(), ..Paged::new(Value::NULL) };
    }

    let count = arrived.len();
    let (before, after) = if !has_list {
        (rows.len(), 0)
    } else if arrival.policy.window {
        window::join(page, &info, paged, &mut rows, arrived);
        paged.hold(page.held(0, count, validity));
        (0, 0)
    } else {
        let before = splice(arrival, paged, &mut rows, arrived);
        (before, rows.len() - before - count)
    };
    if paged.held.is_empty() {
        paged.hold(page.held(0, 0, validity));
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
    let mut members: Vec<_> =
        old.members().iter().chain(new.members()).filter(is_extra).cloned().collect();
    members.extend(lists(new, &rows));
    members.push(Member { name: PAGE_INFO.into(), value: info, validity });
    paged.cursors = rows.into_iter().map(|row| row.cursor).collect();
    (Value::object(members), has_list && before + after > 0)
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
    let cursors = if let Value::Paged(paged) = value { &paged.cursors[..] } else { &[] };
    let mut kept = Vec::new();
    for row in rows(connection, cursors, &|_| None) {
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
    let edges = lists(connection, &kept).filter(|list| list.name == LISTS[0]);
    Ok(value.unpaged().with_at(path, connection.with(edges.chain([info]))))
}

pub(super) fn rows(
    connection: &Value,
    cursors: &[Option<Text>],
    cursor_of: &dyn Fn(&Value) -> Option<Text>,
) -> Vec<Row> {
    let lists = LISTS.map(|name| connection.get(name).and_then(Value::items).unwrap_or_default());
    let row = |index: usize| {
        let values = lists.map(|list| list.get(index).cloned());
        let own = || {
            values[0]
                .as_ref()
                .and_then(|edge| edge.get("cursor").map_or_else(|| cursor_of(edge), Value::string))
        };
        Row { cursor: cursors.get(index).cloned().flatten().or_else(own), values }
    };
    (0..lists[0].len().max(lists[1].len())).map(row).collect()
}

/// Those lists of `connection` that all of `rows` have a value for, made of those values.
pub(super) fn lists(connection: &Value, rows: &[Row]) -> impl Iterator<Item = Member> {
    LISTS.iter().enumerate().filter_map(move |(list, name)| {
        let member = connection.member(name).filter(|member| member.value.items().is_some())?;
        let items = rows.iter().map(|row| row.values[list].clone()).collect::<Option<_>>()?;
        Some(Member { value: Value::List(items), ..member.clone() })
    })
}

pub(super) fn cursor_member(name: &str, cursor: &str, validity: Validity) -> Member {
    Member { name: name.into(), value: Value::scalar(&json::quote(cursor)), validity }
}

/// A page's rows and page info, each with the cursors that only the other had.
fn arrive(arrival: &Arrival<'_>, connection: &Value) -> (Vec<Row>, Value) {
    let mut rows = rows(connection, &[], arrival.cursor_of);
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

/// Puts a page after or before its cursor, in place of what was beyond that. Returns where it starts.
fn splice(
    arrival: &Arrival<'_>,
    paged: &mut Paged,
    rows: &mut Vec<Row>,
    arrived: Vec<Row>,
) -> usize {
    let page = arrival.page;
    let find = |cursor: &Text| rows.iter().position(|row| row.cursor.as_ref() == Some(cursor));
    let repeated = paged.repeated(page).filter(|held| held.start + held.len <= rows.len());
    let replaced = match (&page.after, &page.before) {
        (Some(after), _) => {
            find(after).map(|at| at + 1).or(repeated.map(|held| held.start)).unwrap_or(rows.len())
                ..rows.len()
        }
        (None, Some(before)) => 0..find(before).or(repeated.map(|held| held.len)).unwrap_or(0),
        (None, None) => 0..rows.len(),
    };
    let (start, count) = (replaced.start, arrived.len());
    if page.after.is_some() {
        paged.held.retain(|held| held.start < start || !held.is_later);
    } else {
        paged.held.retain(|held| page.is_later && held.start + held.len.max(1) > replaced.end);
        paged
            .held
            .iter_mut()
            .for_each(|held| held.start = held.start.saturating_sub(replaced.end) + count);
    }
    paged.hold(page.held(start, count, arrival.validity));
    rows.splice(replaced, arrived);
    start
}

/// What Apollo takes a connection to be before any page has come.
fn assumed() -> Value {
    let member =
        |name: &str, value| Member { name: name.into(), value, validity: Validity::ASSUMED };
    let info = [(START[0], r#""""#), (START[1], "false"), (END[0], r#""""#), (END[1], "true")];
    let info = Value::object(info.map(|(name, text)| member(name, Value::scalar(text))));
    Value::object([member(LISTS[0], Value::List([].into())), member(PAGE_INFO, info)])
}
