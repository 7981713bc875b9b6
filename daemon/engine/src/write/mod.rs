//! Writing data into the graph: normalize, merge, and decide what the disk gets.

mod fast_path;
mod incoming;
mod loss;
mod merge;
mod normalize;
pub mod private;

use fast_path::FastPath;
use incoming::{FieldData, Incoming, Members};
use merge::{Merger, Spill};
pub use normalize::{Normalized, Top, normalize};

use crate::base::{Lifetime, Result, Stamp, TYPENAME, Validity};
use crate::document::ast::OperationKind;
use crate::graph::{Draft, Drafts, Keep, RecordId, Value};
use crate::json;
use crate::operation::PageNames;
use crate::plan::names::field_name;
use crate::plan::{FieldPlan, Shape};
use crate::policies::{Keys, Merge, Policies};
use crate::tracking::removals::Removals;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Durability {
    Memory,
    /// Only scalars of identified objects that are on disk already.
    Refresh,
    Disk,
}

pub struct Options<'a> {
    pub durability: Durability,
    pub lifetime: Lifetime,
    /// The moment from which the data ages.
    pub written: Stamp,
    /// The data was asked for at this moment, and undoes nothing that happened later.
    pub since: Option<Stamp>,
    pub removals: &'a Removals,
    pub page_names: &'a PageNames,
    pub overwrite: bool,
}

/// What a write has to tell.
#[derive(Default)]
pub struct Report {
    /// The graph does not simply hold the data: some was joined with other pages, or came too late.
    pub diverges: bool,
    /// The policies kept some of it off the disk.
    pub is_withheld: bool,
    /// Some of it was merged with what was there.
    pub used_existing: bool,
    pub warnings: Vec<String>,
}

pub fn apply(
    policies: &Policies,
    options: &Options<'_>,
    drafts: &mut Drafts<'_>,
    data: &Normalized<'_>,
) -> Result<Report> {
    let objects = data.patches.iter().map(|(id, _)| id);
    drafts.graph().preload(objects.filter(|id| !id.is_root()))?;

    let report = Report { warnings: data.warnings.clone(), ..Report::default() };
    let mut writer = Writer { policies, options, spills: Vec::new(), report };
    let mut fast_path = writer.saves_everything().then(|| FastPath::new(options));
    for (id, members) in data.patches.iter().filter(|(id, _)| !id.is_transient()) {
        let is_root = id.is_root();
        // Each root field is a record of its own.
        for fields in members.fields.chunk_by(|_, _| !is_root) {
            let holder = id.holding(&fields[0].0.store_name);
            if let Some(fast_path) = &mut fast_path
                && fast_path.take(drafts, (id, &holder), fields)?
            {
                continue;
            }
            drafts.edit(&holder, |draft, drafts| {
                fields.iter().try_for_each(|field| writer.field(draft, drafts, id, members, field))
            })?;
        }
        if is_root && members.get(TYPENAME).is_none() {
            writer.root_typename(drafts)?;
        }
        for (spill, to_disk) in std::mem::take(&mut writer.spills) {
            writer.spill(drafts, &spill, to_disk)?;
        }
    }
    if let Some(fast_path) = fast_path {
        fast_path.finish(drafts);
    }
    Ok(writer.report)
}

impl Options<'_> {
    fn validity(&self, field: &FieldPlan) -> Validity {
        self.lifetime.at_most(field.ttl).starting(self.written)
    }
}

/// Whether an opt-in cache persists the field, given that it persists the object.
fn is_opted_in_field(field: &FieldPlan, shape: &Shape) -> bool {
    let is_key = match &shape.policy.key_fields {
        None => field.name == "id" || field.name == "_id",
        Some(Keys::Paths(paths)) => paths.iter().any(|path| path[0] == field.name),
        Some(Keys::Off) => false,
    };
    field.opted_in || is_key || field.name == TYPENAME
}

struct Writer<'a> {
    policies: &'a Policies,
    options: &'a Options<'a>,
    /// Each with whether it goes to disk.
    spills: Vec<(Spill, bool)>,
    report: Report,
}

