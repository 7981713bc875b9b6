//! Why a query hits, is stale or misses.

use gqlcache_client::protocol::{Activity, Difference, EntryInfo, Nearest, Problem};

use super::entries;
use crate::daemon::keys::Diagnosis;
use crate::failure::Result;
use crate::output::table::{Table, left};
use crate::output::text::{DIM, Text, WARN};
use crate::output::{Output, units};

pub fn print(out: &mut Output, diagnosis: &Diagnosis) -> Result<()> {
    let why = &diagnosis.now;
    out.paragraph(Text::outcome(why.status.as_str()) + ": ", &why.summary)?;
    out.line("")?;
    out.fact("Operation", entries::operation(why.operation_name.as_deref()))?;
    out.fact("Variables", Text::json(why.variables.as_str(), false))?;
    out.fact("Key", why.key.as_str())?;
    out.fact("Entry", why.entry.as_ref().map_or("none".into(), describe))?;
    if let Some(event) = &diagnosis.last_miss {
        out.fact("Last miss", describe_miss(event))?;
    }
    if let Some(reason) = &diagnosis.not_stored {
        out.long_fact("Not stored", reason)?;
    }
    if let Some(rule) = &why.pagination {
        out.fact("Pagination", rule.as_str())?;
    }
    let rows = why.problems.iter().map(|Problem { path, kind, detail }| {
        [Text::or_dash(path), Text::styled(WARN, kind.replace('_', " ")), detail.as_str().into()]
    });
    Table::section(["PATH", "PROBLEM", "DETAIL"].map(left)).uncut(true).print_apart(out, rows)?;
    if let Some(nearest) = &why.nearest {
        print_nearest(out, nearest)?;
    }
    // The daemon's advice repeats why the response was not stored.
    let is_new = |advice: &&String| Some(*advice) != diagnosis.not_stored.as_ref();
    let mut advice = why.advice.iter().filter(is_new).peekable();
    if advice.peek().is_some() {
        out.heading("To mend it")?;
    }
    advice.try_for_each(|advice| out.paragraph("- ".into(), advice))
}

fn print_nearest(out: &mut Output, nearest: &Nearest) -> Result<()> {
    let entry = &nearest.entry;
    out.heading("Nearest entry")?;
    out.fact("Key", entries::short_key(&entry.key))?;
    let selection = if nearest.same_selection { "the same" } else { "another" };
    let name = entries::operation(entry.operation_name.as_deref());
    out.fact("Operation", name + format!(", with {selection} selection"))?;
    out.fact("Entry", describe(entry))?;
    if nearest.differences.is_empty() {
        return out.fact("Variables", "the same");
    }

    let value = |json: &Option<String>| match json {
        Some(json) => Text::json(json, false),
        None => Text::styled(DIM, "(absent)"),
    };
    let rows = nearest.differences.iter().map(|Difference { variable, asked, stored }| {
        [variable.as_str().into(), value(asked), value(stored)]
    });
    Table::section(["VARIABLE", "ASKED", "STORED"].map(left)).uncut(true).print_apart(out, rows)
}

fn describe(entry: &EntryInfo) -> String {
    let expiry = units::span(entry.expires_in_ms.unsigned_abs());
    let expiry = match entry.expires_in_ms {
        1.. => format!("{expiry} of its TTL left"),
        _ => format!("expired {expiry} ago"),
    };
    let place = if entry.persisted { "on disk" } else { "in memory only" };
    let (size, age) = (units::bytes(entry.bytes), units::span(entry.age_ms));
    format!("{size} {place}, put {age} ago by {}, {expiry}", entry.app)
}

fn describe_miss(event: &Activity) -> String {
    let time = units::clock(units::timestamp(event.at_ms));
    let cause = event.detail.as_deref().unwrap_or(&event.event).replace('_', " ");
    format!("{time} by {}: {cause}", event.app)
}
