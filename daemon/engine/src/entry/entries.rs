//! Finding entries, in memory and on disk.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

use super::format::{Body, Entry, Head};
use crate::base::store::{Store, space};
use crate::base::{Result, Stamp};
use crate::operation::Key;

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