impl Writer<'_> {
    fn field(
        &mut self,
        draft: &mut Draft,
        drafts: &Drafts<'_>,
        id: &RecordId,
        members: &Members<'_>,
        (field, incoming): &FieldData<'_>,
    ) -> Result<()> {
        let (name, validity) = (&field.store_name, self.options.validity(field));
        let before = draft.visible(name);
        let adds_a_page = || {
            field.page.as_ref().zip(before).is_some_and(|(page, before)| {
                page.extends(&before.value) && field.merge().is_some_and(Merge::joins_lists)
            })
        };
        if self.is_overtaken(
            id,
            name,
            before.map(|before| before.validity).filter(|_| !adds_a_page()),
        ) {
            draft.passed_over |= field.mask;
            return Ok(());
        }

        let existing = before.map(|before| &before.value);
        let mut merger = Merger::new(self.policies, self.options, drafts, false);
        let value = merger.field(field, existing, incoming)?;
        if let Some(old @ Value::Object(_)) = existing
            && field.child.is_some()
            && !self.options.overwrite
        {
            let (path, owner) = (&mut vec![id.name(), name], members.shape.typename.as_deref());
            loss::warn(self.policies, path, owner, (old, &value), &mut self.report.warnings);
        }
        self.report.diverges |= merger.is_joined;
        self.report.used_existing |= merger.used_existing;

        let mut keep = Keep::InMemory;
        if self.goes_to_disk(draft, id, members, field) {
            let (opt_in, typename) = (self.policies.opt_in, members.shape.typename.as_deref());
            if opt_in || (draft.is_overlaid(name) && merger.used_existing) {
                // The disk has its own history, without the pages and drafts that memory holds.
                let mut for_disk = Merger::new(self.policies, self.options, drafts, opt_in);
                let before = draft.saved(name).map(|saved| &saved.value);
                let saved = for_disk.field(field, before, incoming)?;
                self.spills.extend(for_disk.spills.into_iter().map(|spill| (spill, true)));
                self.report.is_withheld |= opt_in && !is_wholly_opted_in(incoming);
                keep = match self.screen(typename, name, &saved) {
                    Keep::Saved => Keep::SavedAs(saved),
                    less => less,
                };
            } else {
                self.spills.extend(merger.spills.drain(..).map(|spill| (spill, true)));
                keep = self.screen(typename, name, &value);
            }
        }
        self.spills.extend(merger.spills.into_iter().map(|spill| (spill, false)));
        draft.set(name, value, validity, keep);
        Ok(())
    }

    fn saves_everything(&self) -> bool {
        self.options.durability == Durability::Disk
            && !self.policies.opt_in
            && !self.policies.has_private
    }

    /// Whether the field was written or removed after the data was asked for.
    fn is_overtaken(&mut self, id: &RecordId, name: &str, validity: Option<Validity>) -> bool {
        let is_overtaken = self.options.since.is_some_and(|since| {
            validity.is_some_and(|validity| validity.written > since)
                || self.options.removals.has(id, name, since)
        });
        self.report.diverges |= is_overtaken;
        is_overtaken
    }

    fn goes_to_disk(
        &mut self,
        draft: &Draft,
        id: &RecordId,
        members: &Members<'_>,
        field: &FieldPlan,
    ) -> bool {
        // An old value on disk would come back after a restart.
        let refreshes = || {
            let is_paged = field.page.is_some()
                || field.args.as_ref().is_some_and(|args| self.options.page_names.occur_in(args));
            field.child.is_none()
                && !id.is_root()
                && !is_paged
                && draft.saved(&field.store_name).is_some()
        };
        let is_opted_in = || {
            is_opted_in_field(field, &members.shape)
                && members.fields.iter().any(|(field, _)| field.opted_in)
        };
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

    fn spill(&mut self, drafts: &mut Drafts<'_>, spill: &Spill, to_disk: bool) -> Result<()> {
        for member in &spill.members {
            drafts.edit(&spill.id.holding(&member.name), |draft, _| {
                let before = draft.visible(&member.name).map(|before| before.validity);
                let gives_way = spill.yields && before.is_some();
                if !gives_way && !self.is_overtaken(&spill.id, &member.name, before) {
                    let typename = Some(field_name(spill.id.name()));
                    let keep = if to_disk {
                        self.screen(typename, &member.name, &member.value)
                    } else {
                        Keep::InMemory
                    };
                    draft.set(&member.name, member.value.clone(), member.validity, keep);
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Apollo's snapshots name the root's type, whether or not a query selects it.
    fn root_typename(&self, drafts: &mut Drafts<'_>) -> Result<()> {
        let validity = self.options.lifetime.starting(self.options.written);
        let to_disk = self.options.durability == Durability::Disk;
        drafts.edit(&RecordId::root().holding(TYPENAME), |draft, _| {
            let default =
                || Value::scalar(&json::quote(self.policies.root_type(OperationKind::Query)));
            let known = draft.visible(TYPENAME);
            let is_lasting = known.is_some_and(|known| known.validity.gone >= validity.gone);
            if !is_lasting || (to_disk && draft.is_overlaid(TYPENAME)) {
                let value = known.map_or_else(default, |known| known.value.clone());
                draft.set(
                    &TYPENAME.into(),
                    value,
                    validity,
                    if to_disk { Keep::Saved } else { Keep::InMemory },
                );
                // It is no part of what was written, so no entry depends on it.
                draft.written = 0;
            }
            Ok(())
        })
    }
}

fn is_wholly_opted_in(incoming: &Incoming<'_>) -> bool {
    match incoming {
        Incoming::List(items) => items.iter().all(is_wholly_opted_in),
        Incoming::Object(Members { shape, fields }) => fields
            .iter()
            .all(|(field, value)| is_opted_in_field(field, shape) && is_wholly_opted_in(value)),
        _ => true,
    }
}
