//! Following the paths of effects through a mutation's arguments and result.

use std::collections::BTreeMap;

use super::ids::Ids;
use super::task::{Job, ListChange, Lists, NewMember, Task};
use crate::base::{Error, Result, Text};
use crate::document::ast::OperationKind;
use crate::graph::{Drafts, RecordId};
use crate::json::Input;
use crate::plan::{FieldPlan, Planner};
use crate::policies::Policies;
use crate::policies::effects::{
    Action, Effect, InvalidateTarget, ListEdit, ListTarget, Objects, Template, ValuePath,
};
use crate::tracking::invalidation::Selector;
use crate::tracking::knowledge::Knowledge;
use crate::write::incoming::{Incoming, Members};
use crate::write::merge::Merger;
use crate::write::normalize::Normalized;
use crate::write::options::Options;

/// The effects that come with one `put`, by field name. Those under `None` are for every root field.
#[derive(Default)]
pub struct Given(BTreeMap<Option<Text>, Vec<Effect>>);

pub struct Resolver<'a> {
    pub planner: &'a Planner<'a>,
    pub knowledge: &'a Knowledge,
    pub options: &'a Options<'a>,
    pub drafts: &'a Drafts<'a>,
    pub data: &'a Normalized<'a>,
    /// The response is too old to be put in order, so its effects can only make things stale.
    pub is_outdated: bool,
}

/// Something that a path leads to.
#[derive(Clone)]
enum Found<'a> {
    /// An object of the result, or a list of them, and the field that has it.
    Data(&'a FieldPlan, &'a Incoming<'a>),
    Input(Input),
    /// The operation does not select it.
    Unselected,
}

/// One root field of the operation, with its result.
type RootField<'a> = (&'a FieldPlan, &'a Incoming<'a>);

impl Given {
    /// Parses a list of effects, or an object from field names to lists.
    pub fn parse(text: &str, policies: &Policies) -> Result<Self> {
        let refuse = |cause: String| Error::InvalidRequest(format!("effects{cause}"));
        let expected =
            || refuse(": expected a list, or an object from field names to lists".to_owned());
        let lists: Vec<_> = match serde_json::from_str(text).map_err(|_| expected())? {
            serde_json::Value::Null => Vec::new(),
            serde_json::Value::Object(fields) => {
                fields.into_iter().map(|(name, list)| (Some(name), list)).collect()
            }
            list => vec![(None, list)],
        };
        let mut given = Self::default();
        for (field, list) in lists {
            let (configs, root) =
                (list.as_array().ok_or_else(expected)?, policies.root_type(OperationKind::Query));
            let place = field.as_ref().map_or(String::new(), |name| format!(".{name}"));
            let effects =
                Effect::list(configs, "a put", root).map_err(|cause| refuse(place + &cause))?;
            given.0.insert(field.map(Text::from), effects);
        }
        Ok(given)
    }

    pub fn is_empty(&self) -> bool {
        self.0.values().all(Vec::is_empty)
    }

    fn of(&self, field: &Text) -> impl Iterator<Item = &Effect> {
        [None, Some(field.clone())].into_iter().filter_map(|key| self.0.get(&key)).flatten()
    }
}

impl<'a> Resolver<'a> {
    /// What the policies, `given` and `@deleteRecord` say is to be done, in order.
    pub fn tasks(&self, given: &Given) -> Result<Vec<Task>> {
        let (kind, mut tasks) = (self.planner.operation.document.kind(), Vec::new());
        for (field, result) in
            self.data.results.iter().filter(|(field, _)| !field.name.starts_with("__"))
        {
            for effect in
                self.planner.policies.effects(kind, &field.name).iter().chain(given.of(&field.name))
            {
                let jobs = self.jobs(effect, (field, result))?;
                tasks.extend(jobs.into_iter().map(|job| Task { name: effect.name.clone(), job }));
            }
            self.marked_deletions(field, (field, result), None, &mut tasks)?;
        }
        for (id, members) in self.data.objects.list.iter().filter(|_| kind != OperationKind::Query)
        {
            for (field, value) in &members.fields {
                self.marked_deletions(field, (field, value), Some(id), &mut tasks)?;
            }
        }
        Ok(tasks)
    }

    fn jobs(&self, effect: &Effect, root: RootField<'a>) -> Result<Vec<Job>> {
        let mut condition = self.follow(root, &effect.when);
        condition.retain(|found| !matches!(found, Found::Input(value) if value.is("false")));
        if condition.is_empty() {
            return Ok(Vec::new());
        }
        let is_sure =
            !self.is_outdated && condition.iter().any(|found| !matches!(found, Found::Unselected));
        match &effect.action {
            Action::EditList { edit, members, list } => {
                self.list_jobs(root, *edit, members, list, is_sure)
            }
            Action::Delete(Objects { path, typename }) => {
                let mut jobs = Vec::new();
                for found in self.items(root, path) {
                    jobs.extend(match (self.member(&found, typename.as_ref())?, found) {
                        (Some(member), _) => vec![deletion(member.node, is_sure)],
                        (None, Found::Input(key)) => self.untyped_deletion(&key, root.0, None)?,
                        (None, _) => vec![Job::Invalidate(Selector {
                            typename: typename.clone(),
                            ..Selector::default()
                        })],
                    });
                }
                Ok(jobs)
            }
            Action::Invalidate(target) => {
                Ok(self.selector(root, target)?.map(Job::Invalidate).into_iter().collect())
            }
        }
    }

