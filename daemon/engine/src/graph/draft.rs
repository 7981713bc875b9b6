//! One record on its way to a new state.

use std::sync::Arc;

use super::field::{Field, Invalidation};
use super::record::{Eviction, Record};
use super::value::Value;
use crate::base::digest::{self, Mask};
use crate::base::{Result, Stamp, Text, Validity};

/// A record in the two tiers that a write can reach, and what the write has done to it.
pub struct Draft {
    /// The saved record; or in a write to a layer, all that lies below the layer.
    pub base: Arc<Record>,
    /// The record in memory, or in the layer.
    pub top: Arc<Record>,
    pub base_is_dirty: bool,
    pub top_is_dirty: bool,
    /// Fields that came, went or took another value, in the eyes of a reader.
    pub changed: Mask,
    /// Fields that went or took another value, for a reader or on disk.
    pub replaced: Mask,
    /// Fields that were written.
    pub written: Mask,
    /// Fields that a slow answer holds, and left alone because they were newer.
    pub passed_over: Mask,
    /// Base fields from before this are hidden.
    pub(super) hidden_before: Stamp,
    pub(super) in_layer: bool,
    pub(super) stamp: Stamp,
}

/// What the disk gets of a write.
pub enum Keep {
    /// Nothing. What it has stays, hidden.
    InMemory,
    /// The same value that readers see.
    Saved,
    /// Another value: one without the pages or the private members that memory holds.
    SavedAs(Value),
    /// Nothing, and it loses the value that this one replaces.
    Withheld,
}

impl Keep {
    pub fn reach(&self) -> Reach {
        match self {
            Self::Saved | Self::SavedAs(_) => Reach::Disk,
            Self::InMemory | Self::Withheld => Reach::Memory,
        }
    }
}

/// The tiers that a change to existing data reaches.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reach {
    /// Memory, or the layer. What the disk has stays, hidden.
    Memory,
    /// Each tier that has the data.
    Disk,
}

impl Draft {
    /// The field as a reader would see it.
    pub fn visible(&self, name: &str) -> Option<&Field> {
        let below = || self.saved(name).filter(|field| self.top.shows(field));
        self.top.stored(name).or_else(below).filter(|field| field.is_live(self.stamp))
    }

    /// The field as it would be after a restart, unless a `restore` hides it.
    pub fn saved(&self, name: &str) -> Option<&Field> {
        self.base
            .field(name, self.stamp)
            .filter(|field| field.validity.written >= self.hidden_before)
    }

    /// The field that was written last, even if it has expired or is hidden by a gap.
    pub fn latest(&self, name: &str) -> Option<&Field> {
        self.top.stored(name).or_else(|| self.base.stored(name))
    }

    /// Whether a `delete` effect has removed the object, and nothing has brought it back.
    pub fn is_deleted(&self) -> bool {
        let eviction = self.top.eviction.or(self.base.eviction);
        eviction.is_some_and(|eviction| eviction.is_deletion) && !self.exists()
    }

    /// Whether memory has a say in the field.
    pub fn is_overlaid(&self, name: &str) -> bool {
        self.top.stored(name).is_some()
    }

