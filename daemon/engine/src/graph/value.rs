//! What a field holds.

use std::sync::Arc;

use super::id::RecordId;
use super::list::{ALLOCATION, List};
use super::names::COPY_OF;
use super::pages::{Held, Pages};
use crate::base::{Stamp, TYPENAME, Text, Validity};
use crate::json::{self, Json, Kind};

#[derive(Debug, Clone)]
pub enum Value {
    /// JSON text as the server wrote it. Null, and a JSON-valued scalar, are scalars too.
    Scalar(Text),
    Link(RecordId),
    List(List<Value>),
    /// An unidentified object, sorted by store field name.
    Object(Arc<[Member]>),
    /// A value that knows which pages it is made of.
    Paged(Arc<Paged>),
    /// No value: an item between two pages, or a field that hides the one below it.
    Gap,
}

#[derive(Debug, Clone)]
pub struct Paged {
    pub value: Value,
    pub pages: Pages,
}

/// A field of an unidentified object. Merging mixes writes, so each has times of its own.
#[derive(Debug, Clone)]
pub struct Member {
    pub name: Text,
    pub value: Value,
    pub validity: Validity,
}

impl Value {
    pub const NULL: Self = Self::Scalar(Text::new_inline("null"));

    pub fn scalar(text: &str) -> Self {
        Self::Scalar(text.into())
    }

    /// An object of these members. Of two with one name, the later stands.
    pub fn object(members: impl IntoIterator<Item = Member>) -> Self {
        let mut members: Vec<_> = members.into_iter().collect();
        members.reverse();
        members.sort_by(|a, b| a.name.cmp(&b.name));
        members.dedup_by(|a, b| a.name == b.name);
        Self::Object(members.into())
    }

    pub fn paged(value: Self, pages: Pages) -> Self {
        Self::Paged(Arc::new(Paged { value, pages }))
    }

    /// Reads a store value, where nothing tells a JSON-valued scalar from an unidentified object.
    /// Both become objects, which a leaf reads back as JSON.
    pub fn from_json(json: Json<'_>, validity: Validity) -> Self {
        match json.kind() {
            Kind::List => {
                Self::List(json.items().map(|item| Self::from_json(item, validity)).collect())
            }
            // Apollo's relay policy notes a cursor on the link to an edge.
            Kind::Object => match json.get("__ref").and_then(Json::as_str) {
                Some(id) if json.members().all(|(key, _)| key == "__ref" || key == "cursor") => {
                    Self::Link(RecordId::object(&id))
                }
                _ => Self::object(json.members().map(|(name, value)| Member {
                    name: name.into(),
                    value: Self::from_json(value, validity),
                    validity,
                })),
            },
            _ => Self::scalar(json.raw()),
        }
    }

    /// The value without its record of pages.
    pub fn unpaged(&self) -> &Self {
        if let Self::Paged(paged) = self { &paged.value } else { self }
    }

    pub fn pages(&self) -> Option<&Pages> {
        if let Self::Paged(paged) = self { Some(&paged.pages) } else { None }
    }

    /// The place in the order of the oldest part of a value that was last `written` then.
    pub fn oldest_write(&self, written: Stamp) -> Stamp {
        self.pages().and_then(Pages::oldest_write).map_or(written, |page| page.min(written))
    }

    /// Whether this is made of the very pages that `other` is made of, and perhaps more.
    pub fn has_pages_of(&self, other: &Self) -> bool {
        let (Some(own), Some(theirs)) = (self.pages(), other.pages()) else { return false };
        let has = |page: &Held| {
            own.held.iter().any(|own| (own.place, own.written) == (page.place, page.written))
        };
        theirs.held.iter().all(has)
    }

    /// `new` in this value's place. An edited list still stands for the pages that it was made of.
    pub fn replaced_by(&self, new: Self) -> Self {
        match self {
            Self::Paged(_) if new.to_json() == self.to_json() => self.clone(),
            Self::Paged(paged) if !new.is_null() => Self::paged(new, paged.pages.edited()),
            _ => new,
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Scalar(text) if text == "null")
    }

    pub fn is_gap(&self) -> bool {
        matches!(self, Self::Gap)
    }

    pub fn is_paged(&self) -> bool {
        matches!(self, Self::Paged(_))
    }

    pub fn link(&self) -> Option<&RecordId> {
        if let Self::Link(id) = self { Some(id) } else { None }
    }

    pub fn items(&self) -> Option<&List<Self>> {
        if let Self::List(items) = self.unpaged() { Some(items) } else { None }
    }

    pub fn members(&self) -> &[Member] {
        if let Self::Object(members) = self.unpaged() { members } else { &[] }
    }

    pub fn member(&self, name: &str) -> Option<&Member> {
        let members = self.members();
        members
            .binary_search_by(|member| member.name.as_str().cmp(name))
            .ok()
            .map(|at| &members[at])
    }

    pub fn get(&self, name: &str) -> Option<&Self> {
        self.member(name).map(|member| &member.value)
    }

    /// The value at `path` inside unidentified objects.
    pub fn at(&self, path: &[Text]) -> Option<&Self> {
        path.iter().try_fold(self.unpaged(), |value, name| value.get(name))
    }

    /// This object with more members, which replace those of the same name.
    pub fn with(&self, more: impl IntoIterator<Item = Member>) -> Self {
        Self::object(self.members().iter().cloned().chain(more))
    }

