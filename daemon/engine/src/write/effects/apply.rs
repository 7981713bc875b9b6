//! Doing a task to the graph, in every tier that has what it concerns.

use super::list::{Editor, Outcome};
use super::search;
use super::task::{Job, ListChange, Lists, NewMember, Task};
use super::variant::{Fit, Variant};
use crate::base::digest::WHOLE;
use crate::base::{Result, Text};
use crate::document::ast::OperationKind;
use crate::graph::names::{field_name, is_stand_in};
use crate::graph::{Draft, Drafts, Field, Fields, Invalidation, Keep, Reach, RecordId, Value};
use crate::policies::Policies;
use crate::tracking::footprint::variants_digest;
use crate::tracking::history::{Event, Kind};
use crate::write::options::{Durability, Options};
use crate::write::order::{Order, argument_digests};
use crate::write::report::Report;
use crate::write::{private, removal};

/// Says whether a list changed. An invalidation is a rule and no part of the graph, so it is left to the caller.
pub fn apply(
    policies: &Policies,
    options: &Options<'_>,
    drafts: &mut Drafts<'_>,
    task: &Task,
    report: &mut Report,
) -> Result<bool> {
    let mut writer = TaskWriter { policies, options, name: &task.name, report };
    match &task.job {
        Job::EditList(change) => return writer.edit_lists(drafts, change),
        Job::Delete(id) => writer.delete(drafts, id)?,
        Job::Doubt(id) => writer.doubt(drafts, id)?,
        Job::Invalidate(_) => {}
    }
    Ok(false)
}

struct TaskWriter<'a> {
    policies: &'a Policies,
    options: &'a Options<'a>,
    name: &'a Text,
    report: &'a mut Report,
}

