//! Data in the shape of its document, before it meets the graph.

use std::borrow::Cow;
use std::rc::Rc;

use crate::graph::RecordId;
use crate::json::Json;
use crate::plan::{FieldPlan, Shape};

pub enum Incoming<'t> {
    /// JSON text.
    Scalar(Cow<'t, str>),
    /// JSON with no selection to describe it, whose structure matters all the same.
    Untyped(Json<'t>),
    Link(RecordId, Rc<Shape>),
    List(Vec<Incoming<'t>>),
    Object(Members<'t>),
}

/// A field, and what the data has for it.
pub type FieldData<'t> = (Rc<FieldPlan>, Incoming<'t>);

pub struct Members<'t> {
    pub shape: Rc<Shape>,
    /// One for each store name.
    pub fields: Vec<FieldData<'t>>,
}

impl<'t> Members<'t> {
    pub fn get(&self, store_name: &str) -> Option<&Incoming<'t>> {
        self.fields.iter().find(|(field, _)| field.store_name == store_name).map(|(_, value)| value)
    }

    /// Adds a field. Two keys of one response can name the same one, and then both have their say.
    pub fn add(&mut self, field: Rc<FieldPlan>, value: Incoming<'t>) {
        let is_same =
            |known: &FieldPlan| known.mask == field.mask && known.store_name == field.store_name;
        match self.fields.iter_mut().find(|(known, _)| is_same(known)) {
            Some((known, earlier)) => {
                earlier.absorb(value);
                if field.opted_in || !known.opted_in {
                    *known = field;
                }
            }
            None => self.fields.push((field, value)),
        }
    }

    pub fn absorb(&mut self, later: Self) {
        later.fields.into_iter().for_each(|(field, value)| self.add(field, value));
    }
}

impl Incoming<'_> {
    fn absorb(&mut self, later: Self) {
        match (self, later) {
            (Self::Object(members), Self::Object(later)) => members.absorb(later),
            (Self::Link(..), Self::Object(_)) => {}
            (Self::List(items), Self::List(later)) => {
                let mut later = later.into_iter();
                items.iter_mut().zip(&mut later).for_each(|(item, later)| item.absorb(later));
                items.extend(later);
            }
            (earlier, later) => *earlier = later,
        }
    }
}
