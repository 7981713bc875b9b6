//! Figures about the daemon and its caches.

use gqlcache_client::protocol::{Counters, DaemonStatus, Incident, Usage};

use crate::daemon::CacheName;
use crate::output::units;

pub fn reads(counters: &Counters) -> u64 {
    counters.hits + counters.stale + counters.misses
}

/// `3 hit, 0 stale, 1 missed`.
pub fn outcomes(Counters { hits, stale, misses, .. }: &Counters) -> String {
    format!("{hits} hit, {stale} stale, {misses} missed")
}

/// Rounded down, so that 100% means no miss at all. Empty if there were no reads.
pub fn hit_rate(counters: &Counters) -> String {
    let per_mille = (1000 * counters.hits).checked_div(reads(counters));
    per_mille.map(|rate| format!("{}.{}%", rate / 10, rate % 10)).unwrap_or_default()
}

/// All parts of the memory budget together.
pub fn memory(status: &DaemonStatus) -> Usage {
    Usage {
        name: "memory".into(),
        bytes: status.memory.iter().map(|part| part.bytes).sum(),
        limit: status.memory.iter().map(|part| part.limit).sum(),
    }
}

/// `gqlcached 0.1.0, pid 812, up 3h`.
pub fn daemon(DaemonStatus { version, pid, uptime_ms, .. }: &DaemonStatus) -> String {
    format!("gqlcached {version}, pid {pid}, up {}", units::span(*uptime_ms))
}

pub fn incident(incident: &Incident) -> String {
    let cache =
        CacheName { namespace: incident.namespace.clone(), version: incident.version.clone() };
    format!("{}, in {cache}: {}", units::clock(units::timestamp(incident.at_ms)), incident.detail)
}
