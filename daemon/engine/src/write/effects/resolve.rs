//! From a mutation's effects to what they mean for one response.

use super::given::Given;
use super::ids::Ids;
use super::paths::{Found, Paths, RootField, flatten};
use super::task::{Job, ListChange, Lists, NewMember, Task};
use crate::base::{Result, Text};
use crate::document::ast::OperationKind;
use crate::graph::{Drafts, RecordId};
use crate::json::Input;
use crate::plan::{FieldPlan, Planner};
use crate::policies::effects::{
    Action, Effect, InvalidateTarget, ListEdit, ListTarget, Objects, Template,
};
use crate::tracking::invalidation::Selector;
use crate::tracking::knowledge::Knowledge;
use crate::write::incoming::Incoming;
use crate::write::merge::Merger;
use crate::write::normalize::Normalized;
use crate::write::options::Options;

pub struct Resolver<'a> {
    pub planner: &'a Planner<'a>,
    pub knowledge: &'a Knowledge,
    pub options: &'a Options<'a>,
    pub drafts: &'a Drafts<'a>,
    pub data: &'a Normalized<'a>,
}

impl<'a> Resolver<'a> {
    /// What the policies, `given` and `@deleteRecord` say is to be done, in order.
    pub fn tasks(&self, given: &Given) -> Result<Vec<Task>> {
        let kind = self.planner.operation.document.kind();
        let mut tasks = Vec::new();
        if kind == OperationKind::Query {
            return Ok(tasks);
        }
        let results = self.data.results.iter().filter(|(field, _)| !field.name.starts_with("__"));
        for (field, result) in results {
            let of_policies = self.planner.policies.effects(kind, &field.name);
            for effect in of_policies.iter().chain(given.of(&field.name)) {
                let jobs = self.jobs(effect, (field, result))?;
                tasks.extend(jobs.into_iter().map(|job| Task { name: effect.name.clone(), job }));
            }
            self.marked_deletions(field, (field, result), None, &mut tasks)?;
        }
        for (id, members) in &self.data.objects.list {
            for (field, value) in &members.fields {
                self.marked_deletions(field, (field, value), Some(id), &mut tasks)?;
            }
        }
        Ok(tasks)
    }

    fn jobs(&self, effect: &Effect, root: RootField<'a>) -> Result<Vec<Job>> {
        let mut condition = self.paths().follow(root, &effect.when);
        condition.retain(|found| !matches!(found, Found::Input(value) if value.is("false")));
        if condition.is_empty() {
            return Ok(Vec::new());
        }
        // An effect that may not run, or whose place in the order is unknown, only makes things stale.
        let is_selected = condition.iter().any(|found| !matches!(found, Found::Unselected));
        let is_sure = is_selected && !self.options.is_outdated();
        match &effect.action {
            Action::EditList { edit, members, list } => {
                self.list_jobs(root, *edit, members, list, is_sure)
            }
            Action::Delete(Objects { path, typename }) => {
                let mut jobs = Vec::new();
                for found in self.paths().items(root, path) {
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
        let found = self.paths().items(root, &members.path);
        if found.is_empty() {
            return Ok(Vec::new());
        }
        let args = self.paths().fill(root, &list.args);
        let owners = match &list.parent {
            None => vec![Some(RecordId::root())],
            Some(path) => {
                let owner = |found: Found<'a>| self.object(&found, Some(&list.owner_type));
                self.paths().items(root, path).into_iter().map(owner).collect::<Result<_>>()?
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
                let Some(found) = self.paths().items(root, path).pop() else { return Ok(None) };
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
            args: target.args.as_ref().and_then(|args| self.paths().fill(root, args)),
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
                    (_, Some(id)) => vec![deletion(id, !self.options.is_outdated())],
                    (Found::Input(key), None) => {
                        self.untyped_deletion(key, outer, owner.filter(|_| field.name == "id"))?
                    }
                    _ => Vec::new(),
                };
                let name = Text::new_static("a mutation's @deleteRecord");
                tasks.extend(jobs.into_iter().map(|job| Task { name: name.clone(), job }));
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
        let is_sure = stored.len() == 1 && !self.options.is_outdated();
        Ok(stored.into_iter().map(|id| deletion(id, is_sure)).collect())
    }

    /// The object that was found, or the node of the edge. Returns `None` if it has no known id.
    fn member(&self, found: &Found<'a>, typename: Option<&Text>) -> Result<Option<NewMember>> {
        let id = self.object(found, typename)?;
        if let Found::Data(field, value) = found
            && id.as_ref().is_none_or(|id| id.typename().ends_with("Edge"))
            && let [Found::Data(_, Incoming::Link(node, _))] =
                &self.paths().step(found.clone(), "node")[..]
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

    fn paths(&self) -> Paths<'a> {
        Paths { planner: self.planner, data: self.data }
    }

    fn ids(&self) -> Ids<'a> {
        Ids { policies: self.planner.policies, knowledge: self.knowledge, drafts: self.drafts }
    }
}

fn deletion(id: RecordId, is_sure: bool) -> Job {
    if is_sure { Job::Delete(id) } else { Job::Doubt(id) }
}
