//! Logs, on standard error. They hold no namespace, variable or response: a cache is named by its folder.

use std::io::Write;

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::LevelFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields, FormattedFields};
use tracing_subscriber::registry::{LookupSpan, Scope};

pub fn start(level: LevelFilter) {
    let logs = tracing_subscriber::fmt()
        .with_max_level(level)
        .with_writer(std::io::stderr)
        .log_internal_errors(false);
    if std::env::var_os("JOURNAL_STREAM").is_some() {
        logs.event_format(Journald).init();
    } else {
        logs.with_target(false).init();
    }
    // A panic's message can quote the data that caused it.
    std::panic::set_hook(Box::new(|panic| match panic.location() {
        Some(place) => tracing::error!(%place, "panic"),
        None => tracing::error!("panic"),
    }));
}

/// Says why the daemon cannot run.
pub fn fatal(error: &anyhow::Error) {
    let is_text = |c: &char| !c.is_control() || *c == '\n';
    let message: String = format!("{error:#}").chars().filter(is_text).collect();
    writeln!(std::io::stderr(), "gqlcached: {}", message.trim_end()).ok();
}

/// The journal adds the time itself, and reads a priority from the front of each line.
struct Journald;

impl<S, N> FormatEvent<S, N> for Journald
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> std::fmt::Result {
        let priority = match *event.metadata().level() {
            Level::ERROR => 3,
            Level::WARN => 4,
            Level::INFO => 6,
            _ => 7,
        };
        write!(out, "<{priority}>")?;
        for span in context.event_scope().into_iter().flat_map(Scope::from_root) {
            let extensions = span.extensions();
            let fields =
                extensions.get::<FormattedFields<N>>().map_or("", |fields| fields.as_str());
            write!(out, "{}{{{fields}}}: ", span.name())?;
        }
        context.format_fields(out.by_ref(), event)?;
        writeln!(out)
    }
}
