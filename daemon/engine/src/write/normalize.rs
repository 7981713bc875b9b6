//! Walks data beside its document: checks it, splits it into objects, and spells it out as a response.

use std::borrow::Cow;
use std::rc::Rc;
use std::time::Duration;

use super::errors::ErrorPaths;
use super::exceptions::Exceptions;
use super::incoming::{Absence, Conflict, FieldData, Incoming, Members};
use super::objects::Objects;
use crate::base::path::ResponsePath;
use crate::base::{Error, Result, TYPENAME, Text, limits};
use crate::document::ast::OperationKind;
use crate::entry::Mapping;
use crate::graph::RecordId;
use crate::json::{self, Input, Json, Kind};
use crate::plan::{FieldPlan, Mode, Node, Planner, Shape, names};
use crate::policies::{self, Merge};
use crate::tracking::knowledge::Fact;

/// Storing objects without their ids can make their parents differ in turn, one level for each walk.
const MOST_WALKS: usize = 8;

/// Data, taken apart.
#[derive(Default)]
pub struct Normalized<'t> {
    pub objects: Objects<'t>,
    /// The object at the top.
    pub top: Option<RecordId>,
    /// The root fields of a mutation or subscription, in order.
    pub results: Vec<FieldData<'t>>,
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

/// With `errors`, the data may lack any field.
pub fn normalize<'t>(
    planner: &Planner<'_>,
    data: Json<'t>,
    top: &Top,
    errors: Option<&ErrorPaths>,
) -> Result<Normalized<'t>> {
    if data.kind() != Kind::Object {
        return Err(Error::InvalidData("data: expected an object".to_owned()));
    }
    // Conflicts are rare, so the walk assumes none, and starts again with those that it has found.
    let mut exceptions = Exceptions::default();
    for _ in 0..MOST_WALKS {
        let mut walk = Walk::new(planner, &exceptions, data, errors.is_some());
        walk.top(data, top, errors)?;
        let Walk { mut out, found, .. } = walk;
        if found == exceptions {
            out.warnings.extend(exceptions.warnings());
            out.mapping.shared_ids = exceptions.shared_ids.into_iter().collect();
            return Ok(out);
        }
        exceptions = found;
    }
    Err(Error::TooLarge(format!("data: objects that share an id nest over {MOST_WALKS} deep")))
}

struct Walk<'a, 't> {
    planner: &'a Planner<'a>,
    exceptions: &'a Exceptions,
    /// Those and the ones that this walk finds.
    found: Exceptions,
    has_errors: bool,
    out: Normalized<'t>,
    path: ResponsePath,
    /// The members of each object that the walk is inside, one object after the other.
    members: Vec<(Cow<'t, str>, Json<'t>)>,
}

impl<'a, 't> Walk<'a, 't> {
    fn new(
        planner: &'a Planner<'a>,
        exceptions: &'a Exceptions,
        data: Json<'t>,
        has_errors: bool,
    ) -> Self {
        // A guess, which spares most of the growing.
        let objects = Objects::with_capacity((data.raw().len() / 100).min(4096));
        let response = String::with_capacity(data.raw().len());
        Self {
            planner,
            exceptions,
            found: exceptions.clone(),
            has_errors,
            out: Normalized { objects, response, ..Normalized::default() },
            path: ResponsePath::default(),
            members: Vec::new(),
        }
    }

    fn top(&mut self, data: Json<'t>, top: &Top, errors: Option<&ErrorPaths>) -> Result<()> {
        let node = self.planner.top(matches!(top, Top::Root(_)));
        match self.object(&node, data, Some(top), errors)? {
            Incoming::Link(id, _) => self.out.top = Some(id),
            _ if matches!(top, Top::Identified) => {
                let cause = "data: the object has no id; pass `id`, or include `__typename` and its key fields";
                return Err(Error::InvalidData(cause.to_owned()));
            }
            _ => {}
        }
        Ok(())
    }

    fn object(
        &mut self,
        node: &Node,
        json: Json<'t>,
        top: Option<&Top>,
        errors: Option<&ErrorPaths>,
    ) -> Result<Incoming<'t>> {
        let start = self.members.len();
        self.members.extend(json.members());
        let shape = self.shape(node, start, top)?;
        let exceptions = self.exceptions;
        let position =
            self.out.mapping.open(&shape, |field| exceptions.is_entry_only(&shape, field));
        let has_results = matches!(top, Some(Top::Root(kind)) if *kind != OperationKind::Query);

