//! Variables and arguments.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;

use super::canonical;
use super::parser::Kind;
use super::strings::{is_unescaped_string, quote, unquote};
use super::tape::{Json, Tape};
use crate::base::{Error, Result, Text, limits};

/// A value in canonical form: equal values compare equal and print alike.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Input {
    #[default]
    Null,
    /// The JSON text of a boolean, number or string.
    Scalar(Text),
    List(Vec<Input>),
    /// Sorted by key, unless built by [`Input::insert`].
    Object(Vec<(Text, Input)>),
}

impl Input {
    pub const EMPTY: Self = Self::Object(Vec::new());

    /// Parses a parameter that is an object. Null or `None` counts as an empty one.
    pub fn parameter(text: Option<&str>, what: &str) -> Result<Self> {
        let text = text.unwrap_or("null");
        if text.len() > limits::VARIABLES_BYTES {
            let limit = limits::VARIABLES_BYTES;
            return Err(Error::TooLarge(format!("{what}: over the limit of {limit} bytes")));
        }
        let tape = Tape::parse(text, what, Error::InvalidRequest)?;
        match tape.root().kind() {
            Kind::Null => Ok(Self::EMPTY),
            Kind::Object => Ok(tape.root().into()),
            _ => Err(Error::InvalidRequest(format!("{what}: expected an object"))),
        }
    }

    /// Parses a field's value, which is nearly always a plain string.
    pub fn scalar(text: &str) -> Option<Self> {
        if is_unescaped_string(text) {
            return Some(Self::Scalar(text.into()));
        }
        Tape::data(text).ok().map(|tape| tape.root().into())
    }

    pub fn string(content: &str) -> Self {
        Self::Scalar(quote(content).into())
    }

    /// An object with its keys in order. If a key repeats, its last value is kept.
    pub fn object(members: impl IntoIterator<Item = (Text, Self)>) -> Self {
        let mut members: Vec<_> = members.into_iter().collect();
        // The sort is stable and `dedup_by` keeps the first, which after this is the last given.
        members.reverse();
        members.sort_by(|(a, _), (b, _)| key_order(a, b));
        members.dedup_by(|(a, _), (b, _)| a == b);
        Self::Object(members)
    }

    pub fn members(&self) -> &[(Text, Self)] {
        if let Self::Object(members) = self { members } else { &[] }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.members().iter().find(|(name, _)| name == key).map(|(_, value)| value)
    }

    /// The value at `path`. A list on the way is followed through each of its items.
    pub fn at(&self, path: &[Text]) -> Option<Self> {
        match (self, path) {
            (_, []) | (Self::Null, _) => Some(self.clone()),
            (Self::List(items), _) => Some(Self::List(
                items.iter().map(|item| item.at(path).unwrap_or_default()).collect(),
            )),
            (_, [key, rest @ ..]) => self.get(key)?.at(rest),
        }
    }

    /// Sets the value at `path`, keeping keys in the order of insertion.
    pub fn insert(&mut self, path: &[Text], value: Self) {
        let [key, rest @ ..] = path else {
            *self = value;
            return;
        };
        let Self::Object(members) = self else { return };
        let index = members.iter().position(|(name, _)| name == key).unwrap_or_else(|| {
            members.push((key.clone(), Self::EMPTY));
            members.len() - 1
        });
        members[index].1.insert(rest, value);
    }

    /// Removes the value at `path`, and each object that is left empty by that.
    pub fn remove(&mut self, path: &[Text]) {
        let (Self::Object(members), [key, rest @ ..]) = (self, path) else { return };
        members.retain_mut(|(name, value)| {
            let is_inside = name == key && !rest.is_empty() && *value != Self::EMPTY;
            if is_inside {
                value.remove(rest);
            }
            name != key || (is_inside && *value != Self::EMPTY)
        });
    }

    /// Each value that is no object, with its path through the objects around it.
    pub fn leaves(&self) -> Vec<(Vec<Text>, &Self)> {
        let mut leaves = Vec::new();
        for (key, value) in self.members() {
            let inner = if let Self::Object(_) = value {
                value.leaves()
            } else {
                vec![(Vec::new(), value)]
            };
            leaves.extend(
                inner.into_iter().map(|(path, leaf)| ([vec![key.clone()], path].concat(), leaf)),
            );
        }
        leaves
    }

    /// Whether this has every member of `part`, at any depth.
    pub fn includes(&self, part: &Self) -> bool {
        let Self::Object(members) = part else { return self == part };
        members.iter().all(|(key, part)| self.get(key).is_some_and(|value| value.includes(part)))
    }

    /// A string's content, or the text of another scalar.
    pub fn content(&self) -> Option<Cow<'_, str>> {
        if let Self::Scalar(text) = self { Some(unquote(text)) } else { None }
    }

    /// Whether this is the scalar whose JSON is `text`.
    pub fn is(&self, text: &str) -> bool {
        matches!(self, Self::Scalar(scalar) if scalar == text)
    }

    /// About how many bytes of memory a copy takes.
    pub fn weight(&self) -> usize {
        let inner = match self {
            Self::Null => 0,
            Self::Scalar(text) => text.len(),
            Self::List(items) => items.iter().map(Self::weight).sum(),
            Self::Object(members) => members.iter().map(|(k, v)| k.len() + v.weight()).sum(),
        };
        size_of::<Self>() + inner
    }
}

impl From<Json<'_>> for Input {
    fn from(json: Json<'_>) -> Self {
        match json.kind() {
            Kind::Null => Self::Null,
            Kind::List => Self::List(json.items().map(Self::from).collect()),
            Kind::Object => Self::object(json.members().map(|(k, v)| (k.into(), v.into()))),
            _ => Self::Scalar(canonical::scalar(json).into()),
        }
    }
}

impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let comma = |index| if index == 0 { "" } else { "," };
        match self {
            Self::Null => f.write_str("null"),
            Self::Scalar(text) => f.write_str(text),
            Self::List(items) => {
                f.write_str("[")?;
                for (index, item) in items.iter().enumerate() {
                    write!(f, "{}{item}", comma(index))?;
                }
                f.write_str("]")
            }
            Self::Object(members) => {
                f.write_str("{")?;
                for (index, (key, value)) in members.iter().enumerate() {
                    write!(f, "{}{}:{value}", comma(index), quote(key))?;
                }
                f.write_str("}")
            }
        }
    }
}

/// The order in which JavaScript lists the keys of an object that was filled in sorted order:
/// array indices first, and then the rest by UTF-16 code unit.
fn key_order(a: &str, b: &str) -> Ordering {
    let array_index = |key: &str| key.parse::<u32>().ok().filter(|n| n.to_string() == key);
    match (array_index(a), array_index(b)) {
        (Some(a), Some(b)) => a.cmp(&b),
        (Some(_), None) => Ordering::Less,
        (None, Some(_)) => Ordering::Greater,
        (None, None) => a.encode_utf16().cmp(b.encode_utf16()),
    }
}
