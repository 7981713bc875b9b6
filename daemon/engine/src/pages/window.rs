//! Fields with `window: true`, of which a read gives exactly the page asked for.
//!
//! A Relay connection is kept as runs of rows that are known to be adjacent.
//! A page that follows a cursor which is not held begins with an anchor: a row with that cursor and
//! no value. The page that ends at the cursor joins the two runs, whenever it comes.

use super::request::PageRequest;
use super::rows::{self, END, PAGE_INFO, Row, Rows, START, says_no_more};
use crate::base::Text;
use crate::graph::{List, Member, Pages, Run, Value};
use crate::policies::{FieldPolicy, Merge};

/// Exactly this page, cut from what is held. Returns `None` if that has a gap in it.
pub fn cut(page: &PageRequest, policy: &FieldPolicy, value: &Value) -> Option<Value> {
    let Some(pages) = value.pages() else { return value.is_null().then_some(Value::NULL) };
    let list = value.at(&policy.list)?;
    let cut = match policy.merge {
        Some(Merge::Relay) => cut_connection(page, pages, list)?,
        _ => cut_list(page, pages, list.items()?)?,
    };
    Some(value.with_at(&policy.list, cut))
}

/// The window of an `offsetLimit` list.
fn cut_list(page: &PageRequest, pages: &Pages, list: &List<Value>) -> Option<Value> {
    // With no limit, only the server knows how long a page is.
    let same_page = || pages.held.iter().find(|held| held.place == page.place).map(|held| held.len);
    let end = page.offset + page.limit.or_else(same_page)?;
    let end = pages.end.map_or(end, |known| known.min(end));
    if end <= page.offset {
        return Some(Value::List(List::default()));
    }
    let items: List<_> =
        list.range(page.offset.checked_sub(pages.base)?..end - pages.base).cloned().collect();
    let is_whole = items.len() == end - page.offset && !items.iter().any(Value::is_gap);
    is_whole.then_some(Value::List(items))
}

/// The runs in `rows` with one more page.
pub(super) fn join(
    page: &PageRequest,
    info: &Value,
    pages: &mut Pages,
    rows: &[Row],
    mut new: Vec<Row>,
) -> Rows {
    // `first` counts from the front, and `last` from the back. The server tells only of the far end.
    let is_backward = page.last.is_some() || (page.first.is_none() && page.before.is_some());
    let reaches_front = !is_backward || says_no_more(info, START);
    let reaches_back = is_backward || says_no_more(info, END);
    let mut run = Run {
        len: 0,
        at_start: reaches_front && page.after.is_none(),
        at_end: reaches_back && page.before.is_none(),
    };
    let anchor = |cursor: &Text| Row {
        cursor: Some(cursor.clone()),
        values: [Some(Value::Gap), Some(Value::Gap)],
    };
    new.splice(..0, page.after.iter().filter(|_| reaches_front).map(anchor));
    new.extend(page.before.iter().filter(|_| reaches_back).map(anchor));

    let (mut kept_rows, mut kept_runs) = (Vec::new(), Vec::new());
    for (old_run, old) in runs(pages, rows) {
        let overlaps = shares_a_cursor(old, &new)
            || (run.at_start && old_run.at_start)
            || (run.at_end && old_run.at_end);
        if !overlaps {
            kept_rows.extend_from_slice(old);
            kept_runs.push(old_run);
            continue;
        }
        // The new page is right about its own stretch. The old run adds what lies beyond its ends.
        let find = |row: Option<&Row>| position(old, row?.cursor.as_ref()?);
        let (front, back) = (find(new.first()), find(new.last()));
        if let Some(at) = back.filter(|_| !run.at_end) {
            let own = new.pop().filter(|row| !is_anchor(row));
            new.extend(
                [own.unwrap_or_else(|| old[at].clone())]
                    .into_iter()
                    .chain(old[at + 1..].iter().cloned()),
            );
            run.at_end = old_run.at_end;
        }
        if let Some(at) = front.filter(|_| !run.at_start) {
            let replaces_anchor = usize::from(is_anchor(&new[0]));
            new.splice(..replaces_anchor, old[..at + replaces_anchor].iter().cloned());
            run.at_start = old_run.at_start;
        }
    }
    kept_runs.push(Run { len: new.len(), ..run });
    kept_rows.extend(new);
    pages.runs = kept_runs;
    Rows::from(&kept_rows[..])
}

