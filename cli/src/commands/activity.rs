//! `monitor` and `logs`: events as they happen, and those that have.

use std::iter;

use gqlcache_client::protocol::{Activity, GetLogs, Monitor, Notification};

use crate::daemon::{Access, Target};
use crate::failure::{Exit, Result};
use crate::output::table::{Table, left};
use crate::output::text::Text;
use crate::output::{Output, units};
use crate::views::events;

/// Print every app's activity as it happens, in all caches unless -n names one
#[derive(Debug, clap::Args)]
#[command(after_help = examples![
    "gqlcache monitor",
    "gqlcache monitor -n shop --event miss,stale",
    "gqlcache monitor --app till --json",
])]
pub struct MonitorArgs {
    #[command(flatten)]
    filter: Filter,
}

/// Print a cache's recent events, oldest first
#[derive(Debug, clap::Args)]
#[command(after_help = examples!["gqlcache logs -n shop", "gqlcache logs --event miss --limit 20"])]
pub struct LogsArgs {
    #[command(flatten)]
    filter: Filter,

    /// Only the newest so many, of the 500 that the daemon keeps
    #[arg(short, long, value_name = "N")]
    limit: Option<usize>,
}

#[derive(Debug, clap::Args)]
struct Filter {
    /// Only these events, separated by commas
    #[arg(short, long = "event", value_name = "EVENT", value_delimiter = ',', value_parser = EVENTS)]
    events: Vec<String>,

    /// Only this app's
    #[arg(long, value_name = "NAME")]
    app: Option<String>,

    /// Only those of operations of this name
    #[arg(short, long, value_name = "NAME")]
    operation: Option<String>,
}

const EVENTS: [&str; 19] = [
    "hit",
    "stale",
    "miss",
    "refetch",
    "put",
    "skipped",
    "refused",
    "write",
    "evicted",
    "invalidated",
    "gc",
    "purged",
    "error",
    "enqueued",
    "claimed",
    "sent",
    "failed",
    "retried",
    "dismissed",
];

pub async fn monitor(args: MonitorArgs, target: &Target, out: &mut Output) -> Result {
    // No cache is opened, so this can wait for an app's very first start.
    let (connection, mut notifications) = target.connect().await?;
    connection.call(Monitor {}).await?;
    let scope = target.namespace().map_or("every cache".into(), |name| format!("\"{name}\""));
    out.remark(format!("Monitoring {scope}. Ctrl-C ends it."));

    let with_namespace = target.namespace().is_none();
    let mut table = live_table(with_namespace);
    while let Some(notification) = notifications.next().await {
        let event: Activity = match notification {
            Notification::Named { method, params } if method == "activity" => params.parse()?,
            _ => continue,
        };
        if event.dropped > 0 {
            out.warn(&format!("fell behind and lost {}", units::count(event.dropped, "event")));
        }
        if target.includes(&event.namespace, &event.version) && args.filter.matches(&event) {
            if out.json {
                out.value_line(&event)?;
            } else {
                table.row(out, row(out, &event, with_namespace))?;
            }
            table.flush(out)?;
        }
    }
    Err(connection.closed().await.into())
}

pub async fn logs(args: LogsArgs, target: &Target, out: &mut Output) -> Result {
    let cache = target.open(Access::Look).await?;
    let mut logged = cache.call(GetLogs::default()).await?.events;
    logged.retain(|event| args.filter.matches(event));
    logged.drain(..args.limit.map_or(0, |limit| logged.len().saturating_sub(limit)));
    if out.json {
        return out.value(&logged).map(|()| Exit::Success);
    }
    if logged.is_empty() {
        out.remark(format!("No such events in {} since the daemon started.", cache.name));
    }
    let mut table = Table::listing(events::columns()).uncut(true);
    logged.iter().try_for_each(|event| table.row(out, row(out, event, false)))?;
    table.flush(out).map(|()| Exit::Success)
}

impl Filter {
    fn matches(&self, event: &Activity) -> bool {
        (self.events.is_empty() || self.events.contains(&event.event))
            && self.app.as_ref().is_none_or(|app| *app == event.app)
            && (self.operation.is_none() || self.operation == event.operation_name)
    }
}

/// A table whose rows are yet to come, so that its columns need room in advance.
fn live_table(with_namespace: bool) -> Table {
    let widths = [0, 10, 9, 14, 12, 6, 0];
    let mut columns: Vec<_> = iter::zip(events::columns(), widths)
        .map(|(column, width)| column.at_least(width))
        .collect();
    if with_namespace {
        columns.insert(1, left("NAMESPACE"));
    }
    Table::listing(columns).uncut(true)
}

fn row(out: &Output, event: &Activity, with_namespace: bool) -> Vec<Text> {
    let mut row = events::row(event).to_vec();
    if !out.is_terminal() {
        // A program wants the whole time, in UTC.
        row[0] = format!("{:.3}", units::timestamp(event.at_ms)).into();
    }
    if with_namespace {
        row.insert(1, event.namespace.as_str().into());
    }
    row
}
