//! Random histories of several apps and one server, in which no hit may hold a superseded value.
//!
//! `GQLCACHE_HISTORIES` sets how many are run, and `GQLCACHE_SEED` the first seed.

mod run;
mod server;
mod told;

use fastrand::Rng;
use run::{Step, run};
use serde_json::Value;

#[test]
fn no_hit_holds_what_the_cache_was_told_is_superseded() {
    let number = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let first: u64 = number("GQLCACHE_SEED", 0);
    for seed in first..first + number("GQLCACHE_HISTORIES", 200) {
        let mut rng = Rng::with_seed(seed);
        let steps: Vec<_> = (0..50).map(|_| Step::random(&mut rng)).collect();
        let policies = server::policies(seed % 2 == 1);
        if run(&policies, &steps).is_err() {
            let steps = shrink(&policies, steps);
            let lines: Vec<_> = steps.iter().map(|step| format!("{step:?}")).collect();
            panic!("seed {seed}: {}\n{}", run(&policies, &steps).unwrap_err(), lines.join("\n"));
        }
    }
}

/// Leaves out steps for as long as the rest still fails. Any list of steps is a history.
fn shrink(policies: &Value, mut steps: Vec<Step>) -> Vec<Step> {
    loop {
        let length = steps.len();
        for at in (0..length).rev() {
            let step = steps.remove(at);
            if run(policies, &steps).is_ok() {
                steps.insert(at, step);
            }
        }
        if steps.len() == length {
            return steps;
        }
    }
}
