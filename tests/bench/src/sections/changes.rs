//! Work that should not grow with what is stored, or with what has happened.
//!
//! - After an invalidation of a type that no list holds, a new daemon reads 100 lists once each. It
//!   takes turns with a daemon on a store that had no invalidation.
//! - Each of those lists then has one issue changed by a mutation, and is read again.
//! - Five feeds get their pages 16 to 25, in turns with five that get their pages 196 to 205. A
//!   page has 20 edges, joins the others under the `relay` policy, and is persisted.
//! - A mutation appends a new issue to a list that the daemon has not loaded.

use gqlcache_protocol::{Invalidate, Json, Open, Pagination, PutWith};
use serde_json::{Value, json};

use crate::Result;
use crate::bench::Bench;
use crate::client::{Client, put_of};
use crate::daemon::Store;
use crate::report::{Report, Target};
use crate::samples::Samples;
use crate::workload::{self, PAGE_SIZE};

const SAMPLES: usize = 100;
const FEEDS: usize = 5;

pub fn run(bench: &Bench, report: &mut Report) -> Result {
    report.heading("After changes");
    reads(&bench.store, report)?;
    pages(bench, report)?;
    let appends = bench.stores().map(appends).collect::<Result<Vec<_>>>()?;
    report.time("mutation with an append effect", &appends[0]).tenfold(appends.get(1));
    Ok(())
}

fn reads(store: &Store, report: &mut Report) -> Result {
    let copy = store.copy()?;
    let daemon = copy.start()?;
    let mut client = daemon.client()?;
    client.put(&workload::small(0), None)?;
    client.call(Invalidate { type_name: Some("Ticket".into()), ..Invalidate::default() })?;
    daemon.stop()?;

    let daemons = [store.start()?, copy.start()?];
    let (mut untouched, mut changed) = (daemons[0].client()?, daemons[1].client()?);
    let [mut first, mut invalidated, mut mutated] = <[Samples; 3]>::default();
    let numbers = workload::scattered(SAMPLES, store.lists);
    for case in numbers.iter().copied().map(workload::list) {
        first.push(untouched.hit(&case)?);
        invalidated.push(changed.hit(&case)?);
    }
    for n in numbers {
        let (mutation, list) = workload::retitle(n)?;
        changed.put(&mutation, None)?;
        mutated.push(changed.hit(&list)?);
    }
    for (work, times, most) in [
        ("first read after an unrelated invalidation", invalidated, 1.2),
        ("read of a list after a mutation in it", mutated, 2.0),
    ] {
        report.time(work, &times).against("a first read", &first, Target::Within(most));
    }
    daemons.into_iter().try_for_each(|daemon| daemon.stop())
}

fn pages(bench: &Bench, report: &mut Report) -> Result {
    let store = bench.fill(&bench.store.program, "pages", 0)?;
    let daemon = store.start()?;
    let mut client = daemon.client()?;
    let posts = json!({"keyArgs": ["feed"], "merge": "relay"});
    let policies = json!({"typePolicies": {"Query": {"fields": {"posts": posts}}}});
    client.call(Open {
        namespace: "pages".into(),
        policies: Some(Json::from_value(&policies)?),
        pagination: Pagination::Persist,
        ..Open::default()
    })?;

    let (mut early, mut late) = (Samples::default(), Samples::default());
    for short in 0..FEEDS {
        let long = short + FEEDS;
        for (feed, pages) in [(short, 15), (long, 195)] {
            (0..pages)
                .try_for_each(|page| client.put(&workload::page(feed, page), None).map(drop))?;
        }
        for next in 0..10 {
            early.push(client.put(&workload::page(short, 15 + next), None)?);
            late.push(client.put(&workload::page(long, 195 + next), None)?);
        }
        check_joined(&mut client, long, 205)?;
    }
    report.time("put of page 200", &late).against("page 20", &early, Target::Within(1.5));
    daemon.stop()
}

fn check_joined(client: &mut Client, feed: usize, pages: usize) -> Result {
    let joined: Value = client.get(&workload::page(feed, 0))?.1.data.parse()?;
    match joined["posts"]["edges"].as_array().map_or(0, Vec::len) {
        edges if edges == pages * PAGE_SIZE => Ok(()),
        edges => Err(format!("{pages} pages were joined into {edges} edges").into()),
    }
}

fn appends(store: &Store) -> Result<Samples> {
    let copy = store.copy()?;
    let daemon = copy.start()?;
    let mut client = daemon.client()?;
    daemon.await_quiet()?;
    let mut times = Samples::default();
    for n in workload::scattered(SAMPLES, store.lists) {
        let (mutation, list) = workload::addition(n)?;
        let effect = json!({"append": "result", "to": "Query.issues", "args": {"project": n}});
        let mut put = PutWith::from(put_of(&mutation));
        put.effects = Some(Json::from_value(&[effect])?);
        times.push(client.call(put)?.0);
        client.hit(&list)?;
    }
    daemon.stop().map(|()| times)
}
