//! `status` and `caches`.

use gqlcache_client::protocol::{DaemonStatus, GetStatus, Health, ListCaches};
use serde::Serialize;

use crate::daemon::{self, Target};
use crate::failure::{Exit, Result};
use crate::output::table::{Table, left, right};
use crate::output::text::{BAD, PLAIN, Text, WARN};
use crate::output::{Output, units};
use crate::views::{figures, queue};

/// What `status --json` prints.
#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    status: DaemonStatus,
    #[serde(flatten)]
    health: Health,
}

pub async fn status(target: &Target, out: &mut Output) -> Result {
    let (connection, _) = target.connect().await?;
    let status = connection.call(GetStatus {}).await?;
    let health = daemon::health(&connection).await?;
    if out.json {
        return out.value(&Report { status, health }).map(|()| Exit::Success);
    }

    let scope = if status.system { ", serving every user" } else { "" };
    let origin = if health.on_demand { ", started on demand" } else { "" };
    out.fact("Daemon", format!("{}{scope}{origin}", figures::daemon(&status)))?;
    out.fact("Socket", status.socket.as_str())?;
    out.fact("Data", status.data_dir.as_str())?;
    if let Some(file) = health.log_file {
        out.fact("Log", file)?;
    }
    out.fact("Memory", units::usage(&figures::memory(&status)))?;
    let free = status.disk_free_bytes.map(|free| format!(", {} free", units::bytes(free)));
    out.fact("Disk", units::usage(&status.disk) + free.unwrap_or_default())?;
    if let Some(fault) = status.storage_fault {
        out.fact("Fault", Text::styled(BAD, format!("writes stay in memory: {fault}")))?;
    }
    for incident in &health.incidents {
        out.long_fact("Incident", &figures::incident(incident))?;
    }
    for summary in &health.queues {
        let counts = queue::counts(summary.waiting, summary.failed);
        let style = if summary.failed > 0 { WARN } else { PLAIN };
        out.fact("Queue", Text::styled(style, format!("{counts} in \"{}\"", summary.namespace)))?;
    }
    out.fact("Apps", format!("{} connected", status.apps.len()))?;

    let columns = [
        left("APP"),
        right("PID"),
        left("NAMESPACE"),
        left("VERSION"),
        right("WATCHES"),
        right("CONNECTED"),
    ];
    let rows = status.apps.into_iter().map(|app| {
        [
            app.app.into(),
            Text::or_dash(&app.pid.map(|pid| pid.to_string()).unwrap_or_default()),
            app.namespace.into(),
            Text::or_dash(&app.version),
            app.watches.into(),
            units::span(app.connected_ms).into(),
        ]
    });
    Table::section(columns).print_apart(out, rows).map(|()| Exit::Success)
}

pub async fn caches(target: &Target, out: &mut Output) -> Result {
    let (connection, _) = target.connect().await?;
    let mut caches = connection.call(ListCaches {}).await?.caches;
    caches.retain(|cache| target.includes(&cache.namespace, &cache.version));
    if out.json {
        return out.value(&caches).map(|()| Exit::Success);
    }
    if caches.is_empty() {
        out.remark("No caches. An app makes one when it opens a namespace, and so does `put -n`.");
    }

    let columns = [
        left("NAMESPACE"),
        left("VERSION"),
        right("DISK"),
        right("MEMORY"),
        right("APPS"),
        right("IDLE"),
    ];
    // The names are there to be copied.
    let mut table = Table::listing(columns).uncut(true);
    for cache in caches {
        let row = [
            cache.namespace.into(),
            Text::or_dash(&cache.version),
            units::bytes(cache.disk_bytes).into(),
            units::bytes(cache.memory_bytes).into(),
            cache.connections.into(),
            if cache.connections > 0 { "-".into() } else { units::span(cache.idle_ms).into() },
        ];
        table.row(out, row)?;
    }
    table.flush(out).map(|()| Exit::Success)
}
