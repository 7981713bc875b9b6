//! One field of a record: its value, its times, and what older entries must know of its past.

use super::value::{Value, text_weight};
use crate::base::{Stamp, Text, Validity};

/// How much more than its value a field keeps of displaced members. Arguments can give an object
/// new members for ever.
const MOST_DISPLACED_BYTES: usize = 1 << 20;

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
    /// Most fields have none.
    pub notes: Option<Box<Notes>>,
}

#[derive(Debug, Clone, Default)]
pub struct Notes {
    /// The value with the members that it displaced, which older entries are checked against.
    /// Without it, `{a: 1}`, `{a: 2}` and `{b: 1}` in turn would leave nothing to contradict the first.
    pub displaced: Option<Value>,
    /// The place in the order of the last write after which earlier members could not be kept, as
    /// when the value became null. What an older entry has beyond the value is out of date.
    pub reshaped: Stamp,
    pub invalidation: Option<Invalidation>,
    /// The effect that has edited the value since it was written, for `explain`.
    pub edited_by: Option<Text>,
}

/// Makes stale whatever counts from before it.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Invalidation {
    pub at: Stamp,
    /// Why, as the end of a sentence. It is empty where an app called `invalidate`.
    pub cause: Text,
}

impl Field {
    pub fn is_live(&self, now: Stamp) -> bool {
        self.keep_until > now && !self.value.is_gap()
    }

    pub fn notes(&self) -> &Notes {
        static NONE: Notes =
            Notes { displaced: None, reshaped: Stamp::ZERO, invalidation: None, edited_by: None };
        self.notes.as_deref().unwrap_or(&NONE)
    }

    pub fn notes_mut(&mut self) -> &mut Notes {
        self.notes.get_or_insert_default()
    }

    /// The value with its displaced members.
    pub fn known(&self) -> &Value {
        self.notes().displaced.as_ref().unwrap_or(&self.value)
    }

    /// The place in the order of its oldest part. A list of pages is as old as its oldest page.
    pub fn oldest_write(&self) -> Stamp {
        self.value.oldest_write(self.validity.written)
    }

    /// This field made stale, unless all of it is newer or it is stale from later already.
    pub fn invalidated(&self, invalidation: &Invalidation) -> Option<Self> {
        let known = self.notes().invalidation.as_ref();
        if invalidation.at < self.oldest_write() || known.is_some_and(|k| k.at >= invalidation.at) {
            return None;
        }
        let mut field = self.clone();
        field.notes_mut().invalidation = Some(invalidation.clone());
        Some(field)
    }

    /// The notes for a value that follows this one, and counts from `written`.
    pub fn notes_for(&self, value: &Value, written: Stamp) -> Option<Box<Notes>> {
        let old = self.notes();
        let (invalidation, has_ended) = match &old.invalidation {
            Some(each) if each.at > value.oldest_write(written) => (Some(each.clone()), None),
            ended => (None, ended.as_ref().map(|each| each.at)),
        };
        let union = value.union(self.known());
        let is_too_large =
            union.as_ref().is_some_and(|all| all.weight() > value.weight() + MOST_DISPLACED_BYTES);
        let mut notes =
            Notes { displaced: union, reshaped: old.reshaped, invalidation, edited_by: None };
        // The new value ends an invalidation, but not for the members that it lacks.
        if let Some(at) = has_ended.filter(|_| self.known().has_members()) {
            notes.displaced = None;
            notes.reshaped = notes.reshaped.max(at);
        }
        if is_too_large {
            notes.displaced = None;
        }
        if is_too_large || self.known().differs_in_shape(value) {
            notes.reshaped = written;
        }
        notes.boxed()
    }

    /// This field with what an older write adds to it: the members of unidentified objects that no
    /// newer write has given. With `merges`, the value gains members, and otherwise it only updates
    /// those that it has. Returns `None` if the older write adds nothing.
    pub fn with_older(&self, older: &Value, written: Stamp, merges: bool) -> Option<Self> {
        if written < self.notes().reshaped || !self.known().has_members() {
            return None;
        }
        let mut field = self.clone();
        if self.known().differs_in_shape(older) {
            let notes = field.notes_mut();
            (notes.displaced, notes.reshaped) = (None, self.validity.written);
            return Some(field);
        }
        let known = self.known().union(older)?;
        let value = if merges { self.value.union(older) } else { self.value.updated_by(older) };
        if let Some(value) = value.filter(|_| !self.value.is_paged()) {
            field.value = value;
        }
        field.notes_mut().displaced = Some(known).filter(|known| !known.same(&field.value));
        Some(field)
    }

    /// Roughly the memory that it takes beyond its own size.
    pub fn weight(&self) -> usize {
        let notes = self.notes.as_ref().map_or(0, |notes| {
            size_of::<Notes>() + notes.displaced.as_ref().map_or(0, Value::weight)
        });
        text_weight(&self.name) + self.value.weight() + notes
    }
}

impl Notes {
    /// Returns `None` if there is nothing to note.
    pub fn boxed(self) -> Option<Box<Self>> {
        (self.displaced.is_some() || self.is_beyond_displaced()).then(|| Box::new(self))
    }

    pub fn is_beyond_displaced(&self) -> bool {
        self.reshaped != Stamp::ZERO || self.invalidation.is_some() || self.edited_by.is_some()
    }
}
