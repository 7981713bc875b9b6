//! Enforcing the memory budget. Where a part is over its limit, the largest holder gives way.

use std::cmp::Reverse;

use gqlcache_engine::Part;

use crate::cache::{OpenCache, State};
use crate::daemon::Daemon;

/// Each takes some memory and descriptors that no part of the budget accounts for.
const MOST_OPEN_DATABASES: usize = 128;

/// Brings every part within its limit. The caller has just used `own`, and holds no lock.
pub fn balance(daemon: &Daemon, own: Option<&OpenCache>) {
    for part in Part::ALL {
        if daemon.context.budget.excess(part) > 0 {
            shrink_largest(daemon, part, own);
        }
    }
    let totals = &daemon.context.tuning.totals;
    if totals.buffered() > daemon.context.budget.write_buffers {
        let caches = daemon.caches();
        let largest = caches.iter().max_by_key(|cache| cache.database.buffered());
        // One database keeps within the limit by itself.
        if let Some(largest) = largest.filter(|cache| cache.database.buffered() < totals.buffered())
        {
            largest.database.start_flush();
        }
    }
    if totals.open() > MOST_OPEN_DATABASES {
        daemon.context.upkeep.ring();
    }
}

/// Closes the databases that were used longest ago, if too many are open. It may block.
pub fn close_surplus_databases(daemon: &Daemon) {
    if daemon.context.tuning.totals.open() <= MOST_OPEN_DATABASES {
        return;
    }
    let mut caches = daemon.caches();
    caches.retain(|cache| cache.database.last_use().is_some());
    caches.sort_by_cached_key(|cache| Reverse(cache.database.last_use()));
    caches.iter().skip(MOST_OPEN_DATABASES).for_each(|cache| cache.close_database());
}

fn shrink_largest(daemon: &Daemon, part: Part, own: Option<&OpenCache>) {
    let mut caches = daemon.caches();
    caches.sort_by_cached_key(|cache| Reverse(cache.gauge.get(part)));
    for cache in caches {
        let excess = daemon.context.budget.excess(part);
        if excess == 0 {
            return;
        }
        let shrink = |state: &mut State| {
            state.engine.shrink(part, cache.gauge.get(part).saturating_sub(excess));
        };
        if own.is_some_and(|own| std::ptr::eq(own, &*cache)) {
            cache.with(shrink);
        } else if cache.try_with(shrink).is_none() {
            // Nobody waits for another cache. Whoever is using that one balances when done.
            return;
        }
    }
}
