//! Walks data beside its document: checks it, splits it into objects, and spells it out as a response.

use std::borrow::Cow;
use std::rc::Rc;
use std::time::Duration;

use foldhash::{HashMap, HashMapExt, HashSet};

use super::incoming::{Incoming, Members};
use crate::base::path::ResponsePath;
use crate::base::{Error, Result, TYPENAME, Text, limits};
use crate::document::ast::OperationKind;
use crate::entry::Mapping;
use crate::graph::RecordId;
use crate::json::{self, Input, Json, Kind};
use crate::plan::{FieldPlan, Mode, Node, Planner, Shape, names};
use crate::policies::{self, Merge};
use crate::tracking::knowledge::Fact;

/// Data, taken apart.
#[derive(Default)]
pub struct Normalized<'t> {
    /// The identified objects, each after those inside it.
    pub patches: Vec<(RecordId, Members<'t>)>,
    /// The object at the top.
    pub top: Option<RecordId>,
    /// The data as a read gives it: only what was selected, in that order.
    pub response: String,
    pub mapping: Mapping,
    pub facts: Vec<Fact>,
    /// The shortest TTL that a policy sets on any of it.
    pub ttl: Option<Duration>,
    /// A deferred or local field is still to come.
    pub is_unfinished: bool,
    pub warnings: Vec<String>,
}

/// The object at the top of the data.
pub enum Top {
    /// The root of an operation of this kind.
    Root(OperationKind),
    /// This object, and its type if the graph knows it.
    Object(RecordId, Option<Text>),
    /// Whichever object the data identifies.
    Identified,
}

pub fn normalize<'t>(planner: &Planner<'_>, data: Json<'t>, top: Top) -> Result<Normalized<'t>> {
    // A guess, which spares most of the growing.
    let objects = (data.raw().len() / 100).min(4096);
    let mut walk = Walk {
        planner,
        out: Normalized {
            patches: Vec::with_capacity(objects),
            response: String::with_capacity(data.raw().len()),
            ..Normalized::default()
        },
        path: ResponsePath::default(),
        members: Vec::new(),
        patches: HashMap::with_capacity(objects),
        visited: HashSet::default(),
    };
    if data.kind() != Kind::Object {
        return Err(Error::InvalidData("data: expected an object".to_owned()));
    }
    let node = planner.top(matches!(top, Top::Root(_)));
    match walk.object(&node, data, Some(&top))? {
        Incoming::Link(id, _) => walk.out.top = Some(id),
        _ if matches!(top, Top::Identified) => {
            let cause =
                "data: the object has no id; pass `id`, or include `__typename` and its key fields";
            return Err(Error::InvalidData(cause.to_owned()));
        }
        _ => {}
    }
    Ok(walk.out)
}

struct Walk<'a, 't> {
    planner: &'a Planner<'a>,
    out: Normalized<'t>,
    path: ResponsePath,
    /// The members of each object that the walk is inside, one object after the other.
    members: Vec<(Cow<'t, str>, Json<'t>)>,
    /// Where each object is among the patches, and the place in the document at which it was first met.
    patches: HashMap<RecordId, (usize, *const Node)>,
    /// A patch, and a further place at which its object has been met.
    visited: HashSet<(usize, *const Node)>,
}