    fn list_jobs(
        &self,
        root: RootField<'a>,
        edit: ListEdit,
        members: &Objects,
        list: &ListTarget,
        is_sure: bool,
    ) -> Result<Vec<Job>> {
        let found = self.items(root, &members.path);
        if found.is_empty() {
            return Ok(Vec::new());
        }
        let args = self.fill(root, &list.args);
        let owners = match &list.parent {
            None => vec![Some(RecordId::root())],
            Some(path) => {
                let owner = |found: Found<'a>| self.object(&found, Some(&list.owner_type));
                self.items(root, path).into_iter().map(owner).collect::<Result<_>>()?
            }
        };
        let job = |owner: Option<RecordId>| {
            let field = list.field.clone();
            let Some(owner) = owner else {
                let typename = Some(list.owner_type.clone());
                return Ok(Job::Invalidate(Selector {
                    typename,
                    field: Some(field),
                    ..Selector::default()
                }));
            };
            let members = found.iter().map(|found| self.member(found, members.typename.as_ref()));
            let members = members.collect::<Result<Option<Vec<_>>>>()?;
            Ok(Job::EditList(ListChange {
                owner,
                lists: Lists::Variants {
                    field,
                    args: args.clone().unwrap_or(Input::EMPTY),
                    ignore: list.ignore.clone(),
                },
                edit,
                members: members.filter(|_| is_sure && args.is_some()),
                edge_type: list.edge_type.clone(),
            }))
        };
        owners.into_iter().map(job).collect()
    }

    /// Returns `None` if the id is null. A part that the response does not have matches anything.
    fn selector(&self, root: RootField<'a>, target: &InvalidateTarget) -> Result<Option<Selector>> {
        let id = match (&target.id, &target.typename) {
            (Some(Template::Path(path)), typename) => {
                let Some(found) = self.items(root, path).pop() else { return Ok(None) };
                self.object(&found, typename.as_ref())?.map(|id| id.name().into())
            }
            (Some(Template::Literal(id)), _) => id.content().map(Text::from),
            _ => None,
        };
        let selector = Selector {
            operation: target.operation.clone(),
            typename: target.typename.clone(),
            id,
            field: target.field.clone(),
            args: target.args.as_ref().and_then(|args| self.fill(root, args)),
        };
        Ok(Some(if target.id.is_none() { selector.rooted() } else { selector }))
    }

    /// Adds the deletions that `@deleteRecord` asks for in a field of the object `owner`, or inside it.
    fn marked_deletions(
        &self,
        outer: &FieldPlan,
        (field, value): RootField<'a>,
        owner: Option<&RecordId>,
        tasks: &mut Vec<Task>,
    ) -> Result<()> {
        if field.deletes_record {
            for found in flatten(Found::new(field, value)) {
                let jobs = match (&found, self.object(&found, None)?) {
                    (_, Some(id)) => vec![deletion(id, !self.is_outdated)],
                    (Found::Input(key), None) => {
                        self.untyped_deletion(key, outer, owner.filter(|_| field.name == "id"))?
                    }
                    _ => Vec::new(),
                };
                tasks.extend(
                    jobs.into_iter()
                        .map(|job| Task { name: "a mutation's @deleteRecord".into(), job }),
                );
            }
            return Ok(());
        }
        match value {
            Incoming::List(items) => items
                .iter()
                .try_for_each(|item| self.marked_deletions(outer, (field, item), None, tasks)),
            Incoming::Object(members) => members.fields.iter().try_for_each(|(field, value)| {
                self.marked_deletions(outer, (field, value), None, tasks)
            }),
            _ => Ok(()),
        }
    }

    /// Deletes by an id with no type. Relay's ids are unique, so one stored object has it. If several
    /// do, it is the object that the id is `own` to, or the type that the mutation is named after.
    fn untyped_deletion(
        &self,
        key: &Input,
        mutation: &FieldPlan,
        own: Option<&RecordId>,
    ) -> Result<Vec<Job>> {
        let mut stored = self.ids().stored(key, |_| true)?;
        let name = mutation.name.to_lowercase();
        let is_likely =
            |id: &RecordId| Some(id) == own || name.ends_with(&id.typename().to_lowercase());
        if stored.iter().any(is_likely) {
            stored.retain(is_likely);
        }
        if stored.is_empty() {
            // A response that is on its way may still bring it, under any type.
            let untyped = key.content().map(|key| Job::Doubt(RecordId::typed("", &key)));
            return Ok(untyped.into_iter().chain(own.cloned().map(Job::Delete)).collect());
        }
        let is_sure = stored.len() == 1 && !self.is_outdated;
        Ok(stored.into_iter().map(|id| deletion(id, is_sure)).collect())
    }

