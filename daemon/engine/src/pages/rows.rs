//! A Relay connection as rows, which keep its `edges`, `nodes` and cursors in step.

use std::ops::Range;

use super::copies::Listed;
use crate::base::{Text, Validity, digest};
use crate::graph::{List, Member, Part, Value};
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

/// The rows of a connection, held as its lists are, so that an edit copies little.
#[derive(Default)]
pub struct Rows {
    /// One for each row.
    pub cursors: List<Option<Text>>,
    /// Each of [`LISTS`]. One that some rows lack is shorter than `cursors`.
    lists: [List<Value>; 2],
}

impl Rows {
    /// Where `cursors` has none for a row, `cursor_of` finds that of its edge.
    pub fn new(
        connection: &Value,
        cursors: &List<Option<Text>>,
        cursor_of: impl Fn(&Value) -> Option<Text>,
    ) -> Self {
        let lists = LISTS
            .map(|name| connection.get(name).and_then(Value::items).cloned().unwrap_or_default());
        let len = lists[0].len().max(lists[1].len());
        if cursors.len() == len {
            return Self { cursors: cursors.clone(), lists };
        }
        let cursors = {
            let (mut known, mut edges) = (cursors.iter(), lists[0].iter());
            let next = |_| {
                let edge = edges.next();
                known.next().cloned().flatten().or_else(|| cursor_of(edge?))
            };
            (0..len).map(next).collect()
        };
        Self { cursors, lists }
    }

    pub fn len(&self) -> usize {
        self.cursors.len()
    }

    pub fn to_vec(&self) -> Vec<Row> {
        let mut lists = self.lists.each_ref().map(List::iter);
        let row = |cursor: &Option<Text>| Row {
            cursor: cursor.clone(),
            values: lists.each_mut().map(|list| list.next().cloned()),
        };
        self.cursors.iter().map(row).collect()
    }

    pub fn position(&self, cursor: &Text) -> Option<usize> {
        let hash = |cursor: &Text| digest::hash(cursor.as_bytes());
        let wanted = hash(cursor);
        let may_have_it = |part: &Part<Option<Text>>| {
            part.keys
                .get_or_init(|| part.items.iter().flatten().map(hash).collect())
                .contains(&wanted)
        };
        self.cursors
            .search(may_have_it)
            .find(|(_, own)| own.as_ref() == Some(cursor))
            .map(|(at, _)| at)
    }

    /// The list that says which member each row has.
    pub fn members(&self) -> Listed<'_> {
        let [edges, nodes] = &self.lists;
        if nodes.len() == self.len() { Listed::Members(nodes) } else { Listed::Edges(edges) }
    }

    /// Those lists of `connection` that every row has a value for, made of those values.
    pub fn lists(&self, connection: &Value) -> impl Iterator<Item = Member> {
        LISTS.iter().zip(&self.lists).filter_map(|(name, list)| {
            let member = connection.member(name).filter(|member| member.value.items().is_some())?;
            (list.len() == self.len())
                .then(|| Member { value: Value::List(list.clone()), ..member.clone() })
        })
    }

    /// Puts `new` in the place of the rows at `range`. A list that some row then lacks is dropped.
    pub fn splice(&mut self, range: Range<usize>, new: &[Row]) {
        // A list must reach as far as the last of the rows that stay.
        let needed = if range.end == self.len() { range.start } else { self.len() };
        for (at, list) in self.lists.iter_mut().enumerate() {
            match values(new, at).filter(|_| list.len() >= needed) {
                Some(items) => list.splice(range.clone(), items),
                None => *list = List::default(),
            }
        }
        self.cursors.splice(range, new.iter().map(|row| row.cursor.clone()));
    }
}

impl From<&[Row]> for Rows {
    fn from(rows: &[Row]) -> Self {
        Self {
            cursors: rows.iter().map(|row| row.cursor.clone()).collect(),
            lists: [0, 1].map(|at| values(rows, at).unwrap_or_default().into()),
        }
    }
}

/// What `rows` have in one of [`LISTS`]. Returns `None` if one of them has nothing.
fn values(rows: &[Row], list: usize) -> Option<Vec<Value>> {
    rows.iter().map(|row| row.values[list].clone()).collect()
}

/// The cursor of an edge that has no id.
pub fn own_cursor(edge: &Value) -> Option<Text> {
    edge.get("cursor")?.string()
}

pub fn cursor_member(name: &str, cursor: &str, validity: Validity) -> Member {
    Member { name: name.into(), value: Value::scalar(&json::quote(cursor)), validity }
}

/// Whether page info says that nothing lies beyond one end, which is [`START`] or [`END`].
pub fn says_no_more(info: &Value, [_, more]: [&str; 2]) -> bool {
    info.get(more).is_some_and(|flag| flag.to_json() == "false")
}
