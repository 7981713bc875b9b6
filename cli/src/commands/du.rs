//! `du`.

use std::cmp::Reverse;

use gqlcache_client::protocol::{GetSpace, Space};

use crate::daemon::{Access, Target};
use crate::failure::{Exit, Result};
use crate::output::table::{Table, left, right};
use crate::output::text::{BOLD, Text};
use crate::output::{Output, units};
use crate::views::entries;

/// Show what takes a cache's space: by operation, type, named value and queue
#[derive(Debug, clap::Args)]
#[command(after_help = examples!["gqlcache du -n shop", "gqlcache du --limit 5"])]
pub struct Args {
    /// Show only the largest so many, and sum up the rest. --json has all of them
    #[arg(short, long, value_name = "N")]
    limit: Option<usize>,
}

/// One line of `du`.
struct Part {
    kind: &'static str,
    name: Text,
    count: Option<u64>,
    bytes: u64,
}

pub async fn run(args: Args, target: &Target, out: &mut Output) -> Result {
    let cache = target.open(Access::Look).await?;
    let space = cache.call(GetSpace::new()).await?;
    if out.json {
        return out.value(&space).map(|()| Exit::Success);
    }

    let mut parts = parts(&space);
    let sum = |parts: &[Part]| parts.iter().map(|part| part.bytes).sum::<u64>();
    let total = sum(&parts);
    if let Some(limit) = args.limit.filter(|limit| *limit < parts.len()) {
        let rest = parts.split_off(limit);
        parts.push(Part::unnamed("rest", sum(&rest)));
    }
    let columns = [right("SIZE"), right("SHARE"), right("COUNT"), left("KIND"), left("NAME")];
    let mut table = Table::listing(columns).uncut(true);
    for Part { kind, name, count, bytes } in parts {
        let share = format!("{:.0}%", 100.0 * bytes as f64 / total.max(1) as f64);
        let count = count.map_or(Text::or_dash(""), Text::from);
        table.row(out, [units::bytes(bytes).into(), share.into(), count, kind.into(), name])?;
    }
    table.flush(out)?;
    let files = units::bytes(space.disk_bytes);
    out.remark(
        Text::styled(BOLD, units::bytes(total))
            + format!(" in all, before compression. The files of {} take {files}.", cache.name),
    );
    Ok(Exit::Success)
}

/// Everything that takes space, largest first.
fn parts(space: &Space) -> Vec<Part> {
    let mut parts =
        vec![Part::unnamed("queue", space.queue_bytes), Part::unnamed("other", space.other_bytes)];
    for (kind, uses) in
        [("operation", &space.operations), ("type", &space.types), ("value", &space.values)]
    {
        for used in uses {
            let name = match used.name.as_str() {
                "" if kind == "operation" => entries::operation(None),
                name => Text::or_dash(name),
            };
            parts.push(Part { kind, name, count: Some(used.count), bytes: used.bytes });
        }
    }
    parts.retain(|part| part.bytes > 0);
    parts.sort_by_key(|part| Reverse(part.bytes));
    parts
}

impl Part {
    fn unnamed(kind: &'static str, bytes: u64) -> Self {
        Self { kind, name: Text::or_dash(""), count: None, bytes }
    }
}
