//! Another app's longest wait while the daemon does long work on the cache that they share.
//!
//! That app puts one small response and reads it back every millisecond, and any answer counts. A
//! warm hit alone would take no lock, and so never wait.
//!
//! Each job has a copy of the store. `extract` and the import go 32 KiB at a time, as the CLI's do.
//! For upkeep, a tenth as many lists again have expired, and for trimming the disk limit is half
//! the store's size.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use gqlcache_protocol::{Explain, Extract, Gc, Json, ListEntries, Restore, Size};

use crate::Result;
use crate::bench::Bench;
use crate::client::{Client, put_of};
use crate::daemon::{Daemon, Store};
use crate::report::Report;
use crate::samples::Samples;
use crate::workload;

const LIMIT: Duration = Duration::from_millis(50);
const PAUSE: Duration = Duration::from_millis(1);
const PATIENCE: Duration = Duration::from_secs(600);
const PART_BYTES: u64 = 32 << 10;
const UPKEEP: &str = "[upkeep]\ninterval = \"1s\"\n";

pub fn run(bench: &Bench, report: &mut Report) -> Result {
    report.heading("Another app's waits");
    for store in bench.stores() {
        let mut tell = |job, waits: Samples| {
            report.longest(&format!("during {job}, {} lists", store.lists), &waits, LIMIT);
        };
        let copy = store.copy()?;
        let daemon = copy.start()?;
        let mut pages = Vec::new();
        tell("gc", waits(&daemon, |client| client.call(Gc {}).map(drop))?);
        tell("extract", waits(&daemon, |client| extract(client, &mut pages))?);
        tell("an import", waits(&daemon, |client| import(client, pages))?);
        daemon.stop()?;
        drop(copy);
        tell("upkeep", upkeep(store)?);
        tell("trimming", trimming(store)?);
    }
    Ok(())
}

/// The waits of one app while another does `job`.
fn waits(daemon: &Daemon, job: impl FnOnce(&mut Client) -> Result) -> Result<Samples> {
    let (mut reader, mut worker) = (daemon.client()?, daemon.client()?);
    let case = workload::small(0);
    reader.put(&case, None)?;
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        let reading = scope.spawn(|| {
            let mut waits = Samples::default();
            while !done.load(Ordering::Relaxed) {
                waits.push(reader.call(put_of(&case))?.0);
                waits.push(reader.get(&case)?.0);
                thread::sleep(PAUSE);
            }
            Ok(waits)
        });
        let outcome = job(&mut worker);
        done.store(true, Ordering::Relaxed);
        outcome.and(reading.join().map_err(|_| "the reader panicked")?)
    })
}

fn extract(client: &mut Client, pages: &mut Vec<Json>) -> Result {
    let mut cursor = None;
    loop {
        let (_, page) =
            client.call(Extract { page_bytes: Some(PART_BYTES), cursor, ..Extract::default() })?;
        pages.push(page.store);
        cursor = page.cursor;
        if cursor.is_none() {
            return Ok(());
        }
    }
}

fn import(client: &mut Client, pages: Vec<Json>) -> Result {
    pages.into_iter().try_for_each(|store| {
        client.call(Restore { store, persist: true, merge: true, ..Restore::default() }).map(drop)
    })
}

fn upkeep(store: &Store) -> Result<Samples> {
    let copy = store.copy()?;
    let daemon = copy.start_with("[upkeep]\ninterval = \"1h\"")?;
    let mut client = daemon.client()?;
    let mut key = String::new();
    for case in (store.lists..store.lists + store.lists / 10).map(workload::list) {
        client.put(&case, Some(1))?;
        let (query, variables) = (case.query, Some(case.variables));
        key = client.call(Explain { query, variables, ..Explain::default() })?.1.key;
    }
    daemon.stop()?;

    let daemon = copy.start_with(UPKEEP)?;
    let expired = ListEntries { key_prefix: Some(key), ..ListEntries::default() };
    let waits = waits(&daemon, |client| {
        until("upkeep is under way", || Ok(client.call(expired.clone())?.1.entries.is_empty()))?;
        daemon.await_quiet_upkeep()
    })?;
    daemon.stop().map(|()| waits)
}

fn trimming(store: &Store) -> Result<Samples> {
    let (copy, limit) = (store.copy()?, store.disk_bytes / 2);
    let daemon = copy.start_with(&format!("{UPKEEP}[disk]\nlimit = \"{limit}B\""))?;
    let waits = waits(&daemon, |client| {
        until("the cache is under its limit", || Ok(client.call(Size {})?.1.disk_bytes <= limit))
    })?;
    daemon.stop().map(|()| waits)
}

fn until(what: &str, mut condition: impl FnMut() -> Result<bool>) -> Result {
    let start = Instant::now();
    while !condition()? {
        if start.elapsed() > PATIENCE {
            return Err(format!("gave up waiting until {what}").into());
        }
        thread::sleep(Duration::from_millis(100));
    }
    Ok(())
}
