//! Warm hits while another app writes flat out and upkeep runs.
//!
//! The writer puts new lists into the same cache, one after another. They share authors and labels
//! with the lists being read, and live for half a second, so upkeep, which is set to run every
//! second, has work to do. The daemon paces that work itself, so the report says how much it did.
//!
//! The reader pauses for half a millisecond between hits, when it is quiet as well. One that read
//! flat out would fit many fast hits between two writes, and push the slow ones past the p99.
//!
//! The bare echo takes turns with the daemon. It shares no lock and no thread with it, so its slow
//! answers are what the scheduler alone does to a socket on a machine this busy.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use gqlcache_protocol::GetObject;

use crate::Result;
use crate::bench::Bench;
use crate::client::Client;
use crate::report::{Report, Target};
use crate::samples::Samples;
use crate::servers::Echo;
use crate::workload::{self, Case, LISTS};

const SPELL: Duration = Duration::from_secs(8);
const PAUSE: Duration = Duration::from_micros(500);
const TTL_MS: u64 = 500;

pub fn run(bench: &Bench, report: &mut Report) -> Result {
    report.heading("Under load");
    let daemon = bench.store.start_with("[upkeep]\ninterval = \"1s\"")?;
    let (mut reader, mut writer) = (daemon.client()?, daemon.client()?);
    let cases: Vec<_> = workload::scattered(20, LISTS).into_iter().map(workload::list).collect();
    cases.iter().try_for_each(|case| reader.hit(case).map(drop))?;

    let mut echo = Echo::holding(&bench.socket("echo"), &cases)?;

    let [quiet, quiet_echo] = hits(&mut reader, &mut echo, &cases)?;
    let done = AtomicBool::new(false);
    let (busy, written) = thread::scope(|scope| {
        let writing = scope.spawn(|| write_until(&mut writer, &done));
        let busy = hits(&mut reader, &mut echo, &cases);
        done.store(true, Ordering::Relaxed);
        (busy, writing.join())
    });
    let puts = written.map_err(|_| "the writer panicked")??;
    let removed = removed(&mut writer, puts)?;
    let [busy, busy_echo] = busy?;
    report.time("warm hit, large, under load", &busy).against(
        "when quiet",
        &quiet,
        Target::P99Within(5.0),
    );
    report.time("bare echo, under that load", &busy_echo).against(
        "when quiet",
        &quiet_echo,
        Target::P99,
    );
    report.note(&format!("meanwhile {puts} lists were put, and upkeep removed {removed} of them"));
    daemon.stop()
}

/// The daemon's times, and the echo's.
fn hits(client: &mut Client, echo: &mut Echo, cases: &[Case]) -> Result<[Samples; 2]> {
    let (start, mut ours, mut floor) = (Instant::now(), Samples::default(), Samples::default());
    for case in cases.iter().cycle().take_while(|_| start.elapsed() < SPELL) {
        thread::sleep(PAUSE);
        ours.push(client.hit(case)?);
        thread::sleep(PAUSE);
        floor.push(echo.hit(case)?);
    }
    Ok([ours, floor])
}

/// Returns how many lists it put.
fn write_until(client: &mut Client, done: &AtomicBool) -> Result<usize> {
    let mut puts = 0;
    while !done.load(Ordering::Relaxed) {
        client.put(&workload::list(LISTS + puts), Some(TTL_MS))?;
        puts += 1;
    }
    Ok(puts)
}

/// How many of the writer's lists have lost their first issue. Expiry alone leaves it in place.
fn removed(client: &mut Client, puts: usize) -> Result<usize> {
    let is_gone = |n| {
        let (_, object) = client.call(GetObject { id: workload::first_issue_id(n) })?;
        Ok(usize::from(object.fields.is_empty()))
    };
    (LISTS..LISTS + puts).map(is_gone).sum()
}
