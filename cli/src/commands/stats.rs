//! `stats`.

use std::cmp::Reverse;

use gqlcache_client::protocol::{Counters, GetStats};

use crate::daemon::{Access, Target};
use crate::failure::{Exit, Result};
use crate::output::table::{Table, left, right};
use crate::output::text::Text;
use crate::output::{Output, units};
use crate::views::figures::{hit_rate, outcomes, reads};

pub async fn run(target: &Target, out: &mut Output) -> Result {
    let cache = target.open(Access::Look).await?;
    let stats = cache.call(GetStats {}).await?;
    if out.json {
        return out.value(&stats).map(|()| Exit::Success);
    }

    let total = &stats.total;
    out.fact("Reads", format!("{}: {}", reads(total), outcomes(total)))?;
    if reads(total) > 0 {
        out.fact("Hit rate", hit_rate(total))?;
        let (median, tail) = (units::latency(total.p50_us), units::latency(total.p99_us));
        out.fact("Latency", format!("{median} median, {tail} at the 99th percentile"))?;
    }
    out.fact("Puts", total.puts)?;
    out.fact("Disk", units::usage(&stats.disk))?;

    print_counters(out, "OPERATION", stats.operations)?;
    print_counters(out, "APP", stats.apps)?;

    let mut causes: Vec<_> = stats.misses.into_iter().filter(|(_, count)| *count > 0).collect();
    causes.sort_by_key(|(_, count)| Reverse(*count));
    let rows =
        causes.into_iter().map(|(cause, count)| [cause.replace('_', " ").into(), count.into()]);
    Table::section([left("CAUSE"), right("MISSES")]).print_apart(out, rows)?;

    let rows = stats.memory.iter().map(|part| [part.name.as_str().into(), units::usage(part)]);
    Table::section([left("MEMORY"), left("USED")]).print_apart(out, rows)?;
    Ok(Exit::Success)
}

fn print_counters(out: &mut Output, title: &'static str, mut all: Vec<Counters>) -> Result<()> {
    all.sort_by_key(|counters| Reverse(reads(counters)));
    let figures = ["HITS", "STALE", "MISSES", "HIT RATE", "P50", "P99", "PUTS"].map(right);
    let rows = all.iter().map(|counters| {
        let of_reads =
            |figure: String| Text::or_dash(if reads(counters) > 0 { &figure } else { "" });
        [
            Text::or_dash(&counters.name),
            counters.hits.into(),
            counters.stale.into(),
            counters.misses.into(),
            Text::or_dash(&hit_rate(counters)),
            of_reads(units::latency(counters.p50_us)),
            of_reads(units::latency(counters.p99_us)),
            counters.puts.into(),
        ]
    });
    Table::section([&[left(title)][..], &figures].concat()).print_apart(out, rows)
}
