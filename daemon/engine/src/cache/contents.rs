//! What a cache holds, and what takes its space. Each call does one small step, and counts as no use.

use std::collections::BTreeMap;

use super::Cache;
use crate::base::store::space;
use crate::base::{Result, Text};
use crate::document::ast::OperationKind;
use crate::entry;
use crate::graph::names::is_stand_in;
use crate::graph::{RecordId, Scanned, parts};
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
    /// How many of [`MEASURED`] are done.
    spaces_done: usize,
    /// The last key of the next space that has been measured.
    after: Vec<u8>,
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
const MEASURED: [u8; 12] = [
    space::HEAD,
    space::OBJECT,
    space::ROOT,
    space::PART,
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
        const STEP_KEYS: usize = 256;
        const STEP_BYTES: usize = 1 << 20;
        let Some(&space) = MEASURED.get(found.spaces_done) else { return Ok(false) };
        let (mut step, mut total) = (Vec::new(), 0);
        self.graph.store.scan(&[space], &found.after, &mut |key, value| {
            step.push((key.to_vec(), key.len() + value.len()));
            total += value.len();
            step.len() < STEP_KEYS && total < STEP_BYTES
        })?;
        found.spaces_done += usize::from(step.is_empty());
        found.after = step.last().map(|(key, _)| key.clone()).unwrap_or_default();
        for (key, bytes) in step {
            self.measure_key(&key, bytes, found)?;
        }
        Ok(true)
    }

    fn measure_key(&self, key: &[u8], mut bytes: usize, found: &mut Space) -> Result<()> {
        let store = &*self.graph.store;
        // A part of a list adds to the size of its record.
        let (key, count) = parts::record_key(key).map_or((key, 1), |record| (record, 0));
        let (id, entry_key) = (RecordId::from_key(key), key[1..].try_into().map(Key));
        let (uses, name) = match (key[0], id, entry_key) {
            (space::HEAD, _, Ok(key)) => {
                let body = key.within(space::BODY);
                bytes += store.load(&body, |value| Some(body.len() + value.len()))?.unwrap_or(0);
                let name = entry::saved_head(store, key)?.and_then(|head| head.operation.clone());
                (&mut found.operations, name.unwrap_or_default())
            }
            (space::OBJECT, Some(id), _) => (&mut found.types, id.typename().into()),
            (space::ROOT, ..) => {
                (&mut found.types, self.policies.root_type(OperationKind::Query).clone())
            }
            (space::VALUE, Some(id), _) => (&mut found.values, id.name().into()),
            _ => {
                found.other_bytes += bytes as u64;
                return Ok(());
            }
        };
        let used = uses.entry(name).or_default();
        used.count += count;
        used.bytes += bytes as u64;
        Ok(())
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

    fn list_records(
        &self,
        space: u8,
        after: Option<&str>,
    ) -> Result<(Vec<RecordInfo>, Option<String>)> {
        let after = after.map(|name| RecordId::new(space, name));
        let mut step = self.graph.scan(&RecordId::new(space, ""), after.as_ref())?;
        let records = step.iter().filter_map(|found| self.describe_record(found)).collect();
        Ok((records, step.pop().map(|last| last.id.name().to_owned())))
    }

    /// Returns `None` if it has no field that a reader would see.
    fn describe_record(&self, Scanned { id, saved, bytes }: &Scanned) -> Option<RecordInfo> {
        let now = self.timeline.now();
        let record = self.graph.view(false, now).over(id, saved.clone());
        let fields = record.live(now).filter(|field| !is_stand_in(&field.name)).count();
        let is_in_memory = self.graph.memory.get(id).is_some();
        (fields > 0).then(|| RecordInfo {
            name: id.name().into(),
            typename: record.typename(now),
            fields,
            bytes: if is_in_memory { id.key().len() + record.encoded_bytes() } else { *bytes },
            is_saved: saved.exists(now),
        })
    }
}
