//! What a cache holds, and what it would answer. The cache is free between the steps of each.

use std::collections::BTreeMap;

use gqlcache_engine::{self as engine, Cache, Text};
use gqlcache_protocol::*;

use super::Result;
use super::opened::Opened;
use crate::storage::QueueDir;
use crate::translate;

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
            let answer = self.with(|cache| {
                let Some((query, variables)) = cache.entry_source(key.parse()?)? else {
                    return Ok(None);
                };
                cache
                    .peek(&engine::Lookup {
                        query: &query,
                        variables: Some(&variables),
                        ..Default::default()
                    })
                    .map(Some)
            })?;
            statuses.extend(
                answer.map(|answer| (key.clone(), translate::answer(&answer, None, 0).status)),
            );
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
        self.cache.with(|state| match state.unanswered.find(&key.to_ascii_lowercase())[..] {
            [query] => {
                let mut request = RecentRequest::new(
                    query.document.clone(),
                    Json::from_text(query.variables.as_str()),
                );
                request.not_stored = query.not_stored.map(str::to_owned);
                Ok(request)
            }
            [] => Err(Error::invalid_request(format!("no recent request has the key {key:.40?}"))),
            _ => Err(Error::invalid_request(format!(
                "the keys of several recent requests begin with {key:?}"
            ))),
        })
    }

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
            let (count, last) = self.with(|cache| step(cache, after))?;
            total += count;
            after = last;
            if after.is_none() {
                return Ok(total);
            }
        }
    }
}

fn largest_first(uses: BTreeMap<Text, engine::SpaceUse>) -> Vec<SpaceUse> {
    let mut uses: Vec<_> =
        uses.into_iter().map(|(name, of)| SpaceUse::new(name.into(), of.count, of.bytes)).collect();
    uses.sort_by_key(|each| std::cmp::Reverse(each.bytes));
    uses
}
