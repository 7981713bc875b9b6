//! Data in the shape of its document, before it meets the graph.

use std::borrow::Cow;
use std::rc::Rc;

use xxhash_rust::xxh3::Xxh3;

use crate::base::{TYPENAME, Text};
use crate::graph::RecordId;
use crate::json::{self, Json};
use crate::plan::{FieldPlan, Shape};

pub enum Incoming<'t> {
    /// JSON text.
    Scalar(Cow<'t, str>),
    /// JSON with no selection to describe it, whose structure matters all the same.
    Untyped(Json<'t>),
    Link(RecordId, Rc<Shape>),
    List(Vec<Incoming<'t>>),
    Object(Members<'t>),
    /// No value for the graph, so the field keeps what it had.
    Absent(Absence),
}

/// Why the graph gets no value for a field, from the least consequence to the most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Absence {
    /// Only the entry gets it.
    EntryOnly,
    /// The server has an error in its place.
    Failed,
    /// The server's error says that it is gone or forbidden.
    Withdrawn,
}

/// A field, and what the data has for it.
pub type FieldData<'t> = (Rc<FieldPlan>, Incoming<'t>);

pub struct Members<'t> {
    pub shape: Rc<Shape>,
    /// One for each store name.
    pub fields: Vec<FieldData<'t>>,
    /// The id that this object shares with others, and is stored without.
    pub shared_id: Option<RecordId>,
}

/// A field to which one response gives two values.
pub struct Conflict {
    pub store_name: Text,
    /// They answer different arguments, which a policy has given one store name.
    pub is_by_policy: bool,
}

impl<'t> Members<'t> {
    pub fn new(shape: &Rc<Shape>) -> Self {
        Self {
            shape: Rc::clone(shape),
            fields: Vec::with_capacity(shape.fields.len()),
            shared_id: None,
        }
    }

    pub fn get(&self, store_name: &str) -> Option<&Incoming<'t>> {
        self.fields.iter().find(|(field, _)| field.store_name == store_name).map(|(_, value)| value)
    }

    /// Adds a field. Two keys of one response can name the same one, and then both have their say.
    /// Returns the conflict if they disagree.
    pub fn add(&mut self, field: Rc<FieldPlan>, value: Incoming<'t>) -> Option<Conflict> {
        let Some(at) = self.position(&field) else {
            self.fields.push((field, value));
            return None;
        };
        let conflict = self.conflict(&field, &value);
        let (known, earlier) = &mut self.fields[at];
        earlier.absorb(value);
        if field.opted_in || !known.opted_in {
            *known = field;
        }
        conflict
    }

    pub fn absorb(&mut self, later: Self) {
        for (field, value) in later.fields {
            self.add(field, value);
        }
    }

    /// Takes the fields of a later state of the object, in place of those that they contradict.
    pub fn supersede(&mut self, later: Self) {
        for (field, value) in later.fields {
            if let Some(at) =
                self.position(&field).filter(|at| self.fields[*at].1.contradicts(&value))
            {
                self.fields.remove(at);
            }
            self.add(field, value);
        }
    }

    /// Returns `None` if this object lacks the field, or has the same value for it.
    pub fn conflict(&self, field: &FieldPlan, value: &Incoming<'_>) -> Option<Conflict> {
        let (known, earlier) = &self.fields[self.position(field)?];
        let is_by_policy = known.args != field.args;
        earlier
            .contradicts(value)
            .then(|| Conflict { store_name: field.store_name.clone(), is_by_policy })
    }

    /// Whether an opt-in cache persists the field, given that it persists the object.
    pub fn is_opted_in(&self, field: &FieldPlan) -> bool {
        field.opted_in || self.shape.policy.is_key(&field.name) || field.name == TYPENAME
    }

    fn position(&self, field: &FieldPlan) -> Option<usize> {
        let is_same =
            |known: &FieldPlan| known.mask == field.mask && known.store_name == field.store_name;
        self.fields.iter().position(|(known, _)| is_same(known))
    }
}

impl Incoming<'_> {
    pub fn absence(&self) -> Option<Absence> {
        if let Self::Absent(absence) = self { Some(*absence) } else { None }
    }

    /// Whether the server has withdrawn the value, or a member of an unidentified object in it.
    pub fn is_withdrawn(&self) -> bool {
        match self {
            Self::List(items) => items.iter().any(Self::is_withdrawn),
            Self::Object(members) => members.fields.iter().any(|(_, value)| value.is_withdrawn()),
            other => other.absence() == Some(Absence::Withdrawn),
        }
    }

    /// Whether an opt-in cache persists all of it.
    pub fn is_opted_in(&self) -> bool {
        match self {
            Self::List(items) => items.iter().all(Self::is_opted_in),
            Self::Object(members) => members
                .fields
                .iter()
                .all(|(field, value)| members.is_opted_in(field) && value.is_opted_in()),
            _ => true,
        }
    }

    /// The same for the same value, if that is selected and spelled the same.
    pub fn digest(&self) -> u64 {
        let mut hasher = Xxh3::new();
        self.hash_into(&mut hasher);
        hasher.digest()
    }

    fn hash_into(&self, hasher: &mut Xxh3) {
        match self {
            Self::Scalar(text) => hasher.update(text.as_bytes()),
            Self::Untyped(json) => hasher.update(json.compact().as_bytes()),
            Self::Link(id, _) => hasher.update(id.key()),
            Self::List(items) => items.iter().for_each(|item| item.hash_into(hasher)),
            Self::Object(members) => {
                members.fields.iter().for_each(|(_, value)| value.hash_into(hasher))
            }
            Self::Absent(_) => {}
        }
        hasher.update(b",");
    }

    /// Whether the two cannot be views of one value.
    fn contradicts(&self, other: &Incoming<'_>) -> bool {
        match (self, other) {
            (Self::Absent(_), _) | (_, Incoming::Absent(_)) => false,
            (Self::Link(a, _), Incoming::Link(b, _)) => a != b,
            // An object may come with its id or without.
            (Self::Link(..), Incoming::Object(_)) | (Self::Object(_), Incoming::Link(..)) => false,
            (Self::List(a), Incoming::List(b)) => {
                a.len() != b.len() || a.iter().zip(b).any(|(a, b)| a.contradicts(b))
            }
            (Self::Object(a), Incoming::Object(b)) => {
                b.fields.iter().any(|(field, value)| a.conflict(field, value).is_some())
            }
            _ => match (self.json(), other.json()) {
                (Some(a), Some(b)) => a != b && !json::same(a, b),
                _ => true,
            },
        }
    }

    fn json(&self) -> Option<&str> {
        match self {
            Self::Scalar(text) => Some(text),
            Self::Untyped(json) => Some(json.raw()),
            _ => None,
        }
    }

    fn absorb(&mut self, later: Self) {
        match (self, later) {
            (Self::Object(members), Self::Object(later)) => members.absorb(later),
            (Self::Link(..), Self::Object(_)) => {}
            (Self::List(items), Self::List(later)) => {
                let mut later = later.into_iter();
                items.iter_mut().zip(&mut later).for_each(|(item, later)| item.absorb(later));
                items.extend(later);
            }
            (Self::Absent(Absence::Withdrawn), _)
            | (_, Self::Absent(Absence::EntryOnly | Absence::Failed)) => {}
            (earlier, later) => *earlier = later,
        }
    }
}