/// The page, with page info of its own.
fn cut_connection(page: &PageRequest, pages: &Pages, connection: &Value) -> Option<Value> {
    let rows = Rows::new(connection, &pages.cursors, rows::own_cursor).to_vec();
    let size = page.first.or(page.last);
    // With no size, only the server knows how long a page is.
    let size = size
        .or_else(|| pages.held.iter().find(|held| held.place == page.place).map(|held| held.len));
    let locate = |(run, rows)| Some((run, rows, locate(page, size?, run, rows)?));
    let (run, rows, range) = runs(pages, &rows).find_map(locate)?;

    let info = connection.member(PAGE_INFO)?;
    let cut = &rows[range.clone()];
    let ends = [
        (START, cut.first(), range.start > 0 || !run.at_start),
        (END, cut.last(), range.end < rows.len() || !run.at_end),
    ];
    let is_other = |member: &&Member| {
        !START.contains(&member.name.as_str()) && !END.contains(&member.name.as_str())
    };
    let mut members: Vec<_> = info.value.members().iter().filter(is_other).cloned().collect();
    for ([cursor_name, more_name], row, has_more) in ends {
        let member =
            |name: &str, value| Member { name: name.into(), value, validity: info.validity };
        members.push(member(more_name, Value::scalar(&has_more.to_string())));
        members.extend(match row {
            Some(row) => row
                .cursor
                .as_ref()
                .map(|cursor| rows::cursor_member(cursor_name, cursor, info.validity)),
            None => Some(member(cursor_name, Value::NULL)),
        });
    }
    let info = Member { value: Value::object(members), ..info.clone() };
    Some(connection.with(Rows::from(cut).lists(connection).chain([info])))
}

/// Where the page lies in one run, if all of it is there.
fn locate(
    page: &PageRequest,
    size: usize,
    run: Run,
    rows: &[Row],
) -> Option<std::ops::Range<usize>> {
    let front = match &page.after {
        Some(cursor) => position(rows, cursor).map(|at| at + 1),
        None => run.at_start.then_some(0),
    };
    let back = match &page.before {
        Some(cursor) => position(rows, cursor),
        None => run.at_end.then_some(rows.len()),
    };
    let range = if page.first.is_some() || (page.last.is_none() && page.before.is_none()) {
        let end = back.unwrap_or(usize::MAX).min(front? + size);
        front?.max(end.saturating_sub(page.last.unwrap_or(usize::MAX)))..end
    } else {
        front
            .map_or(back?.checked_sub(size), |front| Some(front.max(back?.saturating_sub(size))))?
            ..back?
    };
    (!rows.get(range.clone())?.iter().any(is_anchor)).then_some(range)
}

fn runs<'r>(pages: &Pages, mut rows: &'r [Row]) -> impl Iterator<Item = (Run, &'r [Row])> {
    pages.runs.iter().map_while(move |run| Some((*run, rows.split_off(..run.len)?)))
}

fn position(rows: &[Row], cursor: &Text) -> Option<usize> {
    rows.iter().position(|row| row.cursor.as_ref() == Some(cursor))
}

fn shares_a_cursor(a: &[Row], b: &[Row]) -> bool {
    let cursors: foldhash::HashSet<_> = b.iter().filter_map(|row| row.cursor.as_ref()).collect();
    a.iter().filter_map(|row| row.cursor.as_ref()).any(|cursor| cursors.contains(cursor))
}

fn is_anchor(row: &Row) -> bool {
    row.values.iter().flatten().any(Value::is_gap)
}
