//! What a field holds.

use std::sync::Arc;

use super::RecordId;
use crate::base::{TYPENAME, Text, Validity};
use crate::json::{self, Json, Kind};
use crate::pages::Paged;

#[derive(Debug, Clone)]
pub enum Value {
    /// JSON text as the server wrote it. Null, and a JSON-valued scalar, are scalars too.
    Scalar(Text),
    Link(RecordId),
    List(Arc<[Value]>),
    /// An unidentified object, sorted by store field name.
    Object(Arc<[Member]>),
    /// A value that knows which pages it is made of.
    Paged(Arc<Paged>),
    /// Nothing: an item between two pages, or a field that hides the one below it.
    Gap,
}

/// A field of an unidentified object. Merging mixes writes, so each has a validity of its own.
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

    /// `new` in this value's place. An edited list still stands for the pages that it was made of.
    pub fn replaced_by(&self, new: Self) -> Self {
        match self {
            Self::Paged(paged) if !new.is_null() => Self::Paged(Arc::new(paged.edited(new))),
            _ => new,
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Scalar(text) if text == "null")
    }

    pub fn is_gap(&self) -> bool {
        matches!(self, Self::Gap)
    }

    pub fn items(&self) -> Option<&[Self]> {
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

    /// An unidentified object's type.
    pub fn typename(&self) -> Option<Text> {
        self.get(TYPENAME)?.string()
    }

    /// Whether a read gives the same from both, whenever they were written.
    pub fn same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Scalar(a), Self::Scalar(b)) => a == b || json::same(a, b),
            (Self::Link(a), Self::Link(b)) => a == b,
            (Self::List(a), Self::List(b)) => pairwise(a, b, Self::same),
            (Self::Object(a), Self::Object(b)) => pairwise(a, b, |a, b| {
                a.name == b.name && a.is_assumed() == b.is_assumed() && a.value.same(&b.value)
            }),
            (Self::Paged(a), Self::Paged(b)) => a.holds_the_same(b) && a.value.same(&b.value),
            (Self::Gap, Self::Gap) => true,
            (scalar @ Self::Scalar(_), other @ (Self::List(_) | Self::Object(_)))
            | (other @ (Self::List(_) | Self::Object(_)), scalar @ Self::Scalar(_)) => {
                json::same(&scalar.to_json(), &other.to_json())
            }
            _ => false,
        }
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
            Self::Object(members) => write_object(out, members.iter().map(|m| (&m.name, &m.value))),
        }
    }

    /// Roughly the memory that the value takes beyond its own size.
    pub fn weight(&self) -> usize {
        const ALLOCATION: usize = 32;
        match self {
            Self::Scalar(text) => text_weight(text),
            Self::Link(id) => text_weight(&id.0),
            Self::List(items) => {
                ALLOCATION + size_of_val(&**items) + items.iter().map(Self::weight).sum::<usize>()
            }
            Self::Object(members) => {
                let inner = members.iter().map(|m| text_weight(&m.name) + m.value.weight());
                ALLOCATION + size_of_val(&**members) + inner.sum::<usize>()
            }
            Self::Paged(paged) => paged.weight(),
            Self::Gap => 0,
        }
    }
}

impl Member {
    pub fn is_assumed(&self) -> bool {
        self.validity == Validity::ASSUMED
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

fn pairwise<T>(a: &[T], b: &[T], same: impl Fn(&T, &T) -> bool) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b))
}
