//! The identified objects of one response, each once.

use std::rc::Rc;

use foldhash::{HashMap, HashMapExt, HashSet};

use super::incoming::{Incoming, Members};
use crate::base::Text;
use crate::graph::RecordId;
use crate::json::Input;
use crate::plan::{FieldPlan, Node};

#[derive(Default)]
pub struct Objects<'t> {
    /// Each after those inside it.
    pub list: Vec<(RecordId, Members<'t>)>,
    places: HashMap<RecordId, Place>,
    /// An object's position, and a further place in the document at which it has been met.
    visited: HashSet<(usize, *const Node)>,
}

struct Place {
    position: usize,
    /// Where in the document it was first met.
    node: *const Node,
    /// The root field of a mutation under which it was last met.
    step: usize,
}

impl<'t> Objects<'t> {
    pub fn with_capacity(objects: usize) -> Self {
        Self {
            list: Vec::with_capacity(objects),
            places: HashMap::with_capacity(objects),
            ..Self::default()
        }
    }

    pub fn get(&self, id: &RecordId) -> Option<&Members<'t>> {
        self.places.get(id).map(|place| &self.list[place.position].1)
    }

    /// Adds an object. A server runs a mutation's root fields in turn, so what it says of the
    /// object in a later `step` stands. Within one step, `compare` sees what it said before.
    pub fn add(
        &mut self,
        id: &RecordId,
        node: &Node,
        step: usize,
        members: Members<'t>,
        compare: impl FnOnce(&Members<'t>, &Members<'t>),
    ) {
        let next = self.list.len();
        let place = self.places.entry(id.clone()).or_insert(Place { position: next, node, step });
        let Some((_, earlier)) = self.list.get_mut(place.position) else {
            return self.list.push((id.clone(), members));
        };
        if std::mem::replace(&mut place.step, step) != step {
            return earlier.supersede(members);
        }
        compare(earlier, &members);
        // As in Apollo, an object that comes twice at one place counts the first time.
        if !std::ptr::eq(place.node, node) && self.visited.insert((place.position, node)) {
            earlier.absorb(members);
        }
    }

    /// The value at `path` inside an object, for its id.
    pub fn key_value(&self, members: &Members<'_>, path: &[Text]) -> Option<Input> {
        self.key_within(members.get(&path[0])?, &path[1..])
    }

    fn key_within(&self, value: &Incoming<'_>, path: &[Text]) -> Option<Input> {
        match value {
            Incoming::Absent(_) => None,
            Incoming::Scalar(text) => Input::scalar(text)?.at(path),
            Incoming::Untyped(json) => Input::from(*json).at(path),
            Incoming::List(items) => items
                .iter()
                .map(|item| self.key_within(item, path))
                .collect::<Option<_>>()
                .map(Input::List),
            Incoming::Link(id, _) if path.is_empty() => {
                Some(Input::object([("__ref".into(), Input::string(id.name()))]))
            }
            Incoming::Link(id, _) => self.key_value(self.get(id)?, path),
            Incoming::Object(members) if path.is_empty() => {
                let member = |(field, value): &(Rc<FieldPlan>, _)| {
                    Some((field.member_name.clone(), self.key_within(value, &[])?))
                };
                members.fields.iter().map(member).collect::<Option<Vec<_>>>().map(Input::object)
            }
            Incoming::Object(members) => self.key_value(members, path),
        }
    }
}
