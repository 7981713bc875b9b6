//! A Relay connection as rows, which keep its `edges`, `nodes` and cursors in step.

use crate::base::{Text, Validity};
use crate::graph::{Member, Value};
use crate::json;

pub const LISTS: [&str; 2] = ["edges", "nodes"];
pub const PAGE_INFO: &str = "pageInfo";
pub const START: [&str; 2] = ["startCursor", "hasPreviousPage"];
pub const END: [&str; 2] = ["endCursor", "hasNextPage"];

/// One position in a connection.
#[derive(Clone, Default)]
pub struct Row {
    pub cursor: Option<Text>,
    /// Its value in each of [`LISTS`] that was selected.
    pub values: [Option<Value>; 2],
}

pub fn rows(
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

/// Those lists of `connection` that all of `rows` have a value for, each with its place in a row.
pub fn whole_lists<'c>(
    connection: &'c Value,
    rows: &[Row],
) -> impl Iterator<Item = (usize, &'c Member)> {
    LISTS.iter().enumerate().filter_map(move |(list, name)| {
        let member = connection.member(name).filter(|member| member.value.items().is_some())?;
        rows.iter().all(|row| row.values[list].is_some()).then_some((list, member))
    })
}

/// The [`whole_lists`], made of the values of `rows`.
pub fn lists(connection: &Value, rows: &[Row]) -> impl Iterator<Item = Member> {
    whole_lists(connection, rows).map(|(list, member)| {
        let items = rows.iter().map(|row| row.values[list].clone().unwrap_or(Value::Gap));
        Member { value: Value::List(items.collect()), ..member.clone() }
    })
}

pub fn cursor_member(name: &str, cursor: &str, validity: Validity) -> Member {
    Member { name: name.into(), value: Value::scalar(&json::quote(cursor)), validity }
}

/// Whether page info says that nothing lies beyond one end, which is [`START`] or [`END`].
pub fn says_no_more(info: &Value, [_, more]: [&str; 2]) -> bool {
    info.get(more).is_some_and(|flag| flag.to_json() == "false")
}
