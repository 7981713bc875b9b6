//! The fields that one place in an operation selects on one type.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use super::collect::Scope;
use super::context::Context;
use super::judge::{Clue, Verdicts};
use crate::base::digest::{self, Mask};
use crate::base::{Result, Text};
use crate::document::ast::Selections;
use crate::graph::names::STAND_IN;
use crate::json::Input;
use crate::pages::PageRequest;
use crate::policies::{FieldPolicy, Merge, TypePolicy};
use crate::tracking::invalidation::Invalidated;

/// One place in the operation: the selection sets that merge there.
#[derive(Default)]
pub struct Node {
    pub(super) sets: Vec<(Selections, Scope)>,
    /// The context of the field that leads here.
    pub(super) outer: Context,
    /// The root of an operation, which meets every condition that a valid document puts on it.
    pub(super) is_root: bool,
    pub(super) typename_aliases: OnceCell<Vec<Text>>,
    pub(super) clues: RefCell<HashMap<Option<Text>, Rc<[Clue]>>>,
    pub(super) shapes: RefCell<HashMap<ShapeKey, Rc<Shape>>>,
    /// The shape that was written last, if its type alone decides it. The next object is usually alike.
    pub(super) last: RefCell<Option<Rc<Shape>>>,
}

/// An object's type, and what its keys show of the undecided conditions.
type ShapeKey = (Option<Text>, Verdicts);

/// The fields that a [`Node`] selects on one type.
pub struct Shape {
    pub typename: Option<Text>,
    pub policy: Arc<TypePolicy>,
    /// In the order selected, after `__typename` where that is implied.
    pub fields: Vec<Rc<FieldPlan>>,
    /// What the response showed about the undecided conditions.
    pub verdicts: Verdicts,
    /// A condition that a read could not decide.
    pub undecided: Option<Text>,
    /// A read of it would change if more were learned about types.
    pub rests_on_knowledge: bool,
    /// Its position in the mapping of the response that is being written.
    pub mapped_as: Cell<Option<usize>>,
}

#[derive(Default)]
pub struct FieldPlan {
    /// The key in a response.
    pub key: Text,
    pub name: Text,
    /// Its name in a record.
    pub store_name: Text,
    /// Its name in an unidentified object. That lies inside a field, so this leaves out the
    /// context which that field's name spells already.
    pub member_name: Text,
    /// For Apollo's methods: the name under which `put` keeps this filter's pages apart.
    pub filtered_name: Option<Text>,
    pub mask: Mask,
    pub args: Option<Input>,
    pub policy: Option<Arc<FieldPolicy>>,
    /// The page asked for, where several pages share the store name.
    pub page: Option<PageRequest>,
    /// A leaf has none.
    pub child: Option<Node>,
    pub ttl: Option<Duration>,
    pub invalidated: Invalidated,
    /// The query does not select it.
    pub implied: bool,
    /// A response must have it.
    pub required: bool,
    /// It may be filled in later: it is under `@defer` or `@client`.
    pub awaited: bool,
    pub client: bool,
    /// It is under `@persist`, or on the way to something that is.
    pub opted_in: bool,
    /// Undecided fragments select different fields under this key, so its value has no place in the graph.
    pub ambiguous: bool,
    /// It is a list under `@stream`, which may be unfinished.
    pub streamed: bool,
    /// It has Relay's `@deleteRecord`.
    pub deletes_record: bool,
}

impl Node {
    pub(super) fn shape(
        &self,
        typename: Option<Text>,
        verdicts: Verdicts,
        make: impl FnOnce(Option<&Text>, &Verdicts) -> Result<Shape>,
    ) -> Result<Rc<Shape>> {
        let key = (typename, verdicts);
        if let Some(shape) = self.shapes.borrow().get(&key) {
            return Ok(Rc::clone(shape));
        }
        let shape = Rc::new(make(key.0.as_ref(), &key.1)?);
        self.shapes.borrow_mut().insert(key, Rc::clone(&shape));
        Ok(shape)
    }
}

impl FieldPlan {
    pub fn merge(&self) -> Option<Merge> {
        self.policy.as_ref()?.merge
    }

    /// A leaf that stands for this field in the graph, while only an entry has its value.
    pub fn stand_in(&self) -> Self {
        let store_name = Text::from(format!("{}{STAND_IN}", self.store_name));
        Self {
            name: self.name.clone(),
            mask: digest::mask(&store_name),
            store_name,
            args: self.args.clone(),
            ttl: self.ttl,
            opted_in: self.opted_in,
            ..Self::default()
        }
    }
}
