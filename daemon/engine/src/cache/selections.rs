//! `readQuery`, `writeQuery`, their fragment twins, and `identify`.

use xxhash_rust::xxh3::xxh3_128;

use super::change::Change;
use super::layers::Layer;
use super::outcome::{Stored, Unsaved};
use super::{Cache, Cause, object_id};
use crate::base::{Error, Lifetime, Result, TYPENAME};
use crate::document::ast::OperationKind;
use crate::graph::{Drafts, ROOT_QUERY, Reach, RecordId};
use crate::json::{Input, Tape};
use crate::operation::Operation;
use crate::plan::{Mode, names};
use crate::read::{Trace, read};
use crate::write::{self, Normalized, Options, Report, Top};

/// Where a write to the graph goes.
#[derive(Debug, Clone, Copy)]
pub enum Destination<'a> {
    /// Memory only.
    Memory,
    /// The disk, or memory if that fails.
    Disk,
    /// An optimistic layer, which is made on first use.
    Layer(&'a Layer),
}

/// Data in the shape of a query or a fragment.
#[derive(Debug, Clone, Copy)]
pub struct Write<'a> {
    /// The query or fragment.
    pub operation: &'a Operation,
    /// The object at the top. Without it: the root for a query, and for a fragment the object that
    /// the data identifies.
    pub id: Option<&'a str>,
    /// The data.
    pub data: &'a str,
    /// Replace paged lists, rather than merge into them.
    pub overwrite: bool,
    /// How long it lives.
    pub lifetime: Lifetime,
}

/// What the graph holds of a selection.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Read {
    /// What there is, if there is anything.
    pub data: Option<String>,
    /// The paths of the first missing fields. It is empty when the data is complete.
    pub missing: Vec<String>,
    /// The same for as long as the read gives the same.
    pub revision: String,
}

impl Destination<'_> {
    pub(super) fn unsaved(self) -> Option<Unsaved> {
        (!matches!(self, Self::Disk)).then_some(Unsaved::NotRequested)
    }
}

impl Cache {
    /// Reads a selection from the graph alone, starting at `id` or else at the root.
    pub fn read(&self, operation: &Operation, id: Option<&str>, optimistic: bool) -> Result<Read> {
        self.read_object(operation, &object_id(id), optimistic)
    }

    /// Writes data to the graph. With `if_revision`, it is a conflict if a read has another.
    pub fn write(
        &mut self,
        write: &Write<'_>,
        to: Destination<'_>,
        if_revision: Option<&str>,
    ) -> Result<Stored> {
        let tape = self.parse(write.data)?;
        let in_layer = matches!(to, Destination::Layer(_));
        let data = self.normalize(write, &tape, in_layer)?;
        if let (Some(revision), Some(id)) = (if_revision, &data.top)
            && self.read_object(write.operation, id, in_layer)?.revision != revision
        {
            return Err(Error::Conflict(format!(
                "the selection of {} has changed since it was read",
                id.name()
            )));
        }
        if let Destination::Layer(layer) = to {
            return self.write_in_layer(write, layer);
        }
        self.or_in_memory(to.unsaved(), |cache, unsaved| {
            let (change, stored) =
                cache.draft_write(write, &data, None, Unsaved::reach(unsaved))?;
            cache.commit(change, Cause::Write)?;
            Ok(Stored { unsaved: unsaved.or(stored.unsaved), ..stored })
        })
    }

    fn write_in_layer(&mut self, write: &Write<'_>, layer: &Layer) -> Result<Stored> {
        let Write { overwrite, lifetime, .. } = *write;
        let (operation, data) = (write.operation.clone(), write.data.to_owned());
        let id = write.id.map(str::to_owned);
        self.in_layer(layer, data.len() + operation.variables.weight(), move |cache, at| {
            let (operation, id) = (&operation, id.as_deref());
            let write = Write { operation, id, data: &data, overwrite, lifetime };
            let tape = cache.parse(&data)?;
            let normalized = cache.normalize(&write, &tape, true)?;
            cache.draft_write(&write, &normalized, Some(at), Reach::Memory)
        })
    }

    /// The id of a JSON object, if it has one.
    pub fn identify(&self, object: &str) -> Result<Option<String>> {
        let object = Input::parameter(Some(object), "object")?;
        let text = |key| object.get(key).and_then(Input::content);
        if let Some(id) = text("__ref") {
            return Ok(Some(id.into_owned()));
        }
        Ok(text(TYPENAME).and_then(|typename| {
            if typename == self.policies.root_type(OperationKind::Query).as_str() {
                return Some(ROOT_QUERY.to_owned());
            }
            names::identify(&typename, self.policies.of(Some(&typename)), |path| object.at(path))
                .map(|(id, _)| id.name().to_owned())
        }))
    }

    fn normalize<'t>(
        &self,
        write: &Write<'_>,
        tape: &'t Tape<'t>,
        optimistic: bool,
    ) -> Result<Normalized<'t>> {
        let (document, now) = (&write.operation.document, self.timeline.now());
        let top = match write.id.map(RecordId::object) {
            Some(id) if id.is_root() && document.kind() == OperationKind::Query => {
                Top::Root(OperationKind::Query)
            }
            Some(id) if !id.is_root() => {
                let typename = self.graph.view(optimistic, now).record(&id)?.typename(now);
                Top::Object(id, typename)
            }
            None if document.is_fragment => Top::Identified,
            _ => Top::Root(document.kind()),
        };
        write::normalize(&self.planner(write.operation, Mode::Apollo), tape.root(), &top, None)
    }

    fn draft_write(
        &self,
        write: &Write<'_>,
        data: &Normalized<'_>,
        layer: Option<usize>,
        reach: Reach,
    ) -> Result<(Change, Stored)> {
        let stamp = self.timeline.stamp();
        let options = Options {
            overwrite: write.overwrite,
            ..Options::by_app(stamp, write.lifetime, reach, self.meta.horizon)
        };
        let (mut drafts, mut report) = (Drafts::new(&self.graph, layer, stamp), Report::default());
        write::apply(&self.policies, &options, &mut drafts, data, &mut report)?;
        // An object that is written on its own may have no link to it, and `gc` must keep it.
        if let Some(id) = data.top.as_ref().filter(|id| !id.is_root() && !id.is_transient()) {
            drafts.edit(id, |draft, _| {
                draft.retain(reach);
                Ok(())
            })?;
        }
        // What an app only hopes for is no evidence about the schema.
        let facts =
            data.facts.iter().filter(|fact| layer.is_none() || fact.typename != fact.condition);
        let change = Change { facts: facts.cloned().collect(), ..drafts.into() };
        let unsaved = match reach {
            Reach::Disk => report.is_withheld.then_some(Unsaved::Policy),
            Reach::Memory => Some(Unsaved::NotRequested),
        };
        let stored = Stored { unsaved, warnings: std::mem::take(&mut report.warnings) };
        Ok((change.reported(report, reach), stored))
    }

    fn read_object(&self, operation: &Operation, id: &RecordId, optimistic: bool) -> Result<Read> {
        let view = self.graph.view(optimistic, self.timeline.now());
        let reading =
            read(&self.planner(operation, Mode::Apollo), view, id, None, Trace::new(true))?;
        Ok(Read {
            revision: format!("{:032x}", xxh3_128(reading.text.as_bytes())),
            missing: reading.trace.problems.into_iter().map(|problem| problem.path).collect(),
            data: Some(reading.text).filter(|text| reading.is_complete || text != "{}"),
        })
    }
}
