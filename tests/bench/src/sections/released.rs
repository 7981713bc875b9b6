//! Today's daemon against the released one.
//!
//! The two take turns at the same work, each on a new store of its own: 500 `put`s, then a first
//! read of each list after a restart, then warm hits as in [`hit`](super::hit).

use super::hit::{Contestant, race};
use crate::Result;
use crate::bench::Bench;
use crate::client::Client;
use crate::cores::Cores;
use crate::daemon::{Daemon, Store};
use crate::report::{Report, Target};
use crate::samples::Samples;
use crate::workload::{self, Case, LISTS};

pub fn run(bench: &Bench, report: &mut Report) -> Result {
    report.heading("Against the release");
    let released = bench.released.as_ref().ok_or("name the released daemon with --released")?;
    let stores =
        [bench.fill(&bench.store.program, "today", 0)?, bench.fill(released, "released", 0)?];
    let start = || stores.iter().map(Store::start).collect::<Result<Vec<_>>>();
    let stop = |daemons: Vec<Daemon>| daemons.into_iter().try_for_each(Daemon::stop);
    let mut tell = |work: &str, times: Vec<Samples>| {
        report.time(work, &times[0]).against("the release", &times[1], Target::Within(1.1));
    };
    let lists: Vec<_> = workload::scattered(LISTS, LISTS).into_iter().map(workload::list).collect();
    let small: Vec<_> = (0..20).map(workload::small).collect();

    let daemons = start()?;
    tell("put of new data, persisted", in_turns(putters(&daemons)?, &lists)?);
    in_turns(putters(&daemons)?, &small)?;
    stop(daemons)?;

    let daemons = start()?;
    tell("first read, after a restart", in_turns(readers(&daemons)?, &lists)?);
    stop(daemons)?;

    let cores = Cores::divide()?;
    let daemons = cores.for_servers(start)?;
    tell("warm hit, large", race(&mut readers(&daemons)?, &lists[..20])?);
    tell("warm hit, small", race(&mut readers(&daemons)?, &small)?);
    stop(daemons)
}

fn putters(daemons: &[Daemon]) -> Result<Vec<Contestant<'static>>> {
    let putter = |mut client: Client| Box::new(move |case: &Case| client.put(case, None)) as _;
    daemons.iter().map(|daemon| daemon.client().map(putter)).collect()
}

fn readers(daemons: &[Daemon]) -> Result<Vec<Contestant<'static>>> {
    let reader = |mut client: Client| Box::new(move |case: &Case| client.hit(case)) as _;
    daemons.iter().map(|daemon| daemon.client().map(reader)).collect()
}

/// Has each contestant do each case once, ten at a time. They alternate in going first.
fn in_turns(mut contestants: Vec<Contestant>, cases: &[Case]) -> Result<Vec<Samples>> {
    let mut times = vec![Samples::default(); contestants.len()];
    let mut order: Vec<_> = contestants.iter_mut().zip(&mut times).collect();
    for turn in cases.chunks(10) {
        for (work, samples) in &mut order {
            turn.iter().try_for_each(|case| work(case).map(|time| samples.push(time)))?;
        }
        order.reverse();
    }
    Ok(times)
}
