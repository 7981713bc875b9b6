//! The unit of loading: one object, one root field, or one named value.

use std::sync::{Arc, LazyLock};

use super::field::Field;
use super::list::PartId;
use crate::base::{Stamp, TYPENAME, Text};

#[derive(Debug, Clone, Default)]
pub struct Record {
    /// Sorted by name.
    pub fields: Vec<Field>,
    pub eviction: Option<Eviction>,
    /// How many retains the writes to it have implied.
    pub retains: u64,
    /// It stands for bytes that did not decode. It holds nothing, but entries may think that it does.
    pub is_damaged: bool,
    /// The parts of long lists that the disk has for it, in order. Saving it removes those that it
    /// no longer uses.
    pub saved_parts: Vec<PartId>,
}

/// Says that an absent object was evicted, so that lists drop it.
#[derive(Debug, Clone, Copy)]
pub struct Eviction {
    /// Hides the fields below this record that were written earlier.
    pub at: Stamp,
    /// By then, the links to the object have gone.
    pub until: Stamp,
    /// A `delete` effect removed it, so only a later query or an effect that adds it brings it back.
    pub is_deletion: bool,
}

impl Record {
    pub fn empty() -> Arc<Self> {
        static EMPTY: LazyLock<Arc<Record>> = LazyLock::new(Arc::default);
        Arc::clone(&EMPTY)
    }

    /// What to save in order to remove this record from the disk.
    pub fn emptied(&self) -> Arc<Self> {
        Arc::new(Self { saved_parts: self.saved_parts.clone(), ..Self::default() })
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
            ..Self::default()
        }
    }

    /// The place in the order of its last write.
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
        let evicted = self.eviction.map(|eviction| eviction.until);
        self.fields.iter().map(|field| field.keep_until).chain(evicted).min().unwrap_or_default()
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
        size_of::<Self>()
            + 64
            + self.fields.capacity() * size_of::<Field>()
            + self.fields.iter().map(Field::weight).sum::<usize>()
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
