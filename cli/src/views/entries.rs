//! Entries as the rows of a table.

use gqlcache_client::protocol::Status;

use crate::daemon::entries::Entry;
use crate::output::table::{Column, left, right};
use crate::output::text::{DIM, Text};
use crate::output::units;

/// How much of a key a table shows: enough to tell apart the entries of a very large cache.
const SHORT_KEY: usize = 12;

pub fn short_key(key: &str) -> &str {
    key.get(..SHORT_KEY).unwrap_or(key)
}

pub fn operation(name: Option<&str>) -> Text {
    name.map_or_else(|| Text::styled(DIM, "(anonymous)"), Text::from)
}

pub fn columns() -> [Column; 8] {
    [
        left("KEY"),
        left("OPERATION"),
        right("SIZE"),
        right("AGE"),
        right("LEFT"),
        left("IN"),
        left("APP"),
        left("VARIABLES"),
    ]
}

pub fn row(entry: &Entry) -> [Text; 8] {
    let Entry { info, status } = entry;
    let left = if *status == Status::Hit || entry.has_expired() {
        units::time_left(info.expires_in_ms)
    } else {
        Text::outcome(status.as_str())
    };
    [
        short_key(&info.key).into(),
        operation(info.operation_name.as_deref()),
        units::bytes(info.bytes).into(),
        units::span(info.age_ms).into(),
        left,
        units::place(info.persisted),
        info.app.as_str().into(),
        Text::json(info.variables.as_str(), false),
    ]
}
