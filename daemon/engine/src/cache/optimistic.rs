//! Writing a mutation's optimistic result to a layer.

use super::Cache;
use super::change::Change;
use super::layers::Layer;
use super::outcome::{Stored, Unsaved};
use super::response::Response;
use crate::base::{Error, Lifetime, Result};
use crate::document::ast::OperationKind;
use crate::graph::{Drafts, Reach};
use crate::operation::Operation;
use crate::write::effects::Task;
use crate::write::{Options, Origin};

impl Cache {
    /// Writes a mutation's optimistic result, with the effects of the policies, to a layer.
    pub fn put_layer(
        &mut self,
        layer: &Layer,
        operation: &Operation,
        data: &str,
        lifetime: Lifetime,
    ) -> Result<Stored> {
        self.put_layer_with(layer, operation, data, lifetime, None)
    }

    /// As [`Cache::put_layer`], with further effects as in [`PutOptions`](crate::PutOptions).
    pub fn put_layer_with(
        &mut self,
        layer: &Layer,
        operation: &Operation,
        data: &str,
        lifetime: Lifetime,
        effects: Option<&str>,
    ) -> Result<Stored> {
        if operation.document.kind() == OperationKind::Query {
            let cause = "put: `layer` is for a mutation; use `writeQuery` for a query";
            return Err(Error::InvalidRequest(cause.to_owned()));
        }
        let bytes = data.len() + operation.variables.weight();
        let (operation, data) = (operation.clone(), data.to_owned());
        let effects = effects.map(str::to_owned);
        self.in_layer(layer, bytes, move |cache, at| {
            let tape = cache.parse(&data)?;
            let response =
                cache.check_response(&operation, tape.root(), None, effects.as_deref())?;
            cache.draft_optimistic(&response, at, lifetime)
        })
    }

    fn draft_optimistic(
        &self,
        response: &Response<'_>,
        layer: usize,
        lifetime: Lifetime,
    ) -> Result<(Change, Stored)> {
        let mut drafts = Drafts::new(&self.graph, Some(layer), self.timeline.stamp());
        let options = Options {
            origin: Origin::Other,
            ..Options::by_app(drafts.stamp, lifetime, Reach::Memory, self.meta.horizon)
        };
        let (mut report, tasks) = self.draft_response(&mut drafts, &options, response)?;
        // Its list may be stored only later, so `gc` must not take a new member for garbage.
        for member in tasks.iter().flat_map(Task::added) {
            drafts.edit(member, |draft, _| {
                if draft.exists() {
                    draft.retain(Reach::Memory);
                }
                Ok(())
            })?;
        }
        let warnings = std::mem::take(&mut report.warnings);
        let stored = Stored { unsaved: Some(Unsaved::NotRequested), warnings };
        Ok((Change::from(drafts).reported(report, Reach::Memory), stored))
    }
}
