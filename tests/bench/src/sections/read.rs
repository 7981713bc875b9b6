//! First reads.
//!
//! A new daemon process is started, and 500 lists are each read once, in scattered order. The
//! daemon has nothing in memory, but its files are in the kernel's page cache; `costs` has the
//! figure without that. The peers read from their own memory, after all lists have been written:
//! urql each list once, and Apollo every fifth. They end with JavaScript objects, and the daemon
//! with JSON text; `render` has the time that an Apollo app takes in all.

use crate::Result;
use crate::bench::Bench;
use crate::daemon::Store;
use crate::report::{Report, Target};
use crate::samples::Samples;
use crate::workload::{self, Case, LISTS};

pub fn run(bench: &mut Bench, report: &mut Report) -> Result {
    report.heading("First reads");
    let measure = |store| first_reads(store, workload::list);
    let ours = measure(&bench.store)?;
    let tenfold = bench.tenfold.as_ref().map(measure).transpose()?;
    report
        .time("first read, after a restart", &ours)
        .charted("Apollo readQuery", &bench.peers.apollo("firstRead")?, Target::Faster(20.0))
        .charted("urql Graphcache", &bench.peers.urql_first_read()?, Target::Faster(4.0))
        .tenfold(tenfold.as_ref());
    Ok(())
}

pub fn first_reads(store: &Store, case: fn(usize) -> Case) -> Result<Samples> {
    let cases: Vec<_> = workload::scattered(LISTS, store.lists).into_iter().map(case).collect();
    let daemon = store.start()?;
    let mut client = daemon.client()?;
    let times = cases.iter().map(|case| client.hit(case)).collect::<Result<_>>()?;
    daemon.stop().map(|()| times)
}
