//! The parts of long lists on disk.
//!
//! Each lies under a key of its own, made of its record's key and a hash of its content. The record
//! holds only those hashes, so writing it again adds just the parts that are new.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::id::RecordId;
use super::list::{List, Part, PartId};
use crate::base::codec::{Decoder, Encoder};
use crate::base::store::{Edit, Store, space};
use crate::base::{Result, digest};

/// Ends a record's key inside a part's. No text has this byte.
const END_OF_RECORD_KEY: u8 = 0xFF;

/// The encoded parts that the disk has for one record.
#[derive(Default)]
pub struct SavedParts(BTreeMap<PartId, Vec<u8>>);

/// Gathers the parts of a record while that is encoded.
pub struct PartWriter<'a> {
    /// Those that the disk has, in order.
    saved: &'a [PartId],
    used: BTreeSet<PartId>,
    new: BTreeMap<PartId, Vec<u8>>,
}

impl SavedParts {
    pub fn load(store: &dyn Store, record: &RecordId) -> Result<Self> {
        let (prefix, mut parts) = (key(record, &[]), BTreeMap::new());
        store.scan(&prefix, &[], &mut |key, bytes| {
            parts.extend(key[prefix.len()..].try_into().map(|id| (id, bytes.to_vec())));
            true
        })?;
        Ok(Self(parts))
    }

    /// In order.
    pub fn ids(&self) -> Vec<PartId> {
        self.0.keys().copied().collect()
    }

    pub fn bytes(&self) -> usize {
        self.0.values().map(Vec::len).sum()
    }

    /// Reads what [`PartWriter::list`] wrote. Returns `None` if a part is absent or damaged.
    pub fn list<T>(
        &self,
        from: &mut Decoder<'_>,
        item: impl Fn(&mut Decoder<'_>) -> Option<T>,
    ) -> Option<List<T>> {
        let parts = from.list(|from| {
            let id: PartId = from.bytes()?.try_into().ok()?;
            let part = Part::new(Decoder::new(self.0.get(&id)?).list(&item)?);
            part.id.get_or_init(|| id);
            Some(Arc::new(part))
        })?;
        Some(List::InParts(Arc::new(parts)))
    }
}

impl<'a> PartWriter<'a> {
    pub fn new(saved: &'a [PartId]) -> Self {
        Self { saved, used: BTreeSet::new(), new: BTreeMap::new() }
    }

    /// Writes the ids of a list's parts, and encodes those that the disk lacks.
    pub fn list<T>(&mut self, out: &mut Encoder, list: &List<T>, item: impl Fn(&mut Encoder, &T)) {
        out.list(list.parts(), |out, part| {
            let id = self.add(part, &item);
            self.used.insert(id);
            out.bytes(&id);
        });
    }

    /// Adds the edits that leave the disk with just the parts in use, and returns their ids in order.
    pub fn finish(self, record: &RecordId, edits: &mut Vec<Edit>) -> Vec<PartId> {
        let unused = self.saved.iter().filter(|id| !self.used.contains(*id));
        edits.extend(unused.map(|id| Edit::Delete(key(record, id))));
        edits.extend(self.new.into_iter().map(|(id, bytes)| Edit::Put(key(record, &id), bytes)));
        self.used.into_iter().collect()
    }

    fn add<T>(&mut self, part: &Part<T>, item: impl Fn(&mut Encoder, &T)) -> PartId {
        if let Some(id) = part.id.get().filter(|id| self.saved.binary_search(id).is_ok()) {
            return *id;
        }
        let mut out = Encoder::default();
        out.list(&part.items, item);
        let bytes = out.finish();
        let id = *part.id.get_or_init(|| digest::shortened(blake3::hash(&bytes)));
        self.new.insert(id, bytes);
        id
    }
}

/// The key of the record that has the part with this key. Returns `None` for any other kind of key.
pub fn record_key(key: &[u8]) -> Option<&[u8]> {
    let rest = key.strip_prefix(&[space::PART])?;
    rest.split(|byte| *byte == END_OF_RECORD_KEY).next().filter(|key| !key.is_empty())
}

fn key(record: &RecordId, id: &[u8]) -> Vec<u8> {
    [&[space::PART], record.key(), &[END_OF_RECORD_KEY], id].concat()
}
