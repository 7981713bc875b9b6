//! Listings and statistics. Each is made from one user's caches alone.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use gqlcache_engine::Part;
use gqlcache_protocol::*;

use super::Result;
use super::opened::Opened;
use crate::config::Memory;
use crate::context::Mode;
use crate::daemon::Daemon;
use crate::storage::FORMAT;
use crate::translate::{self, millis};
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
        version: env!("CARGO_PKG_VERSION").to_owned(),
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
        (info.namespace, info.version, info.epoch) =
            (cache.namespace.clone(), cache.version.clone(), cache.epoch());
        (info.memory_bytes, info.connections) =
            (cache.gauge.total() as u64, cache.apps().len() as u64);
        info.idle_ms = if info.connections > 0 { 0 } else { info.idle_ms };
    }
    let mut caches: Vec<_> = caches.into_values().collect();
    caches.sort_by(|a, b| (&a.namespace, &a.version).cmp(&(&b.namespace, &b.version)));
    CacheList { caches }
}

impl Opened {
    pub fn entries(&self, list: &ListEntries) -> Result<EntryList> {
        /// How many of the engine's steps make a page. The cache is free between them.
        const STEPS: usize = 8;
        let prefix = list.key_prefix.as_deref().unwrap_or("").to_ascii_lowercase();
        let mut after = match &list.cursor {
            Some(cursor) => Some(cursor.parse().map_err(translate::error)?),
            None => key_before(&prefix),
        };
        let mut entries = Vec::new();
        for _ in 0..STEPS {
            let (step, last) = self.with(|cache| cache.entries(after, list.holds.as_deref()))?;
            let is_named = |entry: &EntryInfo| {
                list.operation_name.is_none() || entry.operation_name == list.operation_name
            };
            entries.extend(
                step.iter()
                    .map(translate::entry)
                    .filter(|entry| is_named(entry) && entry.key.starts_with(&prefix)),
            );
            after = last.filter(|last| {
                last.to_string().get(..prefix.len()).is_some_and(|start| *start <= *prefix)
            });
            if after.is_none() {
                break;
            }
        }
        Ok(EntryList { entries, cursor: after.map(|key| key.to_string()) })
    }

    pub fn entry(&self, GetEntry { key }: &GetEntry) -> Result<EntrySource> {
        let source = self.with(|cache| cache.entry_source(key.parse()?))?;
        let (query, variables) =
            source.ok_or_else(|| Error::invalid_request(format!("no entry has the key {key}")))?;
        Ok(EntrySource { query, variables: Json::from_text(variables.as_str()) })
    }

    pub fn object(&self, GetObject { id }: &GetObject) -> Result<ObjectReport> {
        let (fields, evicted) = self.with(|cache| cache.object(id))?;
        let fields = fields.into_iter().map(|field| FieldInfo {
            name: field.name.to_string(),
            value: Json::from_text(field.value),
            age_ms: millis(field.age),
            expires_in_ms: field.expires_in_ms,
            persisted: field.is_saved,
        });
        Ok(ObjectReport { fields: fields.collect(), evicted })
    }

    pub fn stats(&self) -> Stats {
        let counts = self.cache.activity.lock().stats();
        Stats { memory: memory(&self.user), disk: disk(&self.user), ..counts }
    }

    pub fn logs(&self, GetLogs { limit }: &GetLogs) -> Logs {
        let (cache, limit) =
            (&self.cache, limit.and_then(|limit| limit.try_into().ok()).unwrap_or(usize::MAX));
        let activity = cache.activity.lock();
        Logs {
            events: activity
                .events(limit)
                .map(|(at, event)| event.describe(*at, &cache.namespace, &cache.version))
                .collect(),
        }
    }
}

/// The last key that sorts before all those that start with `prefix`.
fn key_before(prefix: &str) -> Option<gqlcache_engine::Key> {
    let first = u128::from_str_radix(&format!("{prefix:0<32}"), 16).ok()?;
    format!("{:032x}", first.checked_sub(1)?).parse().ok()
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
