//! Writing objects field by field: merging each, and deciding what the disk gets.

use super::fast_path::FastPath;
use super::incoming::{Absence, FieldData, Incoming, Members};
use super::merge::{Merger, Spill};
use super::normalize::Normalized;
use super::options::{Durability, Options, Origin};
use super::order::{Order, Standing};
use super::report::Report;
use super::{loss, private};
use crate::base::{Result, Stamp, TYPENAME, Text, digest};
use crate::document::ast::OperationKind;
use crate::graph::names::SHARED_ID;
use crate::graph::{Draft, Drafts, Fields, Keep, Member, Reach, RecordId, Value};
use crate::json;
use crate::plan::FieldPlan;
use crate::policies::{Merge, Policies};
use crate::tracking::history::{Event, Kind};

/// Writes the objects of `data`.
pub fn apply(
    policies: &Policies,
    options: &Options<'_>,
    drafts: &mut Drafts<'_>,
    data: &Normalized<'_>,
    report: &mut Report,
) -> Result<()> {
    let objects = &data.objects.list;
    drafts.graph().preload(objects.iter().map(|(id, _)| id).filter(|id| !id.is_root()))?;
    report.warnings.extend(data.warnings.iter().cloned());

    let saves_everything =
        options.durability == Durability::Disk && !policies.opt_in && !policies.has_private;
    let mut fast_path = saves_everything.then(|| FastPath::new(options));
    let mut writer = Writer { policies, options, spills: Vec::new(), report };
    for (id, members) in objects.iter().filter(|(id, _)| !id.is_transient()) {
        let object = Object { id, members, order: Order::new(options, id) };
        let fast_path = fast_path.as_mut().filter(|_| object.order.is_uneventful());
        writer.object(drafts, &object, fast_path)?;
    }
    if matches!(options.origin, Origin::Query { .. }) {
        data.mapping.shared_ids.iter().try_for_each(|id| writer.shared_id(drafts, id))?;
    }
    if let Some(fast_path) = fast_path {
        fast_path.finish(drafts);
    }
    Ok(())
}

struct Writer<'a> {
    policies: &'a Policies,
    options: &'a Options<'a>,
    /// Each with how far it goes.
    spills: Vec<(Spill, Reach)>,
    report: &'a mut Report,
}

/// The object that is being written.
struct Object<'a> {
    id: &'a RecordId,
    members: &'a Members<'a>,
    order: Order<'a>,
}

/// One of its fields.
#[derive(Clone, Copy)]
struct FieldWrite<'a> {
    object: &'a Object<'a>,
    name: &'a Text,
    plan: &'a FieldPlan,
    value: &'a Incoming<'a>,
}

