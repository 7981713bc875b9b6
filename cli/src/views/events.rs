//! Events as the rows of a table.

use gqlcache_client::protocol::Activity;

use super::entries;
use crate::output::table::{Column, left, right};
use crate::output::text::{DIM, Text};
use crate::output::units;

pub fn columns() -> [Column; 7] {
    [
        left("TIME"),
        left("APP"),
        left("EVENT"),
        left("OPERATION"),
        left("KEY"),
        right("TOOK"),
        left("DETAIL"),
    ]
}

pub fn row(event: &Activity) -> [Text; 7] {
    [
        Text::styled(DIM, units::clock(units::timestamp(event.at_ms))),
        event.app.as_str().into(),
        Text::outcome(&event.event),
        Text::or_dash(event.operation_name.as_deref().unwrap_or_default()),
        Text::or_dash(entries::short_key(event.key.as_deref().unwrap_or_default())),
        units::latency(event.latency_us).into(),
        Text::or_dash(event.detail.as_deref().unwrap_or_default()),
    ]
}