        let (mut members, mut conflicts) = (Members::new(&shape), Vec::new());
        let mut next = start;
        self.out.response.push('{');
        for field in &shape.fields {
            let value = if field.implied {
                self.implied_typename(&shape, start)
            } else if let Some(at) = self.find(&field.key, start, next) {
                next = at + 1;
                let errors = errors.and_then(|errors| errors.key(&field.key));
                Some(self.field(field, self.members[at].1, errors)?)
            } else {
                self.lacks(field)?;
                None
            };
            let Some(mut value) = value.filter(|_| !field.ambiguous) else { continue };
            if has_results {
                self.out.results.push((Rc::clone(field), value));
                continue;
            }
            if exceptions.is_entry_only(&shape, field) && value.absence().is_none() {
                value = Incoming::Absent(Absence::EntryOnly);
            }
            conflicts.extend(members.add(Rc::clone(field), value));
        }
        self.out.response.push('}');
        self.members.truncate(start);

        let id = self.identify(&mut members, json, top);
        members.shared_id = id.clone().filter(|id| exceptions.shared_ids.contains(id));
        let id = id.filter(|_| members.shared_id.is_none());
        self.note(id.as_ref(), &shape, conflicts);
        let Some(id) = id else { return Ok(Incoming::Object(members)) };

        self.out.mapping.identify(position, &id);
        let (is_strict, mut conflicts) = (self.planner.mode == Mode::Strict, Vec::new());
        let step = if is_strict { self.out.results.len() } else { 0 };
        self.out.objects.add(&id, node, step, members, |earlier, later| {
            let fields = later.fields.iter().filter(|_| is_strict);
            conflicts.extend(fields.filter_map(|(field, value)| earlier.conflict(field, value)));
        });
        self.note(Some(&id), &shape, conflicts);
        Ok(Incoming::Link(id, shape))
    }

    /// Apollo's methods let one of two values win.
    fn note(&mut self, id: Option<&RecordId>, shape: &Shape, conflicts: Vec<Conflict>) {
        if self.planner.mode == Mode::Strict {
            conflicts.into_iter().for_each(|conflict| self.found.note(id, shape, conflict));
        }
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
        // Only a whole response shows by a missing key that a fragment does not apply.
        let is_proof = |(_, meets): &(&Text, &bool)| **meets || self.is_whole();
        let verdicts = shape.verdicts.iter().filter(is_proof).chain([(typename, &true)]);
        let facts: Vec<_> = verdicts
            .map(|(condition, meets)| Fact {
                typename: typename.clone(),
                condition: condition.clone(),
                meets: *meets,
            })
            .collect();
        self.out.facts.extend(facts);
    }

    /// Whether the data must have all that is selected. What an app writes by hand need not.
    fn is_whole(&self) -> bool {
        self.planner.mode == Mode::Strict && !self.has_errors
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
        if !field.required || self.has_errors || self.out.warnings.len() >= limits::REMARKS {
            return Ok(());
        }
        self.path.push_key(&field.key);
        let cause = format!("the data lacks the selected field {}", self.path);
        self.path.pop();
        if self.is_whole() {
            return Err(Error::InvalidData(cause));
        }
        self.out.warnings.push(cause);
        Ok(())
    }

    fn field(
        &mut self,
        field: &FieldPlan,
        json: Json<'t>,
        errors: Option<&ErrorPaths>,
    ) -> Result<Incoming<'t>> {
        json::separate(&mut self.out.response);
        self.out.response.extend(["\"", &field.key, "\":"]);
        let Some(child) = &field.child else {
            let text = json.compact();
            self.out.response.push_str(&text);
            let is_merged = field.merge().is_some_and(|merge| merge != Merge::Replace);
            return Ok(match errors.and_then(|errors| errors.within(json)) {
                Some(absence) => Incoming::Absent(absence),
                None if is_merged => Incoming::Untyped(json),
                None => Incoming::Scalar(text),
            });
        };
        self.path.push_key(&field.key);
        let value = self.value(child, json, errors)?;
        self.path.pop();
        Ok(value)
    }

    fn value(
        &mut self,
        node: &Node,
        json: Json<'t>,
        errors: Option<&ErrorPaths>,
    ) -> Result<Incoming<'t>> {
        match json.kind() {
            Kind::Object => self.object(node, json, None, errors),
            Kind::Null => {
                self.out.response.push_str("null");
                Ok(errors.map_or(Incoming::Scalar("null".into()), |errors| {
                    Incoming::Absent(errors.absence())
                }))
            }
            Kind::List => {
                let mut items = Vec::new();
                self.out.response.push('[');
                for (index, item) in json.items().enumerate() {
                    json::separate(&mut self.out.response);
                    self.path.push_index(index);
                    let errors = errors.and_then(|errors| errors.index(index));
                    items.push(self.value(node, item, errors)?);
                    self.path.pop();
                }
                self.out.response.push(']');
                let failure = errors.and_then(|_| items.iter().filter_map(Incoming::absence).max());
                Ok(failure.map_or(Incoming::List(items), Incoming::Absent))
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
            let has_failed =
                || members.get(&path[0]).is_some_and(|value| value.absence().is_some());
            let unselected =
                || Input::from(json.get(&path[0]).filter(|_| !has_failed())?).at(&path[1..]);
            self.out.objects.key_value(members, path).or_else(unselected)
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
}
