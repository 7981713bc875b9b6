//! The daemon's status, its caches and their statistics. Each is made from one user's caches alone.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use gqlcache_engine::Part;
use gqlcache_protocol::*;

use super::opened::Opened;
use crate::config::Memory;
use crate::context::{Mode, RELEASE};
use crate::daemon::Daemon;
use crate::storage::FORMAT;
use crate::translate::millis;
use crate::user::User;

pub fn status(daemon: &Daemon, user: &User) -> DaemonStatus {
    let caches = user.caches();
    let apps = caches.iter().flat_map(|cache| {
        cache.apps().into_iter().map(|client| AppInfo {
            app: client.app.to_string(),
            namespace: cache.namespace.clone(),
            version: cache.version.clone(),
            watches: client.watches.load(Relaxed) as u64,
            connected_ms: millis(client.connected.elapsed()),
            pid: client.pid,
        })
    });
    DaemonStatus {
        version: RELEASE.to_owned(),
        protocol: VERSION,
        format: FORMAT,
        pid: std::process::id(),
        uptime_ms: millis(daemon.started.elapsed()),
        system: daemon.context.mode == Mode::System,
        socket: daemon.socket.to_string_lossy().into_owned(),
        data_dir: daemon.data_dir.path().to_string_lossy().into_owned(),
        apps: apps.collect(),
        memory: memory(user),
        disk: disk(user),
        disk_free_bytes: daemon.data_dir.free_bytes(),
        storage_fault: caches.iter().find_map(|cache| cache.database.fault()),
    }
}

/// It opens no cache.
pub fn caches(user: &User) -> CacheList {
    let stored = user.dir.caches().filter_map(|dir| {
        let manifest = dir.manifest().ok()??;
        let info = CacheInfo {
            namespace: manifest.namespace,
            version: manifest.version,
            epoch: dir.namespace().epoch().ok()?,
            disk_bytes: dir.bytes(),
            idle_ms: millis(dir.idle_time()),
            ..CacheInfo::default()
        };
        Some((dir, info))
    });
    let mut caches: BTreeMap<_, _> = stored.collect();
    // On a full disk, a cache may exist in memory alone.
    for cache in user.caches() {
        let info = caches.entry(cache.dir.clone()).or_default();
        info.namespace.clone_from(&cache.namespace);
        info.version.clone_from(&cache.version);
        info.epoch = cache.epoch();
        info.memory_bytes = cache.gauge.total() as u64;
        info.connections = cache.apps().len() as u64;
        if info.connections > 0 {
            info.idle_ms = 0;
        }
    }
    let mut caches: Vec<_> = caches.into_values().collect();
    caches.sort_by(|a, b| (&a.namespace, &a.version).cmp(&(&b.namespace, &b.version)));
    CacheList { caches }
}

impl Opened {
    pub fn stats(&self) -> Stats {
        let counts = self.cache.activity.lock().stats();
        Stats { memory: memory(&self.user), disk: disk(&self.user), ..counts }
    }

    pub fn logs(&self, GetLogs { limit }: &GetLogs) -> Logs {
        let limit = limit.and_then(|limit| limit.try_into().ok()).unwrap_or(usize::MAX);
        let (cache, activity) = (&self.cache, self.cache.activity.lock());
        let events = activity.events(limit);
        let events =
            events.map(|(at, event)| event.describe(*at, &cache.namespace, &cache.version));
        Logs { events: events.collect() }
    }
}

/// What the user's caches take of each part of the budget.
fn memory(user: &User) -> Vec<Usage> {
    let (context, caches) = (user.context(), user.caches());
    let budget = &context.budget;
    let engine = Part::ALL
        .map(|part| (caches.iter().map(|cache| cache.gauge.get(part)).sum(), budget.limit(part)));
    // All users share the block cache, so its size would tell one of them what the others do.
    let blocks = if context.mode == Mode::System { 0 } else { context.tuning.block_cache_usage() };
    let buffered = caches.iter().map(|cache| cache.database.buffered()).sum();
    let rocksdb = [(blocks, budget.block_cache), (buffered, budget.write_buffers)];
    let usage = |(name, (bytes, limit)): (&str, (usize, usize))| Usage {
        name: name.to_owned(),
        bytes: bytes as u64,
        limit: limit as u64,
    };
    Memory::PART_NAMES.into_iter().zip(engine.into_iter().chain(rocksdb)).map(usage).collect()
}

fn disk(user: &User) -> Usage {
    Usage {
        name: "disk".to_owned(),
        bytes: user.dir.bytes(),
        limit: user.context().config.disk.limit.0,
    }
}
