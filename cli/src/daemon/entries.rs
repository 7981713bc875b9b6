//! Entries, with what `get` would say of each.

use gqlcache_client::Connection;
use gqlcache_client::protocol::{EntryInfo, GetEntryStatus, ListEntries, Method, Status};
use serde::Serialize;

use super::pages::Pages;
use crate::failure::Result;

/// How many statuses one request asks for. Each is a read, and apps should not wait behind many.
const STATUSES_AT_ONCE: usize = 200;

#[derive(Debug, Clone, Serialize)]
pub struct Entry {
    #[serde(flatten)]
    pub info: EntryInfo,
    pub status: Status,
}

impl Entry {
    /// Judges the entry by its times alone. [`update_statuses`] takes invalidations and evictions
    /// into account too.
    pub fn new(info: EntryInfo) -> Self {
        let status = match (info.expires_in_ms, info.gone_in_ms) {
            (1.., _) => Status::Hit,
            (_, 1..) => Status::Stale,
            _ => Status::Miss,
        };
        Self { info, status }
    }

    /// Whether it misses because its TTL and its stale window have passed.
    pub fn has_expired(&self) -> bool {
        self.status == Status::Miss && self.info.gone_in_ms <= 0
    }
}

/// The first `limit` entries that pass `filter`.
pub async fn list(cache: &Connection, filter: ListEntries, limit: usize) -> Result<Vec<Entry>> {
    let infos = Pages::new(cache, filter).take(limit).await?;
    let mut entries: Vec<_> = infos.into_iter().map(Entry::new).collect();
    update_statuses(cache, &mut entries).await?;
    Ok(entries)
}

/// Asks the daemon what `get` would say of each entry, unless it is too old to tell.
pub async fn update_statuses(cache: &Connection, entries: &mut [Entry]) -> Result<()> {
    if !cache.supports(GetEntryStatus::NAME) {
        return Ok(());
    }
    for chunk in entries.chunks_mut(STATUSES_AT_ONCE) {
        let keys = chunk.iter().map(|entry| entry.info.key.clone()).collect();
        let statuses = cache.call(GetEntryStatus::new(keys)).await?.statuses;
        for entry in chunk {
            // An entry that has no status was removed after it was listed.
            entry.status = statuses.get(&entry.info.key).copied().unwrap_or(Status::Miss);
        }
    }
    Ok(())
}
