//! Warm hits.
//!
//! Each contestant serves the same 20 responses in rotation. They take turns of 100 requests, so
//! that a slow spell of the machine falls on all alike, and the first round only warms up. A
//! request to the daemon carries the whole query text, where one to Redis carries a short key.
//! The echo is the floor: a thread that blocks on a read and then writes the same bytes. The client
//! has one core, and the servers another.

use std::time::Duration;

use crate::Result;
use crate::bench::Bench;
use crate::client::Encoding;
use crate::cores::Cores;
use crate::daemon::Store;
use crate::report::{Report, Target};
use crate::samples::Samples;
use crate::servers::{Echo, Redis};
use crate::workload::{self, Case, LISTS};

const ROUNDS: usize = 50;
const TURN: usize = 100;

pub type Contestant<'a> = Box<dyn FnMut(&Case) -> Result<Duration> + 'a>;

pub fn run(bench: &Bench, report: &mut Report) -> Result {
    report.heading("Warm hits");
    let numbers = workload::scattered(20, LISTS);
    let large: Vec<_> = numbers.iter().copied().map(workload::list).collect();
    let small: Vec<_> = numbers.iter().copied().map(workload::small).collect();
    let cores = Cores::divide()?;
    let daemons: Vec<_> = cores.for_servers(|| bench.stores().map(Store::start).collect())?;
    for daemon in &daemons {
        let mut client = daemon.client()?;
        small.iter().try_for_each(|case| client.put(case, None).map(drop))?;
        daemon.await_quiet()?;
    }

    for (size, cases) in [("large", large), ("small", small)] {
        let mut redis = cores.for_servers(|| Redis::holding(&bench.socket("redis"), &cases))?;
        let mut echo = cores.for_servers(|| Echo::holding(&bench.socket("echo"), &cases))?;
        let mut contestants: Vec<Contestant> =
            vec![Box::new(|case| redis.hit(case)), Box::new(|case| echo.hit(case))];
        for daemon in &daemons {
            for mut client in daemon.clients()? {
                contestants.push(Box::new(move |case| client.hit(case)));
            }
        }
        let times = race(&mut contestants, &cases)?;
        let (redis, echo, ours) = (&times[0], &times[1], &times[2..]);
        for (n, encoding) in Encoding::BOTH.into_iter().enumerate() {
            report
                .time(format!("warm hit, {size}, {}", encoding.name()), &ours[n])
                .charted("Redis GET", redis, Target::Faster(1.0))
                .against("bare echo", echo, Target::None)
                .tenfold(ours.get(n + Encoding::BOTH.len()));
        }
        report.note(&format!("a {size} response is {} bytes", cases[0].response.as_str().len()));
    }
    daemons.into_iter().try_for_each(|daemon| daemon.stop())
}

/// Each contestant's times, taken in turns.
pub fn race(contestants: &mut [Contestant], cases: &[Case]) -> Result<Vec<Samples>> {
    let mut times = vec![Samples::default(); contestants.len()];
    for round in 0..=ROUNDS {
        for (hit, samples) in contestants.iter_mut().zip(&mut times) {
            for case in cases.iter().cycle().take(TURN) {
                let time = hit(case)?;
                if round > 0 {
                    samples.push(time);
                }
            }
        }
    }
    Ok(times)
}
