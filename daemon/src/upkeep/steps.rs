//! Long work on a cache that must not hold up its requests.

use gqlcache_engine::{Cache, Result};

use super::memory;
use crate::cache::OpenCache;
use crate::daemon::Daemon;

/// Repeats `step` until it returns false or the daemon stops, letting requests in between.
pub fn in_steps(
    daemon: &Daemon,
    cache: &OpenCache,
    mut step: impl FnMut(&mut Cache) -> Result<bool>,
) -> Result<()> {
    while !daemon.context.is_stopping() && cache.with(|state| step(&mut state.engine))? {
        memory::balance(daemon, Some(cache));
    }
    Ok(())
}
