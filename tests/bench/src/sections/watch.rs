//! From one changed object to the event in another app.
//!
//! One connection puts a mutation's result, each time with a new title, and the time runs until a
//! second connection has read the whole `changed` event. That connection then adds 5,000 watches
//! of other objects of the same type, and it is timed again. An event for any of those would fail
//! the check. That is done in several rounds, so that a slow spell of the machine falls on both.

use gqlcache_protocol::Open;

use crate::Result;
use crate::bench::Bench;
use crate::client::{Client, NAMESPACE};
use crate::cores::Cores;
use crate::report::{Report, Target};
use crate::samples::Samples;
use crate::workload;

const ROUNDS: usize = 10;
const UNRELATED: usize = 5000;
/// Past the numbers that other sections use.
const WATCHED: usize = 1_000_000;

pub fn run(bench: &Bench, report: &mut Report) -> Result {
    report.heading("Live updates");
    let cores = Cores::divide()?;
    let daemon = cores.for_servers(|| bench.store.start())?;
    let mut writer = daemon.client()?;
    let cases: Vec<_> = (WATCHED..=WATCHED + UNRELATED).map(workload::small).collect();
    cases.iter().try_for_each(|case| writer.put(case, None).map(drop))?;

    let (mut alone, mut crowded) = (Samples::default(), Samples::default());
    for _ in 0..ROUNDS {
        writer.put(&cases[0], None)?;
        let mut watcher = daemon.client()?;
        watcher.watch(&cases[0])?;
        rename(&mut writer, &mut watcher, &mut alone)?;
        cases[1..].iter().try_for_each(|case| watcher.watch(case))?;
        rename(&mut writer, &mut watcher, &mut crowded)?;
        // Opening again ends its watches before the next round begins.
        watcher.call(Open { namespace: NAMESPACE.into(), ..Open::default() })?;
    }
    report.time("write to event, among 5,000 watches", &crowded).against(
        "with one watch",
        &alone,
        Target::Within(1.5),
    );
    daemon.stop()
}

fn rename(writer: &mut Client, watcher: &mut Client, times: &mut Samples) -> Result {
    for n in 0..500 {
        let title = format!("title {n}");
        let expected = workload::small_titled(WATCHED, &title);
        times.push(writer.put_seen_by(&workload::rename(WATCHED, &title), watcher, &expected)?);
    }
    Ok(())
}
