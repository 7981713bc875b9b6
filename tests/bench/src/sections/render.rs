//! A new Apollo app's first render.
//!
//! An app has more to do than a `get`: it parses the answer, writes it to its own cache and reads
//! it back, all in code that has not been compiled yet. Each figure runs from making the client to
//! the first result of a watched query, and the contestants take turns.
//!
//! In Node each start is a new process. The floor is the same app with a link that answers at once
//! from JSON text in memory, and the two are compared by the processor time of the app's process.
//!
//! In Chromium each start is a new page, with a production bundle, which reaches the daemon through
//! the bridge over a WebSocket. The peer is `apollo3-cache-persist`, on `localStorage` while its
//! blob fits there, and on IndexedDB for 500 lists.

use crate::Result;
use crate::bench::Bench;
use crate::report::{Report, Target};

pub fn in_node(bench: &mut Bench, report: &mut Report) -> Result {
    report.heading("A new Apollo app, in Node");
    let blob = bench.peers.restore()?;
    let daemon = bench.store.start()?;
    let mut figure = |name| bench.peers.render(&daemon.socket, name);
    report.time("new Apollo app, to first render", &figure("link.time")?).charted(
        "restoring Apollo's blob",
        &blob,
        Target::None,
    );
    let floor = figure("memory.cpu")?;
    for (work, name, target) in [
        ("new Apollo app, processor time", "link.cpu", Target::Within(1.1)),
        ("new Apollo app, processor time with loading", "link.cpuWithLoading", Target::None),
    ] {
        report.time(work, &figure(name)?).against("a link that answers at once", &floor, target);
    }
    daemon.stop()
}

pub fn in_chromium(bench: &mut Bench, report: &mut Report) -> Result {
    report.heading("A new Apollo app, in Chromium");
    let store = bench.fill(&bench.store.program, "browser", 0)?;
    let daemon = store.start()?;
    for (lists, times) in [(1, 1.0), (20, 2.0), (500, 10.0)] {
        let mut figure = |who| bench.peers.browser(&daemon.socket, &format!("{who}.{lists}"));
        report.time(format!("first render in Chromium, {lists} stored"), &figure("link")?).charted(
            "apollo3-cache-persist",
            &figure("persist")?,
            Target::Faster(times),
        );
    }
    daemon.stop()
}
