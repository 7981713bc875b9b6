//! What a cache holds, and what takes its space. Each call does one small step, and counts as no use.

use std::collections::BTreeMap;

use super::Cache;
use super::invalidate::Invalidate;
use crate::base::store::space;
use crate::base::{Result, Text};
use crate::document::ast::OperationKind;
use crate::entry::{self, Listed, Mapping};
use crate::graph::names::is_stand_in;
use crate::graph::{Fields, RecordId, Scanned};
use crate::operation::Key;

/// What takes a cache's space on disk, as encoded and before compression.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Space {
    /// Entries, by the name of their operation.
    pub operations: BTreeMap<Text, SpaceUse>,
    /// Objects by type, and root fields under the query type.
    pub types: BTreeMap<Text, SpaceUse>,
    /// Named values.
    pub values: BTreeMap<Text, SpaceUse>,
    /// The cache's own bookkeeping.
    pub other_bytes: u64,
    /// How many of [`MEASURED`] are done, and the last key of the next that was.
    place: (usize, Vec<u8>),
}

/// Some things, and their size.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SpaceUse {
    /// How many there are.
    pub count: u64,
    /// Their size.
    pub bytes: u64,
}

/// One object or named value.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct RecordInfo {
    /// The object's id, or the value's name.
    pub name: Text,
    /// The object's type.
    pub typename: Option<Text>,
    /// How many fields it has.
    pub fields: usize,
    /// Its size as encoded.
    pub bytes: usize,
    /// It is on disk.
    pub is_saved: bool,
}

/// Bodies are measured with their heads.
const MEASURED: [u8; 11] = [
    space::HEAD,
    space::OBJECT,
    space::ROOT,
    space::VALUE,
    space::FACT,
    space::HISTORY,
    space::JOURNAL,
    space::META,
    space::RENEWAL,
    space::RULE,
    space::USED,
];

impl Cache {
    /// Adds some of what is on disk to `found`, and says whether there is more.
    pub fn measure(&self, found: &mut Space) -> Result<bool> {
        const STEP: usize = 256;
        let Some(&space) = MEASURED.get(found.place.0) else { return Ok(false) };
        let (store, mut step, mut total) = (&*self.graph.store, Vec::new(), 0);
        store.scan(&[space], &found.place.1, &mut |key, value| {
            step.push((key.to_vec(), key.len() + value.len()));
            total += value.len();
            step.len() < STEP && total < 1 << 20
        })?;
        found.place = step
            .last()
            .map_or((found.place.0 + 1, Vec::new()), |(key, _)| (found.place.0, key.clone()));
        for (key, mut bytes) in step {
            let id = RecordId::from_key(&key);
            let (uses, name) = match (space, &id, key[1..].try_into().map(Key)) {
                (space::HEAD, _, Ok(key)) => {
                    let body = key.within(space::BODY);
                    bytes +=
                        store.load(&body, |value| Some(body.len() + value.len()))?.unwrap_or(0);
                    let name =
                        entry::saved_head(store, key)?.and_then(|head| head.operation.clone());
                    (&mut found.operations, name.unwrap_or_default())
                }
                (space::OBJECT, Some(id), _) => (&mut found.types, id.typename().into()),
                (space::ROOT, ..) => {
                    (&mut found.types, self.policies.root_type(OperationKind::Query).clone())
                }
                (space::VALUE, Some(id), _) => (&mut found.values, id.name().into()),
                _ => {
                    found.other_bytes += bytes as u64;
                    continue;
                }
            };
            let total = uses.entry(name).or_default();
            (total.count, total.bytes) = (total.count + 1, total.bytes + bytes as u64);
        }
        Ok(true)
    }

    /// The next objects in order of id, or those of them that are of a type; and the id to go on
    /// after, unless the end has been reached.
    pub fn objects(
        &self,
        typename: Option<&str>,
        after: Option<&str>,
    ) -> Result<(Vec<RecordInfo>, Option<String>)> {
        let (mut objects, last) = self.list_records(space::OBJECT, after)?;
        let is_wanted = |own: &Text| {
            typename.is_none_or(|wanted| self.policies.meets(own, wanted) == Some(true))
        };
        objects.retain(|object| object.typename.as_ref().map_or(typename.is_none(), is_wanted));
        Ok((objects, last))
    }