impl<'t> Walk<'_, 't> {
    fn object(&mut self, node: &Node, json: Json<'t>, top: Option<&Top>) -> Result<Incoming<'t>> {
        let start = self.members.len();
        self.members.extend(json.members());
        let shape = self.shape(node, start, top)?;
        let slot = self.out.mapping.open(&shape);

        let mut members =
            Members { shape: Rc::clone(&shape), fields: Vec::with_capacity(shape.fields.len()) };
        let mut next = start;
        self.out.response.push('{');
        for field in &shape.fields {
            let value = if field.implied {
                self.implied_typename(&shape, start)
            } else if let Some(at) = self.find(&field.key, start, next) {
                next = at + 1;
                Some(self.field(field, self.members[at].1)?)
            } else {
                self.lacks(field)?;
                None
            };
            if let Some(value) = value.filter(|_| !field.ambiguous) {
                members.add(Rc::clone(field), value);
            }
        }
        self.out.response.push('}');
        self.members.truncate(start);

        let Some(id) = self.identify(&mut members, json, top) else {
            return Ok(Incoming::Object(members));
        };
        self.out.mapping.identify(slot, &id);
        self.patch(&id, node, members);
        Ok(Incoming::Link(id, shape))
    }

    fn shape(&mut self, node: &Node, start: usize, top: Option<&Top>) -> Result<Rc<Shape>> {
        let own = &self.members[start..];
        let get = |key: &str| own.iter().find(|(name, _)| name == key).map(|(_, value)| *value);
        let aliases = || self.planner.typename_aliases(node).iter().find_map(|alias| get(alias));
        let stated = get(TYPENAME).or_else(aliases).and_then(Json::as_str);
        let typename = match top {
            Some(Top::Root(kind)) => Some(self.planner.policies.root_type(*kind).as_str()),
            Some(Top::Object(_, stored)) => stated.as_deref().or(stored.as_deref()),
            _ => stated.as_deref(),
        };
        let shape = self.planner.for_writing(node, typename, |key| get(key).is_some())?;
        if shape.mapped_as.get().is_none() {
            self.learn(&shape);
        }
        Ok(shape)
    }

    fn learn(&mut self, shape: &Shape) {
        self.out.ttl =
            shape.fields.iter().map(|field| field.ttl).fold(self.out.ttl, policies::shortest);
        let Some(typename) = &shape.typename else { return };
        // Data written by hand may simply be incomplete.
        let is_proof = |(_, meets): &(&Text, &bool)| **meets || self.planner.mode == Mode::Strict;
        let verdicts = shape.verdicts.iter().filter(is_proof).chain([(typename, &true)]);
        self.out.facts.extend(verdicts.map(|(condition, meets)| Fact {
            typename: typename.clone(),
            condition: condition.clone(),
            meets: *meets,
        }));
    }

    /// Servers answer in the order selected, so the search starts after the last key found.
    fn find(&self, key: &str, start: usize, next: usize) -> Option<usize> {
        (next..self.members.len()).chain(start..next).find(|&at| self.members[at].0 == key)
    }

    fn implied_typename(&mut self, shape: &Shape, start: usize) -> Option<Incoming<'t>> {
        let typename = shape.typename.as_ref()?;
        let stated = self.find(TYPENAME, start, start).map(|at| self.members[at].1);
        let text = match stated.filter(|stated| stated.kind() == Kind::String) {
            Some(stated) => Cow::from(stated.raw()),
            None => json::quote(typename).into(),
        };
        if !self.planner.policies.is_root_type(typename) {
            json::push_key(&mut self.out.response, TYPENAME);
            self.out.response.push_str(&text);
        }
        Some(Incoming::Scalar(text))
    }

    fn lacks(&mut self, field: &FieldPlan) -> Result<()> {
        self.out.is_unfinished |= field.awaited;
        if !field.required || self.out.warnings.len() >= limits::REMARKS {
            return Ok(());
        }
        self.path.push_key(&field.key);
        let cause = format!("the data lacks the selected field {}", self.path);
        self.path.pop();
        match self.planner.mode {
            Mode::Strict => return Err(Error::InvalidData(cause)),
            Mode::Apollo => self.out.warnings.push(cause),
        }
        Ok(())
    }

    fn field(&mut self, field: &FieldPlan, json: Json<'t>) -> Result<Incoming<'t>> {
        json::separate(&mut self.out.response);
        self.out.response.extend(["\"", &field.key, "\":"]);
        let Some(child) = &field.child else {
            let text = json.compact();
            self.out.response.push_str(&text);
            let is_merged = field.merge().is_some_and(|merge| merge != Merge::Replace);
            return Ok(if is_merged { Incoming::Untyped(json) } else { Incoming::Scalar(text) });
        };
        self.path.push_key(&field.key);
        let value = self.value(child, json)?;
        self.path.pop();
        Ok(value)
    }

    fn value(&mut self, node: &Node, json: Json<'t>) -> Result<Incoming<'t>> {
        match json.kind() {
            Kind::Object => self.object(node, json, None),
            Kind::Null => {
                self.out.response.push_str("null");
                Ok(Incoming::Scalar("null".into()))
            }
            Kind::List => {
                let mut items = Vec::new();
                self.out.response.push('[');
                for (index, item) in json.items().enumerate() {
                    json::separate(&mut self.out.response);
                    self.path.push_index(index);
                    items.push(self.value(node, item)?);
                    self.path.pop();
                }
                self.out.response.push(']');
                Ok(Incoming::List(items))
            }
            _ => Err(Error::InvalidData(format!(
                "the data has a scalar at {}, where an object is selected",
                self.path
            ))),
        }
    }

    /// Finds the object's id, and adds the key fields that the data has but the query does not select.
    fn identify(
        &self,
        members: &mut Members<'t>,
        json: Json<'t>,
        top: Option<&Top>,
    ) -> Option<RecordId> {
        let given = match top {
            Some(Top::Root(OperationKind::Query)) => return Some(RecordId::root()),
            Some(Top::Root(_)) => return None,
            Some(Top::Object(id, _)) => Some(id.clone()),
            _ => None,
        };
        let shape = Rc::clone(&members.shape);
        let Some(typename) = &shape.typename else { return given };
        if typename == self.planner.policies.root_type(OperationKind::Query) {
            return given.or(Some(RecordId::root()));
        }
        let read = |path: &[Text]| {
            let unselected = || Input::from(json.get(&path[0])?).at(&path[1..]);
            self.key_value(members, path).or_else(unselected)
        };
        let Some((id, paths)) = names::identify(typename, &shape.policy, read) else {
            return given;
        };
        for name in paths.iter().map(|path| &path[0]) {
            // An alias can give an object its id, but its value is not the field's.
            let is_alias =
                || self.planner.mode == Mode::Strict && shape.fields.iter().any(|f| f.key == *name);
            if members.get(name).is_none()
                && !is_alias()
                && let Some(value) = json.get(name)
            {
                members.add(
                    Rc::new(self.planner.implied(Some(typename), name)),
                    Incoming::Untyped(value),
                );
            }
        }
        given.or(Some(id))
    }

    fn key_value(&self, members: &Members<'_>, path: &[Text]) -> Option<Input> {
        self.key_within(members.get(&path[0])?, &path[1..])
    }

    fn key_within(&self, value: &Incoming<'_>, path: &[Text]) -> Option<Input> {
        match value {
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
            Incoming::Link(id, _) => {
                self.key_value(&self.out.patches[self.patches.get(id)?.0].1, path)
            }
            Incoming::Object(members) if path.is_empty() => {
                let member = |(field, value): &(Rc<FieldPlan>, _)| {
                    Some((field.store_name.clone(), self.key_within(value, &[])?))
                };
                members.fields.iter().map(member).collect::<Option<Vec<_>>>().map(Input::object)
            }
            Incoming::Object(members) => self.key_value(members, path),
        }
    }

    /// As in Apollo, an object that comes twice at one place counts the first time.
    fn patch(&mut self, id: &RecordId, node: &Node, members: Members<'t>) {
        let next = self.out.patches.len();
        let (at, first) = *self.patches.entry(id.clone()).or_insert((next, node));
        if at == next {
            self.out.patches.push((id.clone(), members));
        } else if !std::ptr::eq(first, node) && self.visited.insert((at, node)) {
            self.out.patches[at].1.absorb(members);
        }
    }
}
