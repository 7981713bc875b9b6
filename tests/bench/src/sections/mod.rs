//! The measurements. Each starts its own daemons, so any of them can be run alone.

mod busy;
mod changes;
mod costs;
mod hit;
mod memory;
mod put;
mod read;
mod released;
mod render;
mod stalls;
mod start;
mod watch;

use crate::Result;
use crate::bench::Bench;
use crate::report::Report;

/// In the order that they run: those that add much to the store come last.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Section {
    /// Warm hits, against Redis and a bare echo
    Hit,
    /// Writes of new data, against Apollo Client
    Put,
    /// First reads after a restart, against Apollo Client and urql
    Read,
    /// A new app's first result, against restoring a blob
    Start,
    /// A new Apollo app's first render, in Node
    Render,
    /// The same in Chromium, against apollo3-cache-persist
    Browser,
    /// Resident memory
    Memory,
    /// What does not favour gqlcache
    Costs,
    /// Reads after a change, later pages and effects
    Changes,
    /// Another app's longest wait during gc, upkeep, trimming, extract and import
    Stalls,
    /// Warm hits, writes and first reads, against the released daemon. It runs only when named
    Released,
    /// From a write to another app's event
    Watch,
    /// Warm hits while another app writes flat out
    Busy,
}

impl Section {
    /// Whether it needs the larger store, which takes most of the time to set up.
    pub fn uses_tenfold(self) -> bool {
        use Section::*;
        matches!(self, Hit | Put | Read | Start | Memory | Changes | Stalls)
    }

    pub fn run(self, bench: &mut Bench, report: &mut Report) -> Result {
        match self {
            Self::Hit => hit::run(bench, report),
            Self::Put => put::run(bench, report),
            Self::Read => read::run(bench, report),
            Self::Start => start::run(bench, report),
            Self::Render => render::in_node(bench, report),
            Self::Browser => render::in_chromium(bench, report),
            Self::Changes => changes::run(bench, report),
            Self::Stalls => stalls::run(bench, report),
            Self::Released => released::run(bench, report),
            Self::Memory => memory::run(bench, report),
            Self::Costs => costs::run(bench, report),
            Self::Watch => watch::run(bench, report),
            Self::Busy => busy::run(bench, report),
        }
    }
}
