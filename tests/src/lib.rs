//! What the end-to-end tests, the demo and the benchmarks stand on: a real [`Daemon`], and a real
//! GraphQL `Server`. Everything here panics when it cannot do its job.

#[cfg(feature = "server")]
mod app;
mod daemon;
mod json_rpc;
pub mod manual;
#[cfg(feature = "server")]
mod server;
#[cfg(feature = "server")]
mod world;

use std::time::{Duration, Instant};

#[cfg(feature = "server")]
pub use app::App;
pub use daemon::{Daemon, DaemonBuilder, binary};
pub use json_rpc::JsonRpc;
#[cfg(feature = "server")]
pub use server::{Received, Server, post, transport};
#[cfg(feature = "server")]
pub use world::{World, example};

/// How long to wait for something that must happen. Generous, for loaded machines.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Blocks until `condition` holds, and panics with `what` after [`PATIENCE`].
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}
