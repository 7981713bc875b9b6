//! The keys of records.

use smol_str::SmolStrBuilder;

use super::names::field_name;
use crate::base::store::space;
use crate::base::{Text, digest};

pub const ROOT_QUERY: &str = "ROOT_QUERY";

/// A record's key in the store: a byte for its kind, and then its name.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RecordId(Text);

impl RecordId {
    /// An object. `ROOT_QUERY` has no record of its own: see [`RecordId::holding`].
    pub fn object(id: &str) -> Self {
        Self::new(space::OBJECT, id)
    }

    pub fn root() -> Self {
        Self::object(ROOT_QUERY)
    }

    /// The object of this type whose key fields are spelled `key`.
    pub fn typed(typename: &str, key: &str) -> Self {
        Self::joined(space::OBJECT, &[typename, ":", key])
    }

    pub fn new(space: u8, name: &str) -> Self {
        Self::joined(space, &[name])
    }

    pub fn from_key(key: &[u8]) -> Option<Self> {
        str::from_utf8(key).ok().filter(|key| key.is_char_boundary(1)).map(|key| Self(key.into()))
    }

    /// The record that holds this object's field.
    pub fn holding(&self, store_name: &str) -> Self {
        if self.is_root() { Self::new(space::ROOT, store_name) } else { self.clone() }
    }

    pub fn is_root(&self) -> bool {
        self.key().split_first() == Some((&space::OBJECT, ROOT_QUERY.as_bytes()))
    }

    /// The roots of mutations and subscriptions, which are never kept.
    pub fn is_transient(&self) -> bool {
        matches!(self.name(), "ROOT_MUTATION" | "ROOT_SUBSCRIPTION")
    }

    pub fn space(&self) -> u8 {
        self.key()[0]
    }

    pub fn name(&self) -> &str {
        &self.0[1..]
    }

    /// The type that an object's id begins with.
    pub fn typename(&self) -> &str {
        field_name(self.name())
    }

    /// What is left of an object's id without its type, as Relay's `@deleteRecord` gives it.
    pub fn without_type(&self) -> Self {
        Self::object(&self.name()[self.typename().len()..])
    }

    pub fn key(&self) -> &[u8] {
        self.0.as_bytes()
    }

    pub fn digest(&self) -> u64 {
        digest::hash(self.key())
    }

    pub fn weight(&self) -> usize {
        if self.0.is_heap_allocated() { self.0.len() + 32 } else { 0 }
    }

    #[inline]
    fn joined(space: u8, parts: &[&str]) -> Self {
        let mut key = SmolStrBuilder::new();
        key.push(space.into());
        parts.iter().for_each(|part| key.push_str(part));
        Self(key.finish())
    }
}