    /// The object that was found, or the node of the edge. Returns `None` if it has no known id.
    fn member(&self, found: &Found<'a>, typename: Option<&Text>) -> Result<Option<NewMember>> {
        let id = self.object(found, typename)?;
        if let Found::Data(field, value) = found
            && id.as_ref().is_none_or(|id| id.typename().ends_with("Edge"))
            && let [Found::Data(_, Incoming::Link(node, _))] = &self.step(found.clone(), "node")[..]
        {
            let mut merger = Merger::new(self.planner.policies, self.options, self.drafts, false);
            let edge = merger.value(None, value, self.options.validity(field))?;
            return Ok(Some(NewMember { node: node.clone(), edge: Some(edge) }));
        }
        Ok(id.map(|node| NewMember { node, edge: None }))
    }

    fn object(&self, found: &Found<'a>, typename: Option<&Text>) -> Result<Option<RecordId>> {
        match (found, typename) {
            (Found::Data(_, Incoming::Link(id, _)), _) => Ok(Some(id.clone())),
            (Found::Input(key), Some(typename)) => self.ids().of_type(typename, key),
            _ => Ok(None),
        }
    }

    /// Returns `None` if a path leads to something that the response does not spell out.
    fn fill(&self, root: RootField<'a>, template: &Template) -> Option<Input> {
        match template {
            Template::Literal(value) => Some(value.clone()),
            Template::Path(path) => match &self.follow(root, path)[..] {
                [] => Some(Input::Null),
                [Found::Input(value)] => Some(value.clone()),
                _ => None,
            },
            Template::Object(members) => {
                let member =
                    |(name, value): &(Text, _)| Some((name.clone(), self.fill(root, value)?));
                members.iter().map(member).collect::<Option<Vec<_>>>().map(Input::object)
            }
        }
    }

    /// What a path leads to, with lists taken apart.
    fn items(&self, root: RootField<'a>, path: &ValuePath) -> Vec<Found<'a>> {
        flatten(self.follow(root, path))
    }

    /// What a path leads to, through each item of a list on the way. Nulls are left out.
    fn follow(&self, (field, result): RootField<'a>, path: &ValuePath) -> Vec<Found<'a>> {
        let (start, names) = match path {
            ValuePath::Result(names) => (Found::new(field, result), names),
            ValuePath::Args(names) => (field.args.clone().map(Found::Input), names),
        };
        let step = |found: Vec<Found<'a>>, name: &Text| {
            flatten(found).into_iter().flat_map(|each| self.step(each, name)).collect()
        };
        names.iter().fold(Vec::from_iter(start), step)
    }

    fn step(&self, from: Found<'a>, name: &str) -> Vec<Found<'a>> {
        let (field, members): (_, Option<&'a Members<'a>>) = match from {
            Found::Unselected => return vec![from],
            Found::Input(value) => {
                return Vec::from_iter(value.get(name).cloned().and_then(Found::input));
            }
            Found::Data(field, Incoming::Link(id, _)) => (field, self.data.objects.get(id)),
            Found::Data(field, Incoming::Object(members)) => (field, Some(members)),
            Found::Data(field, _) => (field, None),
        };
        let member =
            members.and_then(|members| members.fields.iter().find(|(field, _)| field.name == name));
        // A field that is selected on another member of a union is as good as null.
        let is_selected =
            || field.child.as_ref().is_some_and(|node| self.planner.selects(node, name));
        match member {
            Some((field, value)) => Vec::from_iter(Found::new(field, value)),
            None if is_selected() => Vec::new(),
            None => vec![Found::Unselected],
        }
    }

    fn ids(&self) -> Ids<'a> {
        Ids { policies: self.planner.policies, knowledge: self.knowledge, drafts: self.drafts }
    }
}

impl<'a> Found<'a> {
    /// Returns `None` for a null, and for a field that has failed.
    fn new(field: &'a FieldPlan, value: &'a Incoming<'a>) -> Option<Self> {
        match value {
            Incoming::Absent(_) => None,
            Incoming::Scalar(text) => Self::input(Input::scalar(text)?),
            Incoming::Untyped(json) => Self::input((*json).into()),
            _ => Some(Self::Data(field, value)),
        }
    }

    fn input(value: Input) -> Option<Self> {
        (value != Input::Null).then_some(Self::Input(value))
    }
}

fn flatten<'a>(found: impl IntoIterator<Item = Found<'a>>) -> Vec<Found<'a>> {
    let items = |found| match found {
        Found::Data(field, Incoming::List(items)) => {
            flatten(items.iter().filter_map(|item| Found::new(field, item)).collect::<Vec<_>>())
        }
        Found::Input(Input::List(items)) => {
            flatten(items.into_iter().filter_map(Found::input).collect::<Vec<_>>())
        }
        single => vec![single],
    };
    found.into_iter().flat_map(items).collect()
}

fn deletion(id: RecordId, is_sure: bool) -> Job {
    if is_sure { Job::Delete(id) } else { Job::Doubt(id) }
}
