//! Keeping a client and its servers on different cores.
//!
//! Whether the two share a core changes a round trip by more than the servers differ, and the scheduler
//! keeps to its first choice for each server.

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

use crate::Result;

/// While it lives, this thread runs on one core.
pub struct Cores {
    allowed: CpuSet,
    client: CpuSet,
    servers: CpuSet,
}

impl Cores {
    pub fn divide() -> Result<Self> {
        let allowed = sched_getaffinity(None)?;
        let (mut client, mut servers) = (CpuSet::new(), CpuSet::new());
        let mut cores = (0..CpuSet::MAX_CPU).filter(|core| allowed.is_set(*core));
        let first = cores.next().ok_or("there is no core to run on")?;
        client.set(first);
        servers.set(cores.next().unwrap_or(first));
        sched_setaffinity(None, &client)?;
        Ok(Self { allowed, client, servers })
    }

    /// The threads and processes that `start` starts all run on another core.
    pub fn for_servers<T>(&self, start: impl FnOnce() -> Result<T>) -> Result<T> {
        sched_setaffinity(None, &self.servers)?;
        let started = start();
        sched_setaffinity(None, &self.client)?;
        started
    }
}

impl Drop for Cores {
    fn drop(&mut self) {
        sched_setaffinity(None, &self.allowed).ok();
    }
}
