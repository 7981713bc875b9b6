//! What does not favour gqlcache. None of it has a target.
//!
//! - Apollo memoizes a repeated read in its own process, which no socket trip can match.
//! - A first read is slower when the kernel has none of the files in memory, and when the query
//!   has no entry of its own and is assembled from 500 objects.
//! - The daemon keeps responses as well as objects. Its files are measured by allocated blocks,
//!   after the daemon that wrote them has stopped.

use super::read::first_reads;
use crate::Result;
use crate::bench::Bench;
use crate::report::{Report, Target};
use crate::samples::Samples;
use crate::workload;

pub fn run(bench: &mut Bench, report: &mut Report) -> Result {
    report.heading("What does not favour gqlcache");
    let Bench { store, peers, .. } = bench;

    let daemon = store.start()?;
    let (mut client, case) = (daemon.client()?, workload::list(1));
    let repeated = (0..2000).map(|_| client.hit(&case)).collect::<Result<Samples>>()?;
    daemon.stop()?;
    let memoized = peers.apollo("repeatedRead")?;
    report.time("repeated read", &repeated).charted("Apollo, in process", &memoized, Target::None);

    let urql = peers.urql_first_read()?;
    let assembled = first_reads(store, workload::narrower_list)?;
    store.drop_page_cache()?;
    let cold = first_reads(store, workload::list)?;
    for (work, ours) in
        [("first read, with no entry", assembled), ("first read, page cache dropped", cold)]
    {
        report.time(work, &ours).against("urql Graphcache", &urql, Target::None);
    }

    let blob_bytes = peers.blob_bytes()?;
    report.size("disk use", store.disk_bytes, None);
    report.size("    Apollo's blob", blob_bytes, None);
    report.note(&format!("{:.2}× the blob", store.disk_bytes as f64 / blob_bytes as f64));
    Ok(())
}
