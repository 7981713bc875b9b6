//! One record on its way to a new state.

use std::sync::Arc;

use super::{Eviction, Field, Member, Record, Value};
use crate::base::digest::{self, Mask};
use crate::base::{Stamp, Text, Validity};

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
            displaced: before.and_then(|before| displaced(before, &value)),
            value,
        };
        let was_there = before.is_some() || hidden.is_some_and(|field| field.is_live(self.stamp));
        // A layer that is written an equal value still starts to hide later ones.
        self.changed |= if is_same && !self.in_layer { 0 } else { mask };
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

    /// Removes a field, from the disk too or else by hiding it, and says whether it could be seen.
    pub fn remove(&mut self, name: &str, from_disk: bool) -> bool {
        let removed = self.visible(name).cloned();
        if from_disk {
            self.unsave(name);
            if self.is_overlaid(name) {
                self.top_mut().remove(name);
            }
        } else if let Some(field) = &removed {
            self.top_mut().set(Field { value: Value::Gap, displaced: None, ..field.clone() });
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
        let mut eviction = Some(Eviction { at, until });
        if !self.in_layer && !self.base.is_empty() {
            // The id of an object that was never on disk stays off it.
            self.base_mut().empty_out(eviction.take_if(|_| was_saved));
        }
        self.top_mut().empty_out(eviction);
        (self.changed, self.replaced) = (digest::WHOLE, digest::WHOLE);
        existed
    }

    /// LiveSet an object that has lost its last field as gone.
    pub fn evict_if_emptied(&mut self, until: Stamp) {
        if self.changed != 0 && !self.exists() {
            self.changed = digest::WHOLE;
            let eviction = Some(Eviction { at: self.stamp, until });
            if self.base_is_dirty && self.base.fields.is_empty() {
                self.base_mut().empty_out(eviction);
            } else if self.base.fields.is_empty() && self.top.fields.is_empty() {
                self.top_mut().empty_out(eviction);
            }
        }
    }

    pub fn retain(&mut self, on_disk: bool) {
        let record =
            if on_disk && !self.base.fields.is_empty() { self.base_mut() } else { self.top_mut() };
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
        let displaced = before.and_then(|before| displaced(before, &value));
        let is_news = before.is_none_or(|before| !before.value.same(&value));
        let is_shown = value.same(&shown.value);
        let changed = if is_news && !is_shown { self.stamp } else { shown.changed };
        self.replaced |= if is_news { digest::mask(&shown.name) } else { 0 };
        self.base_mut().set(Field { value, displaced, changed, ..shown.clone() });
        if is_shown && shown.displaced.is_none() {
            self.top_mut().remove(&shown.name);
        } else {
            self.top_mut().set(shown);
        }
    }
}

/// `value` with the members of earlier values that it lacks, if there are any.
///
/// Without this, `{a: 1}`, `{a: 2}` and `{b: 1}` in turn would leave nothing to contradict the first.
fn displaced(before: &Field, value: &Value) -> Option<Box<Value>> {
    /// Arguments can give an object new members for ever.
    const MOST_BYTES: usize = 64 << 10;
    fn union(old: &Value, new: &Value) -> Option<Value> {
        match (old, new) {
            (Value::Object(members), Value::Object(_)) => {
                let lost = |old: &Member| match new.member(&old.name) {
                    Some(kept) => {
                        Some(Member { value: union(&old.value, &kept.value)?, ..kept.clone() })
                    }
                    None => Some(old.clone()),
                };
                let lost: Vec<_> = members.iter().filter_map(lost).collect();
                (!lost.is_empty()).then(|| new.with(lost))
            }
            (Value::List(old), Value::List(new)) if old.len() == new.len() => {
                let unions: Vec<_> =
                    old.iter().zip(new.iter()).map(|(old, new)| union(old, new)).collect();
                let differs = unions.iter().any(Option::is_some);
                let items = unions.into_iter().zip(new.iter());
                differs.then(|| {
                    Value::List(
                        items.map(|(union, new)| union.unwrap_or_else(|| new.clone())).collect(),
                    )
                })
            }
            _ => None,
        }
    }
    let old = before.displaced.as_deref().unwrap_or(&before.value);
    union(old, value).filter(|union| union.weight() <= value.weight() + MOST_BYTES).map(Box::new)
}