    /// The next named values, and the name to go on after, unless the end has been reached.
    pub fn values(&self, after: Option<&str>) -> Result<(Vec<RecordInfo>, Option<String>)> {
        self.list_records(space::VALUE, after)
    }

    /// How many of the next entries an invalidation would make stale, and the key to go on after.
    pub fn matching_entries(
        &self,
        invalidate: &Invalidate<'_>,
        after: Option<Key>,
    ) -> Result<(u64, Option<Key>)> {
        let (selector, store) = (invalidate.selector()?, &*self.graph.store);
        let id = selector.id.as_deref().map(RecordId::object).filter(|id| !id.is_root());
        let (step, mut count) = (self.entries.scan(store, after)?, 0);
        for Listed { head, .. } in &step {
            let is_named = selector.operation.is_none() || selector.operation == head.operation;
            let may_match =
                is_named && id.as_ref().is_none_or(|id| head.footprint.has(id.digest()));
            let Some((entry, _)) = self.entries.get(store, head.key)?.filter(|_| may_match) else {
                continue;
            };
            let mapping = Mapping::decode(&entry.body.mapping).unwrap_or_default();
            let is_wanted = |id: &Option<RecordId>| {
                selector.id.is_none() || id.as_ref().map(RecordId::name) == selector.id.as_deref()
            };
            let mut shapes: Vec<_> = mapping
                .objects
                .iter()
                .filter(|(_, id)| is_wanted(id))
                .map(|(shape, _)| *shape)
                .collect();
            shapes.sort_unstable();
            shapes.dedup();
            let matches = |shape: usize| {
                mapping.shapes[shape].check_fields(|field| {
                    selector.matches(&self.policies, head.operation.as_deref(), field)
                })
            };
            count += u64::from(shapes.into_iter().flat_map(matches).any(|matches| matches));
        }
        Ok((count, step.last().map(|last| last.head.key)))
    }

    /// How many of the next objects and root fields an invalidation names, whatever its arguments;
    /// and the id to go on after.
    pub fn matching_objects(
        &self,
        invalidate: &Invalidate<'_>,
        after: Option<&str>,
    ) -> Result<(u64, Option<String>)> {
        let selector = invalidate.selector()?;
        let fields = selector.field.clone().map_or(Fields::All, Fields::Named);
        let (ids, last) = match (&selector.id, &selector.typename) {
            (Some(id), _) => (self.graph.holders(&RecordId::object(id), &fields)?, None),
            (None, Some(typename)) => {
                let (objects, last) = self.objects(Some(typename), after)?;
                (objects.iter().map(|object| RecordId::object(&object.name)).collect(), last)
            }
            (None, None) => (Vec::new(), None),
        };
        let (now, mut count) = (self.timeline.now(), 0);
        for id in ids {
            let record = self.graph.view(false, now).over(&id, self.graph.load(&id)?);
            count += u64::from(record.live(now).any(|field| fields.include(&field.name)));
        }
        Ok((count, last))
    }

    fn list_records(
        &self,
        space: u8,
        after: Option<&str>,
    ) -> Result<(Vec<RecordInfo>, Option<String>)> {
        let after = after.map(|name| RecordId::new(space, name));
        let (step, now) =
            (self.graph.scan(&RecordId::new(space, ""), after.as_ref())?, self.timeline.now());
        let describe = |Scanned { id, saved, bytes }: &Scanned| {
            let record = self.graph.view(false, now).over(id, saved.clone());
            let fields = record.live(now).filter(|field| !is_stand_in(&field.name)).count();
            (fields > 0).then(|| RecordInfo {
                name: id.name().into(),
                typename: record.typename(now),
                fields,
                bytes: if self.graph.memory.get(id).is_some() {
                    id.key().len() + record.encode().len()
                } else {
                    *bytes
                },
                is_saved: saved.exists(now),
            })
        };
        Ok((
            step.iter().filter_map(describe).collect(),
            step.last().map(|last| last.id.name().to_owned()),
        ))
    }
}