    /// The names of the fields that any tier holds, seen or not.
    pub fn names(&self) -> Vec<Text> {
        let mut names: Vec<_> =
            self.base.fields.iter().chain(&self.top.fields).map(|f| f.name.clone()).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    /// Writes a field, and says whether its value changed.
    pub fn set(&mut self, name: &Text, value: Value, validity: Validity, keep: Keep) -> bool {
        let mask = digest::mask(name);
        let before = self.visible(name);
        let is_same = before.is_some_and(|before| before.value.same(&value));
        let hidden = self.base.stored(name);
        let longest = before.into_iter().chain(hidden).map(|field| field.keep_until).max();
        let field = Field {
            name: name.clone(),
            validity,
            born: before.map_or(self.stamp, |before| before.born),
            changed: match before {
                // A layer differs from every entry, however new.
                _ if self.in_layer => Stamp::NEVER,
                Some(before) if is_same => before.changed,
                _ => self.stamp,
            },
            // A layer's field lasts as long as the layer, or it would hide a value and show none.
            keep_until: if self.in_layer {
                Stamp::NEVER
            } else {
                validity.gone.max(longest.unwrap_or_default())
            },
            notes: before.and_then(|before| before.notes_for(&value, validity.written)),
            value,
        };
        let is_fresh_again =
            before.is_some_and(|before| before.notes().invalidation != field.notes().invalidation);
        let was_there = before.is_some() || hidden.is_some_and(|field| field.is_live(self.stamp));
        // A layer that is written an equal value still starts to hide later ones.
        self.changed |= if is_same && !is_fresh_again && !self.in_layer { 0 } else { mask };
        self.replaced |= if !is_same && was_there { mask } else { 0 };
        self.written |= mask;

        match keep {
            Keep::Saved if !self.is_overlaid(name) => self.base_mut().set(field),
            Keep::Saved => self.save_as(field.value.clone(), field),
            Keep::SavedAs(value) => self.save_as(value, field),
            Keep::InMemory => self.top_mut().set(field),
            Keep::Withheld => {
                self.unsave(name);
                self.top_mut().set(field);
            }
        }
        if self.base_is_dirty && self.base.eviction.is_some() {
            self.base_mut().eviction = None;
        }
        if self.top.eviction.is_some() && !self.in_layer {
            self.top_mut().eviction = None;
        }
        !is_same
    }

    /// Runs `write` as if memory had no say in the field, and then lays memory's value over it again.
    pub fn beneath_memory<T>(&mut self, name: &str, write: impl FnOnce(&mut Self) -> T) -> T {
        let Some(above) = self.top.stored(name).cloned() else { return write(self) };
        self.top_mut().remove(name);
        let outcome = write(self);
        self.top_mut().set(above);
        outcome
    }

    /// Changes a field without writing it, so that it keeps its age and its place in the order.
    /// `revise` sees each tier's field, and returns `None` to leave it. Says whether any changed.
    pub fn revise(
        &mut self,
        name: &str,
        reach: Reach,
        mut revise: impl FnMut(&Field) -> Result<Option<Field>>,
    ) -> Result<bool> {
        let on_disk = self.saved(name).filter(|_| reach == Reach::Disk);
        let in_memory = self.visible(name).filter(|_| on_disk.is_none() || self.is_overlaid(name));
        let on_disk = on_disk.map_or(Ok(None), &mut revise)?;
        let in_memory = in_memory.map_or(Ok(None), &mut revise)?;
        if on_disk.is_none() && in_memory.is_none() {
            return Ok(false);
        }
        let changed = if self.in_layer { Stamp::NEVER } else { self.stamp };
        if let Some(field) = on_disk {
            self.base_mut().set(Field { changed, ..field });
        }
        if let Some(field) = in_memory {
            self.top_mut().set(Field { changed, ..field });
        }
        self.changed |= digest::mask(name);
        self.replaced |= digest::mask(name);
        Ok(true)
    }

    pub fn invalidate(
        &mut self,
        name: &str,
        invalidation: &Invalidation,
        reach: Reach,
    ) -> Result<()> {
        self.revise(name, reach, |field| Ok(field.invalidated(invalidation))).map(drop)
    }

    /// Keeps a field at least `until` then, for an entry that holds it.
    pub fn keep_until(&mut self, name: &str, until: Stamp, reach: Reach) {
        let longer = |record: &Record| {
            let field = record.stored(name).filter(|field| field.keep_until < until)?;
            Some(Field { keep_until: until, ..field.clone() })
        };
        if let Some(field) = longer(&self.base).filter(|_| reach == Reach::Disk) {
            self.base_mut().set(field);
        }
        if let Some(field) = longer(&self.top) {
            self.top_mut().set(field);
        }
    }

    /// Removes a field, and says whether it could be seen.
    pub fn remove(&mut self, name: &str, reach: Reach) -> bool {
        let removed = self.visible(name).cloned();
        if reach == Reach::Disk {
            self.unsave(name);
            if self.is_overlaid(name) {
                self.top_mut().remove(name);
            }
        } else if let Some(field) = &removed {
            self.top_mut().set(Field { value: Value::Gap, notes: None, ..field.clone() });
        }
        let mask = if removed.is_some() { digest::mask(name) } else { 0 };
        self.changed |= mask;
        self.replaced |= mask;
        removed.is_some()
    }

    /// Drops a field from memory, so that the saved one shows if there is one.
    pub fn uncover(&mut self, name: &str) {
        self.top_mut().remove(name);
        self.changed |= digest::mask(name);
        self.replaced |= digest::mask(name);
    }

    /// Removes every field, and says whether any could be seen. Lists drop the object `until` then.
    pub fn clear(&mut self, until: Stamp) -> bool {
        let (existed, was_saved) = (self.exists(), !self.base.fields.is_empty());
        let at = if self.in_layer { Stamp::NEVER } else { self.stamp };
        if !existed && (self.in_layer || !was_saved) && self.top.fields.is_empty() {
            return false;
        }
        let mut eviction = Some(Eviction { at, until, is_deletion: false });
        if !self.in_layer && !self.base.is_empty() {
            // The id of an object that was never on disk stays off it.
            self.base_mut().empty_out(eviction.take_if(|_| was_saved));
        }
        self.top_mut().empty_out(eviction);
        (self.changed, self.replaced) = (digest::WHOLE, digest::WHOLE);
        existed
    }

    /// Notes that an object which has no fields was removed, so that lists drop it `until` then.
    pub fn note_eviction(&mut self, until: Stamp, is_deletion: bool, reach: Reach) {
        let known = self.top.eviction.or(self.base.eviction);
        // An object is deleted once, however often the cache hears of it.
        let deleted = known.filter(|known| known.is_deletion).map(|known| known.at);
        let eviction = Some(Eviction {
            at: deleted.unwrap_or(if self.in_layer { Stamp::NEVER } else { self.stamp }),
            until: known.map_or(until, |known| known.until.max(until)),
            is_deletion: is_deletion || deleted.is_some(),
        });
        if reach == Reach::Disk {
            self.base_mut().eviction = eviction;
        }
        if reach == Reach::Memory || self.top.eviction.is_some() {
            self.top_mut().eviction = eviction;
        }
        self.changed = digest::WHOLE;
    }

    pub fn forget_eviction(&mut self, reach: Reach) {
        if self.base.eviction.is_some() && reach == Reach::Disk {
            self.base_mut().eviction = None;
            self.changed = digest::WHOLE;
        }
        if self.top.eviction.is_some() {
            self.top_mut().eviction = None;
            self.changed = digest::WHOLE;
        }
    }

    /// Counts an object that has lost its last field as evicted.
    pub fn evict_if_emptied(&mut self, until: Stamp) {
        if self.changed != 0 && !self.exists() {
            self.changed = digest::WHOLE;
            let eviction = Some(Eviction { at: self.stamp, until, is_deletion: false });
            if self.base_is_dirty && self.base.fields.is_empty() {
                self.base_mut().empty_out(eviction);
            } else if self.base.fields.is_empty() && self.top.fields.is_empty() {
                self.top_mut().empty_out(eviction);
            }
        }
    }

    pub fn retain(&mut self, reach: Reach) {
        let record = if reach == Reach::Disk && !self.base.fields.is_empty() {
            self.base_mut()
        } else {
            self.top_mut()
        };
        record.retains = (record.retains + 1).min(u32::MAX.into());
    }

    pub fn release(&mut self) {
        if self.top.retains > 0 {
            self.top_mut().retains -= 1;
        } else if self.base.retains > 0 {
            self.base_mut().retains -= 1;
        }
    }

    pub fn exists(&self) -> bool {
        self.base
            .fields
            .iter()
            .chain(&self.top.fields)
            .any(|field| self.visible(&field.name).is_some())
    }

    fn base_mut(&mut self) -> &mut Record {
        self.base_is_dirty = true;
        Arc::make_mut(&mut self.base)
    }

    pub fn top_mut(&mut self) -> &mut Record {
        self.top_is_dirty = true;
        Arc::make_mut(&mut self.top)
    }

    /// Takes a field off the disk.
    fn unsave(&mut self, name: &str) {
        if self.base.stored(name).is_some() {
            self.base_mut().remove(name);
            self.replaced |= digest::mask(name);
        }
    }

    /// Saves `value`, and keeps `shown` over it if that is another.
    fn save_as(&mut self, value: Value, shown: Field) {
        let before = self.saved(&shown.name);
        let notes = before.and_then(|before| before.notes_for(&value, shown.validity.written));
        let is_news = before.is_none_or(|before| !before.value.same(&value));
        let is_shown = value.same(&shown.value);
        let changed = if is_news && !is_shown { self.stamp } else { shown.changed };
        self.replaced |= if is_news { digest::mask(&shown.name) } else { 0 };
        self.base_mut().set(Field { value, notes, changed, ..shown.clone() });
        if is_shown && shown.notes.is_none() {
            self.top_mut().remove(&shown.name);
        } else {
            self.top_mut().set(shown);
        }
    }
}
