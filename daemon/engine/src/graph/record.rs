//! The unit of loading: one object, one root field, or one named value.

use std::sync::{Arc, LazyLock};

use smol_str::SmolStrBuilder;

use super::value::{Value, text_weight};
use crate::base::digest;
use crate::base::store::space;
use crate::base::{Stamp, TYPENAME, Text, Validity};

pub const ROOT_QUERY: &str = "ROOT_QUERY";

/// A record's key in the store: a byte for its kind, and then its name.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RecordId(pub(super) Text);

#[derive(Debug, Clone, Default)]
pub struct Record {
    /// Sorted by name.
    pub fields: Vec<Field>,
    pub eviction: Option<Eviction>,
    /// How many retains the writes to it have implied.
    pub retains: u64,
    /// It stands for bytes that did not decode. It holds nothing, but entries may think that it does.
    pub is_damaged: bool,
}

/// Says that an absent object was evicted, so that lists drop it.
#[derive(Debug, Clone, Copy)]
pub struct Eviction {
    /// Hides the fields below this record that were written earlier.
    pub at: Stamp,
    /// By then, the links to the object have gone.
    pub until: Stamp,
}

#[derive(Debug, Clone)]
pub struct Field {
    pub name: Text,
    pub value: Value,
    pub validity: Validity,
    /// Since when it has been there. An older entry lost it to an eviction.
    pub born: Stamp,
    /// When it last took another value.
    pub changed: Stamp,
    /// When the longest-lived write of it has gone. An entry may need it until then.
    pub keep_until: Stamp,
    /// The value with the members that it displaced, which older entries are checked against.
    pub displaced: Option<Box<Value>>,
}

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

    pub fn key(&self) -> &[u8] {
        self.0.as_bytes()
    }

    pub fn digest(&self) -> u64 {
        digest::hash(self.key())
    }

    pub fn weight(&self) -> usize {
        text_weight(&self.0)
    }

    #[inline]
    fn joined(space: u8, parts: &[&str]) -> Self {
        let mut key = SmolStrBuilder::new();
        key.push(space.into());
        parts.iter().for_each(|part| key.push_str(part));
        Self(key.finish())
    }
}

impl Record {
    pub fn empty() -> Arc<Self> {
        static EMPTY: LazyLock<Arc<Record>> = LazyLock::new(Arc::default);
        Arc::clone(&EMPTY)
    }

    /// Nothing is lost by dropping it.
    pub fn is_empty(&self) -> bool {
        self.fields.is_empty() && self.eviction.is_none() && self.retains == 0
    }

    /// The field of that name, even a gap or one that is past keeping.
    pub fn stored(&self, name: &str) -> Option<&Field> {
        self.find(name).map(|at| &self.fields[at])
    }

    /// The same, where `guess` is likely to be its position.
    pub fn stored_near(&mut self, name: &Text, guess: usize) -> Option<&mut Field> {
        let is_right = self.fields.get(guess).is_some_and(|field| field.name == *name);
        let at = if is_right { guess } else { self.find(name)? };
        Some(&mut self.fields[at])
    }

    pub fn field(&self, name: &str, now: Stamp) -> Option<&Field> {
        self.stored(name).filter(|field| field.is_live(now))
    }

    pub fn live(&self, now: Stamp) -> impl Iterator<Item = &Field> {
        self.fields.iter().filter(move |field| field.is_live(now))
    }

    pub fn exists(&self, now: Stamp) -> bool {
        self.live(now).next().is_some()
    }

    /// It is absent because somebody removed it.
    pub fn is_evicted(&self, now: Stamp) -> bool {
        !self.exists(now)
            && (self.eviction.is_some() || self.fields.iter().any(|f| f.value.is_gap()))
    }

    pub fn typename(&self, now: Stamp) -> Option<Text> {
        self.field(TYPENAME, now)?.value.string()
    }

    pub fn set(&mut self, field: Field) {
        match self.position(&field.name) {
            Ok(at) => self.fields[at] = field,
            Err(at) => self.fields.insert(at, field),
        }
    }

    pub fn remove(&mut self, name: &str) {
        if let Ok(at) = self.position(name) {
            self.fields.remove(at);
        }
    }

    /// Drops every field. As in Apollo, its retains outlast that.
    pub fn empty_out(&mut self, eviction: Option<Eviction>) {
        (self.fields, self.eviction) = (Vec::new(), eviction);
    }

    /// Whether a field below this record shows through it, unless it has one of the same name.
    pub fn shows(&self, below: &Field) -> bool {
        self.eviction.is_none_or(|eviction| below.validity.written >= eviction.at)
    }

    /// This record laid over another.
    pub fn over(&self, below: &Self) -> Self {
        let showing =
            below.fields.iter().filter(|f| self.shows(f) && self.stored(&f.name).is_none());
        let mut fields: Vec<_> = showing.chain(&self.fields).cloned().collect();
        fields.sort_by(|a, b| a.name.cmp(&b.name));
        Self {
            fields,
            eviction: self.eviction.or(below.eviction),
            retains: self.retains + below.retains,
            is_damaged: false,
        }
    }

    /// When it was last written.
    pub fn written(&self) -> Stamp {
        let evicted = self.eviction.map(|eviction| eviction.at);
        self.fields
            .iter()
            .map(|field| field.validity.written)
            .chain(evicted)
            .max()
            .unwrap_or_default()
    }

    /// When there is first something to sweep from it.
    pub fn due(&self) -> Stamp {
        let marked = self.eviction.map(|eviction| eviction.until);
        self.fields.iter().map(|field| field.keep_until).chain(marked).min().unwrap_or_default()
    }

    /// Drops what is past keeping.
    pub fn sweep(&mut self, now: Stamp) {
        self.fields.retain(|field| field.keep_until > now);
        self.eviction.take_if(|eviction| eviction.until <= now);
        if self.fields.is_empty() && self.eviction.is_none() {
            self.retains = 0;
        }
    }

    /// Roughly the memory that it takes.
    pub fn weight(&self) -> usize {
        let inner = |f: &Field| {
            text_weight(&f.name)
                + f.value.weight()
                + f.displaced.as_deref().map_or(0, Value::weight)
        };
        size_of::<Self>()
            + 64
            + self.fields.capacity() * size_of::<Field>()
            + self.fields.iter().map(inner).sum::<usize>()
    }

    fn find(&self, name: &str) -> Option<usize> {
        // Among a few names, comparing lengths rules most out faster than a search can order them.
        if self.fields.len() <= 16 {
            return self.fields.iter().position(|field| field.name == name);
        }
        self.position(name).ok()
    }

    fn position(&self, name: &str) -> Result<usize, usize> {
        self.fields.binary_search_by(|field| field.name.as_str().cmp(name))
    }
}

impl Field {
    pub fn is_live(&self, now: Stamp) -> bool {
        self.keep_until > now && !self.value.is_gap()
    }
}