impl TaskWriter<'_> {
    fn delete(&mut self, drafts: &mut Drafts<'_>, id: &RecordId) -> Result<()> {
        let Options { written, horizon, reach, .. } = *self.options;
        if drafts.layer.is_none() && drafts.before(id)?.written() > written {
            return self.doubt(drafts, id);
        }
        let until = horizon.max(self.options.longest_validity().gone);
        removal::evict(drafts, id, &Fields::All, until, reach)?;
        drafts.edit(id, |draft, _| {
            // The id of an object that was never on disk stays off it.
            let reach = if draft.base.eviction.is_some() { reach } else { Reach::Memory };
            draft.note_eviction(until, true, reach);
            Ok(())
        })?;
        self.report.note_removal(id, Fields::All, written, Kind::Deleted);
        Ok(())
    }

    fn doubt(&mut self, drafts: &mut Drafts<'_>, id: &RecordId) -> Result<()> {
        if drafts.layer.is_some() {
            return Ok(());
        }
        let cause = format!("{} may have deleted the object", self.name);
        removal::invalidate(self.options, drafts, id, &Fields::All, &cause, self.report)
    }

    fn edit_lists(&mut self, drafts: &mut Drafts<'_>, change: &ListChange) -> Result<bool> {
        let (fields, args) = match &change.lists {
            Lists::Variants { field, args, .. } => {
                (Fields::Named(field.clone()), argument_digests(args))
            }
            Lists::Exactly(name) => (Fields::Exactly(name.clone()), Vec::new()),
        };
        let owner = &change.owner;
        let list = if owner.is_root() {
            variants_digest(field_name(fields.prefix()))
        } else {
            owner.digest()
        };
        self.report.rests_on.add(list, WHOLE);
        let cause = format!("{} changed the list after the query was sent", self.name).into();
        let kind = Kind::Invalidated { cause, args };
        self.report.events.push(Event::new(owner, &fields, self.options.written, kind));

        let mut is_edited = false;
        let skip = |variant: &RecordId| match &change.lists {
            Lists::Variants { args, .. } => search::skip(variant, args),
            Lists::Exactly(_) => None,
        };
        for holder in drafts.graph().holders_skipping(owner, &fields, skip)? {
            drafts.edit(&holder, |draft, drafts| {
                for name in draft.names().into_iter().filter(|name| fields.include(name)) {
                    is_edited |= self.edit_variant(draft, drafts, change, &name)?;
                }
                Ok(())
            })?;
        }
        self.revive(drafts, change)?;
        Ok(is_edited)
    }

    fn edit_variant(
        &self,
        draft: &mut Draft,
        drafts: &Drafts<'_>,
        change: &ListChange,
        name: &str,
    ) -> Result<bool> {
        let owner = &change.owner;
        let typename = if owner.is_root() {
            self.policies.root_type(OperationKind::Query).as_str()
        } else {
            owner.typename()
        };
        let policy =
            self.policies.of(Some(typename)).fields.get(field_name(name)).map(AsRef::as_ref);
        let variant = Variant::new(name, policy, self.options.page_names);
        let (fit, is_vouched_for) = match &change.lists {
            Lists::Variants { args, ignore, .. } => (variant.fit(args, ignore, policy), false),
            Lists::Exactly(_) => (Fit::Yes, true),
        };
        if fit == Fit::No {
            return Ok(false);
        }
        let validity = self.options.longest_validity();
        let editor = Editor {
            drafts,
            change,
            policy,
            fit,
            paging: variant.paging,
            is_vouched_for,
            validity,
        };
        let mut is_edited = false;
        let mut edit = |field: &Field| {
            let edited = self.edited(&editor, field)?;
            is_edited |= edited.as_ref().is_some_and(|edited| !edited.value.same(&field.value));
            Ok(edited)
        };

        let is_public = |member: &NewMember| {
            let value = member.edge.clone().unwrap_or_else(|| Value::Link(member.node.clone()));
            matches!(private::screen(self.policies, Some(typename), name, &value), Keep::Saved)
        };
        let may_save = self.options.durability == Durability::Disk
            && change.members.iter().flatten().all(is_public);
        if may_save || draft.saved(name).is_none() || self.options.reach == Reach::Memory {
            draft.revise(name, if may_save { Reach::Disk } else { Reach::Memory }, &mut edit)?;
        } else if draft.revise(name, Reach::Memory, &mut edit)? {
            // The saved list, which shows again after a restart, cannot take the change.
            let stale = self.invalidation("its member is not kept on disk");
            draft.beneath_memory(name, |draft| draft.invalidate(name, &stale, Reach::Disk))?;
        }
        Ok(is_edited)
    }

    /// Returns `None` if the field stays as it is.
    fn edited(&self, editor: &Editor<'_>, field: &Field) -> Result<Option<Field>> {
        let (written, in_layer) = (self.options.written, editor.drafts.layer.is_some());
        let is_late = !in_layer && field.validity.written > written;
        let outcome = if is_late && field.oldest_write() > written {
            // The list was fetched after the mutation, and shows it already.
            Outcome::Unchanged
        } else if is_late {
            Outcome::Unknown("some of its pages are newer".to_owned())
        } else if is_stand_in(&field.name) {
            Outcome::Unknown("only an entry has the list".to_owned())
        } else {
            editor.edit(&field.value)?
        };
        Ok(match outcome {
            Outcome::Unchanged => None,
            // A guess that is not made leaves the list as true as it was.
            Outcome::Unknown(_) if in_layer => None,
            Outcome::Unknown(why) => field.invalidated(&self.invalidation(&why)),
            Outcome::Edited(value) => {
                let mut field = Field { value, ..field.clone() };
                let notes = field.notes_mut();
                (notes.displaced, notes.reshaped, notes.edited_by) =
                    (None, written, Some(self.name.clone()));
                Some(field)
            }
        })
    }

    /// A member that comes back with none of its fields is absent, and no longer evicted.
    fn revive(&self, drafts: &mut Drafts<'_>, change: &ListChange) -> Result<()> {
        let added = change.members.iter().flatten().map(|member| &member.node);
        for id in added.filter(|id| self.options.revived.contains(id)) {
            if Order::new(self.options, id).removal().is_none() && drafts.layer.is_none() {
                drafts.edit(id, |draft, _| {
                    draft.forget_eviction(self.options.reach);
                    Ok(())
                })?;
            }
        }
        Ok(())
    }

    fn invalidation(&self, why: &str) -> Invalidation {
        Invalidation {
            at: self.options.written,
            cause: format!("{} could not edit it, since {why}", self.name).into(),
        }
    }
}
