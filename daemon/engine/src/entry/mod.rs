//! Entries: each query's own response, which is the guarantee behind the graph.

pub mod mapping;

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

pub use mapping::Mapping;

use crate::base::codec::{Decoder, Encoder};
use crate::base::digest;
use crate::base::store::{self, Edit, Store, space};
use crate::base::{Result, Stamp, Text, Validity};
use crate::operation::Key;
use crate::tracking::footprint::Footprint;

/// All of an entry but its response. Listings and upkeep read only this.
#[derive(Debug)]
pub struct Head {
    pub key: Key,
    /// When it was put.
    pub stamp: Stamp,
    pub validity: Validity,
    /// When its response arrived, from which it ages.
    pub received: Stamp,
    /// It holds something that the graph does not, so the journal cannot vouch for it.
    pub has_own_data: bool,
    /// Some of it was out of date when it arrived, so only the graph may answer its query.
    pub is_undone: bool,
    /// The graph may have more to say than the response, even if nothing has changed since.
    pub diverges: bool,
    pub operation: Option<Text>,
    pub selection: Key,
    pub variables: Text,
    pub app: Text,
    /// The size of the response.
    pub bytes: usize,
    /// The fields that it wrote.
    pub footprint: Footprint,
}

#[derive(Debug)]
pub struct Body {
    pub response: Arc<str>,
    pub document: Arc<str>,
    /// An encoded [`Mapping`]. Most reads never need it.
    pub mapping: Vec<u8>,
}

#[derive(Debug)]
pub struct Entry {
    pub head: Arc<Head>,
    pub body: Body,
}

/// The entries that are in memory only. Each hides the saved one of its key.
#[derive(Default)]
pub struct Entries {
    unsaved: BTreeMap<Key, Arc<Entry>>,
    /// When they were last read.
    read: BTreeMap<Key, Stamp>,
    weight: usize,
}

/// One entry of a scan.
pub struct Listed {
    pub head: Arc<Head>,
    pub is_saved: bool,
}

impl Entries {
    /// The entry of `key`, and whether it is on disk.
    pub fn get(&self, store: &dyn Store, key: Key) -> Result<Option<(Arc<Entry>, bool)>> {
        if let Some(entry) = self.unsaved.get(&key) {
            return Ok(Some((Arc::clone(entry), false)));
        }
        let Some(head) = saved_head(store, key)? else { return Ok(None) };
        let body = store.load(&key.within(space::BODY), Body::decode)?;
        Ok(body.map(|body| (Arc::new(Entry { head, body }), true)))
    }

    pub fn head(&self, store: &dyn Store, key: Key) -> Result<Option<Arc<Head>>> {
        match self.unsaved.get(&key) {
            Some(entry) => Ok(Some(Arc::clone(&entry.head))),
            None => saved_head(store, key),
        }
    }

    /// The next entries in order of key. It is empty at the end.
    pub fn scan(&self, store: &dyn Store, after: Option<Key>) -> Result<Vec<Listed>> {
        let saved =
            scan_saved(store, after)?.into_iter().map(|head| Listed { head, is_saved: true });
        let mut found: BTreeMap<_, _> = saved.map(|listed| (listed.head.key, listed)).collect();
        let start = after.map_or(Bound::Unbounded, Bound::Excluded);
        let end = found.keys().next_back().map_or(Bound::Unbounded, |last| Bound::Included(*last));
        for (key, entry) in self.unsaved.range((start, end)).take(STEP) {
            found.insert(*key, Listed { head: Arc::clone(&entry.head), is_saved: false });
        }
        Ok(found.into_values().take(STEP).collect())
    }

    pub fn set(&mut self, key: Key, entry: Option<Entry>) {
        self.weight -= self.unsaved.remove(&key).map_or(0, |old| old.weight());
        self.read.remove(&key);
        if let Some(entry) = entry {
            self.weight += entry.weight();
            self.unsaved.insert(key, Arc::new(entry));
        }
    }

    /// Notes a read of an entry, if it is in memory only.
    pub fn note_read(&mut self, key: Key, at: Stamp) {
        if self.unsaved.contains_key(&key) {
            self.read.insert(key, at);
        }
    }

    /// When an entry that is in memory only was last put or read.
    pub fn last_use(&self, head: &Head) -> Stamp {
        self.read.get(&head.key).map_or(head.stamp, |read| head.stamp.max(*read))
    }

    pub fn unsaved(&self) -> impl Iterator<Item = &Entry> {
        self.unsaved.values().map(Arc::as_ref)
    }

    pub fn weight(&self) -> usize {
        self.weight
    }
}