    /// This object with those of `more` that are no older than its own members of the same name.
    pub fn with_newer(&self, more: impl IntoIterator<Item = Member>) -> Self {
        let is_newer =
            |new: &Member| !self.member(&new.name).is_some_and(|own| own.is_newer_than(new));
        self.with(more.into_iter().filter(is_newer))
    }

    /// This value with another at `path`, which exists.
    pub fn with_at(&self, path: &[Text], value: Self) -> Self {
        let [name, rest @ ..] = path else { return value };
        self.with(
            self.member(name)
                .map(|old| Member { value: old.value.with_at(rest, value), ..old.clone() }),
        )
    }

    /// A string's content.
    pub fn string(&self) -> Option<Text> {
        let Self::Scalar(text) = self else { return None };
        text.starts_with('"').then(|| json::unquote(text).into())
    }

    /// A whole number that is not negative.
    pub fn count(&self) -> Option<usize> {
        if let Self::Scalar(text) = self { text.parse().ok() } else { None }
    }

    /// An unidentified object's type.
    pub fn typename(&self) -> Option<Text> {
        self.get(TYPENAME)?.string()
    }

    /// Whether a read gives the same from both, whenever they were written.
    pub fn same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Scalar(a), Self::Scalar(b)) => a == b || json::same(a, b),
            (Self::Link(a), Self::Link(b)) => a == b,
            (Self::List(a), Self::List(b)) => a.matches(b, Self::same),
            (Self::Object(a), Self::Object(b)) => {
                a.len() == b.len() && a.iter().zip(b.iter()).all(|(a, b)| a.same(b))
            }
            (Self::Paged(a), Self::Paged(b)) => a.pages.same(&b.pages) && a.value.same(&b.value),
            (Self::Gap, Self::Gap) => true,
            (scalar @ Self::Scalar(_), other @ (Self::List(_) | Self::Object(_)))
            | (other @ (Self::List(_) | Self::Object(_)), scalar @ Self::Scalar(_)) => {
                json::same(&scalar.to_json(), &other.to_json())
            }
            _ => false,
        }
    }

    /// Whether `test` holds for this value, or for any item or member inside it.
    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self.unpaged())
            || self.items().is_some_and(|items| items.iter().any(|item| item.any(test)))
            || self.members().iter().any(|member| member.value.any(test))
    }

    /// Whether there is an unidentified object in it.
    pub fn has_members(&self) -> bool {
        self.any(&|value| matches!(value, Self::Object(_)))
    }

    pub fn each_link<'v>(&'v self, visit: &mut impl FnMut(&'v RecordId)) {
        match self.unpaged() {
            Self::Link(id) => visit(id),
            Self::List(items) => items.iter().for_each(|item| item.each_link(visit)),
            Self::Object(members) => {
                members.iter().for_each(|member| member.value.each_link(visit))
            }
            _ => {}
        }
    }

    /// The value as Apollo's snapshots have it.
    pub fn to_json(&self) -> String {
        let mut out = String::new();
        self.write_json(&mut out);
        out
    }

    pub fn write_json(&self, out: &mut String) {
        match self {
            Self::Scalar(text) => out.push_str(text),
            Self::Gap => out.push_str("null"),
            Self::Paged(paged) => paged.value.write_json(out),
            Self::Link(id) => {
                out.push_str(r#"{"__ref":"#);
                json::push_quoted(out, id.name());
                out.push('}');
            }
            Self::List(items) => {
                out.push('[');
                for item in items.iter() {
                    json::separate(out);
                    item.write_json(out);
                }
                out.push(']');
            }
            Self::Object(members) => {
                let shown = members.iter().filter(|member| member.name != COPY_OF);
                write_object(out, shown.map(|member| (&member.name, &member.value)));
            }
        }
    }

    /// Roughly the memory that the value takes beyond its own size.
    pub fn weight(&self) -> usize {
        match self {
            Self::Scalar(text) => text_weight(text),
            Self::Link(id) => id.weight(),
            Self::List(items) => items.weight(Self::weight),
            Self::Object(members) => {
                let inner = members.iter().map(|m| text_weight(&m.name) + m.value.weight());
                ALLOCATION + size_of_val(&**members) + inner.sum::<usize>()
            }
            Self::Paged(paged) => {
                let Pages { held, cursors, .. } = &paged.pages;
                let cursors = cursors.weight(|cursor| cursor.as_ref().map_or(0, text_weight));
                size_of::<Paged>() + paged.value.weight() + size_of_val(&**held) + cursors
            }
            Self::Gap => 0,
        }
    }
}

impl Member {
    pub fn is_assumed(&self) -> bool {
        self.validity == Validity::ASSUMED
    }

    fn same(&self, other: &Self) -> bool {
        self.name == other.name
            && self.is_assumed() == other.is_assumed()
            && self.value.same(&other.value)
    }

    pub fn is_newer_than(&self, other: &Self) -> bool {
        !self.is_assumed() && self.validity.written > other.validity.written
    }
}

pub fn write_object<'v>(out: &mut String, fields: impl Iterator<Item = (&'v Text, &'v Value)>) {
    out.push('{');
    for (name, value) in fields {
        json::push_key(out, name);
        value.write_json(out);
    }
    out.push('}');
}

pub fn text_weight(text: &Text) -> usize {
    if text.is_heap_allocated() { text.len() + 32 } else { 0 }
}
