//! What a cache holds, and what it would answer. The cache is free between the steps of each.

use std::collections::BTreeMap;

use gqlcache_engine::{self as engine, Cache, Text};
use gqlcache_protocol::*;

use super::Result;
use super::opened::Opened;
use crate::storage::QueueDir;
use crate::translate::{self, millis};

/// How many of the engine's steps make a page of a listing.
const STEPS: usize = 8;

impl Opened {
    pub fn space(&self) -> Result<Space> {
        let mut found = engine::Space::default();
        while self.with(|cache| cache.measure(&mut found))? {}
        let [operations, types, values] =
            [found.operations, found.types, found.values].map(largest_first);
        let queue_bytes = QueueDir::new(&self.cache.dir.namespace(), self.cache.epoch()).bytes();
        Ok(Space::new(
            self.cache.dir.bytes(),
            operations,
            types,
            values,
            queue_bytes,
            found.other_bytes,
        ))
    }

    pub fn entries(&self, list: &ListEntries) -> Result<EntryList> {
        let prefix = list.key_prefix.as_deref().unwrap_or("").to_ascii_lowercase();
        let is_wanted = |entry: &EntryInfo| {
            let is_named =
                list.operation_name.is_none() || entry.operation_name == list.operation_name;
            is_named && entry.key.starts_with(&prefix)
        };
        let matches_may_follow = |key: &engine::Key| {
            key.to_string().get(..prefix.len()).is_some_and(|start| *start <= *prefix)
        };
        let mut after = match &list.cursor {
            Some(cursor) => Some(cursor.parse().map_err(translate::error)?),
            None => key_before(&prefix),
        };
        let mut entries = Vec::new();
        for _ in 0..STEPS {
            let (step, last) = self.with(|cache| cache.entries(after, list.holds.as_deref()))?;
            entries.extend(step.iter().map(translate::entry).filter(is_wanted));
            after = last.filter(matches_may_follow);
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

    pub fn objects(&self, list: &ListObjects) -> Result<ObjectList> {
        let typename = list.type_name.as_deref();
        let (records, cursor) =
            self.page(&list.cursor, |cache, after| cache.objects(typename, after))?;
        let describe = |record: engine::RecordInfo| {
            let (bytes, fields) = (record.bytes as u64, record.fields as u64);
            let mut object = ObjectInfo::new(record.name.into(), bytes, fields, record.is_saved);
            object.type_name = record.typename.map(String::from);
            object
        };
        let mut page = ObjectList::new(records.into_iter().map(describe).collect());
        page.cursor = cursor;
        Ok(page)
    }

    pub fn values(&self, list: &ListValues) -> Result<ValueList> {
        let (records, cursor) = self.page(&list.cursor, |cache, after| cache.values(after))?;
        let describe = |value: engine::RecordInfo| {
            ValueInfo::new(value.name.into(), value.bytes as u64, value.is_saved)
        };
        let mut page = ValueList::new(records.into_iter().map(describe).collect());
        page.cursor = cursor;
        Ok(page)
    }

    pub fn entry_statuses(
        &self,
        GetEntryStatus { keys, .. }: &GetEntryStatus,
    ) -> Result<EntryStatuses> {
        let mut statuses = BTreeMap::new();
        for key in keys {
            if let Some(found) = self.step(|cache| peek_entry(cache, key))? {
                statuses.insert(key.clone(), translate::answer(&found, None, 0).status);
            }
        }
        Ok(EntryStatuses::new(statuses))
    }

    pub fn matches(&self, CountMatches(invalidate): &CountMatches) -> Result<Matches> {
        let selector = translate::invalidate(invalidate);
        let entries = self.count(|cache, after| cache.matching_entries(&selector, after))?;
        let objects = self.count(|cache, after: Option<String>| {
            cache.matching_objects(&selector, after.as_deref())
        })?;
        Ok(Matches::new(entries, objects))
    }

    pub fn recent_request(
        &self,
        GetRecentRequest { key, .. }: &GetRecentRequest,
    ) -> Result<RecentRequest> {
        self.cache.with(|state| match state.recent_misses.find(&key.to_ascii_lowercase())[..] {
            [query] => {
                let mut request = RecentRequest::new(
                    query.document.clone(),
                    Json::from_text(query.variables.as_str()),
                );
                request.not_stored.clone_from(&query.not_stored);
                Ok(request)
            }
            [] => Err(Error::invalid_request(format!("no recent request has the key {key:.40?}"))),
            _ => Err(Error::invalid_request(format!(
                "the keys of several recent requests begin with {key:?}"
            ))),
        })
    }

    /// Joins the records of some steps, and returns the cursor at which the next page goes on.
    fn page(
        &self,
        cursor: &Option<String>,
        step: impl Fn(&Cache, Option<&str>) -> engine::Result<(Vec<engine::RecordInfo>, Option<String>)>,
    ) -> Result<(Vec<engine::RecordInfo>, Option<String>)> {
        let (mut records, mut after) = (Vec::new(), cursor.clone());
        for _ in 0..STEPS {
            let (more, last) = self.with(|cache| step(cache, after.as_deref()))?;
            records.extend(more);
            after = last;
            if after.is_none() {
                break;
            }
        }
        Ok((records, after))
    }

    /// Adds up the counts of steps, each of which says where the next goes on.
    fn count<C>(
        &self,
        step: impl Fn(&Cache, Option<C>) -> engine::Result<(u64, Option<C>)>,
    ) -> Result<u64> {
        let (mut total, mut after) = (0, None);
        loop {
            let (count, last) = self.step(|cache| step(cache, after))?;
            total += count;
            after = last;
            if after.is_none() {
                return Ok(total);
            }
        }
    }
}

/// What `get` would give for the query behind an entry. Returns `None` if there is no such entry.
fn peek_entry(cache: &mut Cache, key: &str) -> engine::Result<Option<engine::Answer>> {
    let Some((query, variables)) = cache.entry_source(key.parse()?)? else { return Ok(None) };
    let lookup =
        engine::Lookup { query: &query, variables: Some(&variables), ..Default::default() };
    cache.peek(&lookup).map(Some)
}

/// The last key that sorts before all those that start with `prefix`.
fn key_before(prefix: &str) -> Option<engine::Key> {
    let first = u128::from_str_radix(&format!("{prefix:0<32}"), 16).ok()?;
    format!("{:032x}", first.checked_sub(1)?).parse().ok()
}

fn largest_first(uses: BTreeMap<Text, engine::SpaceUse>) -> Vec<SpaceUse> {
    let mut uses: Vec<_> =
        uses.into_iter().map(|(name, of)| SpaceUse::new(name.into(), of.count, of.bytes)).collect();
    uses.sort_by_key(|each| std::cmp::Reverse(each.bytes));
    uses
}