/// How many entries one step of a scan takes.
const STEP: usize = 256;

pub fn saved_head(store: &dyn Store, key: Key) -> Result<Option<Arc<Head>>> {
    store.load(&key.within(space::HEAD), |bytes| Head::decode(key, bytes).map(Arc::new))
}

/// The next saved entries. A damaged one is listed as having expired, so that upkeep removes it.
pub fn scan_saved(store: &dyn Store, after: Option<Key>) -> Result<Vec<Arc<Head>>> {
    let (mut heads, mut total) = (Vec::new(), 0);
    let after = after.map(|key| key.within(space::HEAD)).unwrap_or_default();
    store.scan(&[space::HEAD], &after, &mut |name, bytes| {
        let head = name[1..]
            .try_into()
            .map(Key)
            .map(|key| Head::decode(key, bytes).unwrap_or_else(|| Head::expired(key)));
        heads.extend(head.map(Arc::new));
        total += bytes.len();
        heads.len() < STEP && total < 1 << 20
    })?;
    Ok(heads)
}

impl Key {
    pub(crate) fn within(self, space: u8) -> Vec<u8> {
        store::key(space, &self.0)
    }

    /// Stands for the entry in a footprint.
    pub(crate) fn digest(self) -> u64 {
        digest::hash(&self.0)
    }

    pub(crate) fn deletions(self) -> [Edit; 3] {
        [space::HEAD, space::BODY, space::USED].map(|space| Edit::Delete(self.within(space)))
    }
}

impl Entry {
    pub fn edits(&self) -> [Edit; 2] {
        let key = self.head.key;
        [
            Edit::Put(key.within(space::HEAD), self.head.encode()),
            Edit::Put(key.within(space::BODY), self.body.encode()),
        ]
    }

    pub fn weight(&self) -> usize {
        let Body { response, document, mapping } = &self.body;
        let footprint = size_of_val(self.head.footprint.records());
        512 + response.len()
            + document.len()
            + mapping.len()
            + self.head.variables.len()
            + footprint
    }
}

impl Head {
    /// Whether the graph held exactly its response when it was put.
    pub fn is_mirrored(&self) -> bool {
        !self.diverges && !self.has_own_data
    }

    /// Roughly what the whole entry takes on disk, before compression.
    pub fn saved_bytes(&self) -> usize {
        256 + self.bytes + self.variables.len() + 2 * size_of_val(self.footprint.records())
    }

    fn expired(key: Key) -> Self {
        Self {
            key,
            stamp: Stamp::ZERO,
            validity: Validity::default(),
            received: Stamp::ZERO,
            has_own_data: false,
            is_undone: false,
            diverges: true,
            operation: None,
            selection: key,
            variables: "{}".into(),
            app: Text::default(),
            bytes: 0,
            footprint: Footprint::default(),
        }
    }

    fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::with_capacity(256 + size_of_val(self.footprint.records()));
        out.stamp(self.stamp);
        out.validity(self.validity);
        out.flag(self.diverges);
        out.optional_text(self.operation.as_deref());
        out.bytes(&self.selection.0);
        out.text(&self.variables);
        out.text(&self.app);
        out.size(self.bytes);
        self.footprint.encode(&mut out);
        out.stamp(self.received);
        out.flag(self.has_own_data);
        out.flag(self.is_undone);
        out.finish()
    }

    fn decode(key: Key, bytes: &[u8]) -> Option<Self> {
        let from = &mut Decoder::new(bytes);
        let mut head = Self {
            key,
            received: Stamp::ZERO,
            has_own_data: false,
            is_undone: false,
            stamp: from.stamp()?,
            validity: from.validity()?,
            diverges: from.flag()?,
            operation: from.optional_text()?,
            selection: Key(from.bytes()?.try_into().ok()?),
            variables: from.text()?,
            app: from.text()?,
            bytes: u32::try_from(from.size()?).ok()? as usize,
            footprint: Footprint::decode(from)?,
        };
        head.received = head.validity.written;
        if !from.is_at_end() {
            head.received = from.stamp()?;
            head.has_own_data = from.flag()?;
            head.is_undone = from.flag()?;
        }
        Some(head)
    }
}

impl Body {
    fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::with_capacity(
            32 + self.response.len() + self.document.len() + self.mapping.len(),
        );
        out.text(&self.response);
        out.text(&self.document);
        out.bytes(&self.mapping);
        out.finish()
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let from = &mut Decoder::new(bytes);
        Some(Self {
            response: from.text()?,
            document: from.text()?,
            mapping: from.bytes()?.to_vec(),
        })
    }
}
