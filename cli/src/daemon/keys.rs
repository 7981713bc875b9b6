//! From a key, as `ls` and `logs` print it, to its entry, its query and its history.

use gqlcache_client::protocol::{
    Activity, EntrySource, Explain, Explanation, GetEntry, GetLogs, GetRecentRequest, ListEntries,
    Method, RecentRequest,
};
use gqlcache_client::{Connection, ErrorKind};
use serde::Serialize;

use super::pages::Pages;
use crate::failure::{Failure, Result};

/// Why a query hits or misses now, and what has become of it lately.
#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Diagnosis {
    #[serde(flatten)]
    pub now: Explanation,
    /// The latest `miss` or `stale` in the log. The app has often fetched the query since.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_miss: Option<Activity>,
    /// Why the latest response was not stored.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub not_stored: Option<String>,
}

/// The whole key of the entry that `prefix` means, if there is one.
pub async fn entry_key(cache: &Connection, prefix: &str) -> Result<Option<String>> {
    let filter = ListEntries { key_prefix: Some(prefix.into()), ..Default::default() };
    let mut entries = Pages::new(cache, filter).take(2).await?;
    if entries.len() > 1 {
        return Err(Failure::usage(format!("several keys begin with {prefix}"))
            .hint(format!("`gqlcache ls {prefix}` lists them")));
    }
    Ok(entries.pop().map(|entry| entry.key))
}

/// The query and variables of an entry, or else of a request that lately did not hit.
pub async fn query_of(cache: &Connection, prefix: &str) -> Result<EntrySource> {
    if let Some(key) = entry_key(cache, prefix).await? {
        return Ok(cache.call(GetEntry { key }).await?);
    }
    if let Some(request) = recent_request(cache, prefix).await? {
        return Ok(EntrySource { query: request.query, variables: request.variables });
    }
    let hint = if cache.supports(GetRecentRequest::NAME) {
        "nor is it the start of exactly one recent miss; the daemon keeps only the latest"
    } else {
        "the running gqlcached is too old to remember the queries that missed"
    };
    Err(Failure::miss(format!("no entry's key begins with {prefix}")).hint(hint))
}

pub async fn diagnose(cache: &Connection, explain: Explain) -> Result<Diagnosis> {
    let now = cache.call(explain).await?;
    let is_its_miss = |event: &Activity| {
        event.key.as_ref() == Some(&now.key) && matches!(event.event.as_str(), "miss" | "stale")
    };
    let last_miss = cache.call(GetLogs::default()).await?.events.into_iter().rfind(is_its_miss);
    let not_stored = recent_request(cache, &now.key).await?.and_then(|request| request.not_stored);
    Ok(Diagnosis { now, last_miss, not_stored })
}

async fn recent_request(cache: &Connection, prefix: &str) -> Result<Option<RecentRequest>> {
    if !cache.supports(GetRecentRequest::NAME) {
        return Ok(None);
    }
    match cache.call(GetRecentRequest::new(prefix.into())).await {
        Err(unknown) if unknown.kind() == Some(ErrorKind::InvalidRequest) => Ok(None),
        found => Ok(Some(found?)),
    }
}
