//! What was lately evicted or deleted, so that a slow answer cannot bring it back.

use foldhash::HashMap;

use crate::base::{Stamp, Text};
use crate::graph::RecordId;
use crate::plan::names::field_name;

const MOST_REMOVALS: usize = 8192;

/// Some of an object's fields.
#[derive(Debug, Clone, PartialEq)]
pub enum Fields {
    All,
    /// This field with any arguments, or this store name.
    Named(Text),
    /// This store name.
    Exactly(Text),
}

#[derive(Default)]
pub struct Removals {
    /// What was removed before this is forgotten.
    floor: Stamp,
    count: usize,
    log: HashMap<RecordId, Vec<(Fields, Stamp)>>,
}

impl Fields {
    /// What all of their store names begin with.
    pub fn prefix(&self) -> &str {
        match self {
            Self::All => "",
            Self::Named(name) | Self::Exactly(name) => name,
        }
    }

    pub fn include(&self, store_name: &str) -> bool {
        match self {
            Self::All => true,
            Self::Named(name) => name == store_name || name == field_name(store_name),
            Self::Exactly(name) => name == store_name,
        }
    }
}

impl Removals {
    pub fn note(&mut self, id: RecordId, fields: Fields, stamp: Stamp) {
        if self.count == MOST_REMOVALS {
            return self.forget(stamp);
        }
        let of_object = self.log.entry(id).or_default();
        self.count -= of_object.len();
        of_object.retain(|(earlier, _)| *earlier != fields);
        of_object.push((fields, stamp));
        self.count += of_object.len();
    }

    /// From now on, anything may have been removed up to `stamp`.
    pub fn forget(&mut self, stamp: Stamp) {
        *self = Self { floor: stamp, ..Self::default() };
    }

    pub fn reach_back_to(&self, since: Stamp) -> bool {
        since >= self.floor
    }

    pub fn has(&self, id: &RecordId, store_name: &str, since: Stamp) -> bool {
        let mut of_object = self.log.get(id).into_iter().flatten();
        of_object.any(|(fields, stamp)| *stamp > since && fields.include(store_name))
    }
}