impl Writer<'_> {
    fn object(
        &mut self,
        drafts: &mut Drafts<'_>,
        object: &Object<'_>,
        mut fast_path: Option<&mut FastPath<'_>>,
    ) -> Result<()> {
        let Object { id, members, .. } = *object;
        if let Origin::Mutation { began } = self.options.origin {
            self.note_mutation(object, began);
        }
        // Each root field is a record of its own.
        for fields in members.fields.chunk_by(|_, _| !id.is_root()) {
            if let Some(fast_path) = &mut fast_path
                && fast_path.take(drafts, &id.holding(&fields[0].0.store_name), fields)?
            {
                continue;
            }
            if self.stays_deleted(drafts, id)? {
                return Ok(());
            }
            fields.iter().try_for_each(|field| self.field(drafts, object, field))?;
        }
        if id.is_root() && members.get(TYPENAME).is_none() {
            self.root_typename(drafts)?;
        }
        if let Some(removal) = object.order.removal() {
            self.keep_out_of_lists(drafts, id, *removal == Kind::Deleted)?;
        }

        for (spill, reach) in std::mem::take(&mut self.spills) {
            self.spill(drafts, &spill, reach)?;
        }
        Ok(())
    }

    fn field(
        &mut self,
        drafts: &mut Drafts<'_>,
        object: &Object<'_>,
        (plan, value): &FieldData<'_>,
    ) -> Result<()> {
        let stand_in;
        let (plan, value) = match value.absence() {
            None => (&**plan, value),
            Some(Absence::EntryOnly) if matches!(self.options.origin, Origin::Query { .. }) => {
                stand_in = plan.stand_in();
                (&stand_in, &Incoming::Scalar("null".into()))
            }
            Some(_) => return Ok(()),
        };
        // Apollo's methods go on with a list that `put` has begun.
        let name = match &plan.filtered_name {
            Some(name) if drafts.field(object.id, name)?.is_some() => name,
            _ => &plan.store_name,
        };
        let field = FieldWrite { object, name, plan, value };
        drafts.edit(&object.id.holding(name), |draft, drafts| {
            self.field_in_order(draft, drafts, field)?;
            if let Some(invalidation) = object.order.invalidation(name, plan, value) {
                draft.invalidate(name, &invalidation, self.options.reach)?;
            }
            self.report.diverges |=
                draft.visible(name).is_some_and(|f| f.notes().invalidation.is_some());
            Ok(())
        })
    }

    fn field_in_order(
        &mut self,
        draft: &mut Draft,
        drafts: &Drafts<'_>,
        field: FieldWrite<'_>,
    ) -> Result<()> {
        let FieldWrite { object, name, plan, .. } = field;
        let standing = object.order.standing(name, Some(plan), draft.latest(name));
        if standing == Standing::Latest {
            return self.write(draft, drafts, field);
        }
        draft.passed_over |= digest::mask(name);
        if standing == Standing::Removed || object.order.is_invalidated(name, plan) {
            self.report.diverges = true;
            self.report.is_undone = true;
            return Ok(());
        }
        // The newer value may be in memory only, over one on disk that is older than this.
        let on_disk = object.order.standing(name, Some(plan), draft.base.stored(name));
        if on_disk == Standing::Latest && self.goes_to_disk(draft, field) {
            draft.beneath_memory(name, |draft| self.write(draft, drafts, field))?;
        }
        self.write_behind(draft, drafts, field)
    }

    fn write(
        &mut self,
        draft: &mut Draft,
        drafts: &Drafts<'_>,
        field: FieldWrite<'_>,
    ) -> Result<()> {
        let FieldWrite { object: Object { id, members, .. }, name, plan, value: incoming } = field;
        let typename = members.shape.typename.as_deref();
        let before = draft.visible(name);
        let merger =
            |opted_in_only| Merger::new(self.policies, self.options, drafts, opted_in_only);
        let mut in_memory = merger(false);
        let value = in_memory.record_field(id, plan, before, incoming)?;
        if let Some(old @ Value::Object(_)) = before.map(|before| &before.value)
            && plan.child.is_some()
            && !self.options.overwrite
        {
            let path = &mut vec![id.name(), name];
            loss::warn(self.policies, path, typename, (old, &value), &mut self.report.warnings);
        }
        self.report.diverges |= in_memory.is_joined;
        if in_memory.used_existing {
            self.report.rests_on.add(id.holding(name).digest(), digest::WHOLE);
        }
        // A page that was overtaken by another leaves the list the times of the newer.
        let own = self.options.validity(plan);
        let validity =
            before.map(|before| before.validity).filter(|newer| newer.written > own.written);

        let (mut keep, mut for_disk) = (Keep::InMemory, merger(self.policies.opt_in));
        if self.goes_to_disk(draft, field) {
            // The disk has its own history, without the pages and drafts that memory holds.
            if self.policies.opt_in || (draft.is_overlaid(name) && in_memory.used_existing) {
                let saved = for_disk.record_field(id, plan, draft.saved(name), incoming)?;
                self.report.is_withheld |= self.policies.opt_in && !incoming.is_opted_in();
                keep = match self.screen(typename, name, &saved) {
                    Keep::Saved => Keep::SavedAs(saved),
                    less => less,
                };
            } else {
                for_disk.spills.append(&mut in_memory.spills);
                keep = self.screen(typename, name, &value);
            }
        }
        self.spills.extend(for_disk.spills.into_iter().map(|spill| (spill, Reach::Disk)));
        self.spills.extend(in_memory.spills.into_iter().map(|spill| (spill, Reach::Memory)));
        let reach = keep.reach();
        draft.set(name, value, validity.unwrap_or(own), keep);
        draft.keep_until(name, own.gone, reach);
        Ok(())
    }

    /// Takes from an overwritten value the members of unidentified objects that nothing newer has given.
    fn write_behind(
        &mut self,
        draft: &mut Draft,
        drafts: &Drafts<'_>,
        field: FieldWrite<'_>,
    ) -> Result<()> {
        let FieldWrite { object, name, plan, value: incoming } = field;
        let mut merger = Merger::new(self.policies, self.options, drafts, false);
        let older = merger.record_field(object.id, plan, None, incoming)?;
        let current = draft.visible(name).map(|current| &current.value);
        self.report.diverges |= !current.is_some_and(|current| current.same(&older));
        let merges = merger.policy(plan, current, incoming) == Merge::Objects;

        let typename = object.members.shape.typename.as_deref();
        let is_public = self.goes_to_disk(draft, field)
            && !self.policies.opt_in
            && matches!(self.screen(typename, name, &older), Keep::Saved);
        let reach = if is_public { Reach::Disk } else { Reach::Memory };
        draft.revise(name, reach, |newer| {
            Ok(newer.with_older(&older, self.options.written, merges))
        })?;
        draft.keep_until(name, self.options.validity(plan).gone, self.options.reach);
        Ok(())
    }

    /// Whether a `delete` effect has removed the object, and this write cannot bring it back.
    fn stays_deleted(&mut self, drafts: &mut Drafts<'_>, id: &RecordId) -> Result<bool> {
        let revives = matches!(self.options.origin, Origin::Query { .. })
            || self.options.revived.contains(id);
        let stays =
            !id.is_root() && !revives && drafts.edit(id, |draft, _| Ok(draft.is_deleted()))?;
        if stays && self.options.origin == Origin::App {
            let warning = format!("{} was deleted by a mutation, and is not written", id.name());
            self.report.warnings.push(warning);
        }
        Ok(stays)
    }

    /// The response's lists still link to an object that was removed while it was on its way.
    fn keep_out_of_lists(
        &self,
        drafts: &mut Drafts<'_>,
        id: &RecordId,
        is_deletion: bool,
    ) -> Result<()> {
        let is_public = !self.policies.opt_in && !self.policies.of(Some(id.typename())).private;
        let reach = if is_public { self.options.data_reach() } else { Reach::Memory };
        let until = self.options.longest_validity().gone;
        if id.is_root() {
            return Ok(());
        }
        drafts.edit(id, |draft, _| {
            if !draft.exists() {
                draft.note_eviction(until, is_deletion, reach);
            }
            Ok(())
        })
    }

    fn note_mutation(&mut self, Object { id, members, .. }: &Object<'_>, began: Stamp) {
        let policy = &members.shape.policy;
        for (plan, value) in &members.fields {
            if plan.name == TYPENAME || policy.is_key(&plan.name) || value.absence().is_some() {
                continue;
            }
            // Even a hash could give a short secret away.
            let is_public = !policy.is_private(&plan.name)
                && (plan.child.is_none() || !self.policies.has_private);
            let kind = Kind::Mutated { began, value: is_public.then(|| value.digest()) };
            let fields = Fields::Exactly(plan.store_name.clone());
            self.report.events.push(Event::new(id, &fields, self.options.written, kind));
        }
    }

    fn goes_to_disk(&mut self, draft: &Draft, field: FieldWrite<'_>) -> bool {
        let FieldWrite { object: Object { id, members, .. }, name, plan, .. } = field;
        // An old value on disk would come back after a restart.
        let refreshes = || {
            let has_page_args =
                plan.args.as_ref().is_some_and(|args| self.options.page_names.occur_in(args));
            let is_scalar = plan.child.is_none() && plan.page.is_none() && !has_page_args;
            is_scalar && !id.is_root() && draft.saved(name).is_some()
        };
        let is_opted_in =
            || members.is_opted_in(plan) && members.fields.iter().any(|(field, _)| field.opted_in);
        match self.options.durability {
            Durability::Memory => false,
            Durability::Refresh => refreshes(),
            Durability::Disk if !self.policies.opt_in || is_opted_in() => true,
            Durability::Disk => {
                self.report.is_withheld = true;
                refreshes()
            }
        }
    }

    fn screen(&mut self, typename: Option<&str>, name: &str, value: &Value) -> Keep {
        let keep = private::screen(self.policies, typename, name, value);
        self.report.is_withheld |= !matches!(keep, Keep::Saved);
        keep
    }

    /// Sets a field that no selection describes, if that is its latest write.
    fn set(&mut self, draft: &mut Draft, id: &RecordId, member: &Member, reach: Reach) {
        let name = &member.name;
        let standing = Order::new(self.options, id).standing(name, None, draft.latest(name));
        if standing != Standing::Latest {
            self.report.diverges = true;
            return;
        }
        let keep = match reach {
            Reach::Disk => self.screen(Some(id.typename()), name, &member.value),
            Reach::Memory => Keep::InMemory,
        };
        draft.set(name, member.value.clone(), member.validity, keep);
    }

    fn spill(&mut self, drafts: &mut Drafts<'_>, spill: &Spill, reach: Reach) -> Result<()> {
        for member in &spill.members {
            drafts.edit(&spill.id.holding(&member.name), |draft, _| {
                if !(spill.yields && draft.visible(&member.name).is_some()) {
                    self.set(draft, &spill.id, member, reach);
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Gives an id that several objects share a stand-in, so that an eviction of it is noticed.
    fn shared_id(&mut self, drafts: &mut Drafts<'_>, id: &RecordId) -> Result<()> {
        let validity = self.options.longest_validity();
        let stand_in = Member { name: SHARED_ID.into(), value: Value::NULL, validity };
        let reach = if self.policies.opt_in { Reach::Memory } else { self.options.data_reach() };
        self.report.is_withheld |= reach != self.options.data_reach();
        drafts.edit(id, |draft, _| {
            self.set(draft, id, &stand_in, reach);
            Ok(())
        })
    }

    /// Apollo's snapshots name the root's type, whether or not a query selects it.
    fn root_typename(&self, drafts: &mut Drafts<'_>) -> Result<()> {
        let validity = self.options.longest_validity();
        let to_disk = self.options.durability == Durability::Disk;
        drafts.edit(&RecordId::root().holding(TYPENAME), |draft, _| {
            let default =
                || Value::scalar(&json::quote(self.policies.root_type(OperationKind::Query)));
            let known = draft.visible(TYPENAME);
            let is_lasting = known.is_some_and(|known| known.validity.gone >= validity.gone);
            if !is_lasting || (to_disk && draft.is_overlaid(TYPENAME)) {
                let value = known.map_or_else(default, |known| known.value.clone());
                let keep = if to_disk { Keep::Saved } else { Keep::InMemory };
                draft.set(&TYPENAME.into(), value, validity, keep);
                // It is no part of what was written, so no entry depends on it.
                draft.written = 0;
            }
            Ok(())
        })
    }
}
