//! Writes.
//!
//! These are the `put`s that filled the stores, so each brings 100 issues that the daemon has
//! never seen, and each reply says that they are on disk. The two encodings alternate. For ten
//! times the data, the last 500 of 5,000 count. Apollo gets the same responses as text, and is
//! timed over `JSON.parse` and `writeQuery`, in memory only.
//!
//! The last row is the floor under any `put`. Its query selects one more root field, which the data
//! lacks, so the daemon reads and checks all the rest, stores nothing, and refuses it.

use crate::Result;
use crate::bench::Bench;
use crate::client::Encoding;
use crate::report::{Report, Target};
use crate::samples::Samples;
use crate::workload::{self, LISTS};

pub fn run(bench: &mut Bench, report: &mut Report) -> Result {
    report.heading("Writes");
    let apollo = bench.peers.apollo("write")?;
    for (n, encoding) in Encoding::BOTH.into_iter().enumerate() {
        report
            .time(format!("put of new data, persisted, {}", encoding.name()), &bench.store.puts[n])
            .charted("Apollo writeQuery, in memory", &apollo, Target::Faster(10.0))
            .tenfold(bench.tenfold.as_ref().map(|store| &store.puts[n]));
    }
    report.time("the same data, only checked, binary", &refusals(bench)?).against(
        "Apollo writeQuery, in memory",
        &apollo,
        Target::None,
    );
    Ok(())
}

fn refusals(bench: &Bench) -> Result<Samples> {
    let daemon = bench.store.start()?;
    let mut client = daemon.client()?;
    daemon.await_quiet()?;
    let mut times = Samples::default();
    for n in 0..LISTS {
        times.push(client.refused_put(&workload::list_lacking_a_field(n))?);
    }
    daemon.stop().map(|()| times)
}
