//! Removing an object or a field.

use super::commit::Change;
use super::layers::Step;
use super::{Cache, Cause, Layer, object_id};
use crate::base::store::space;
use crate::base::{Error, Result};
use crate::graph::{Drafts, RecordId};
use crate::json::Input;
use crate::plan::names;
use crate::tracking::removals::Fields;

/// An object or a field to remove.
#[derive(Debug, Clone, Copy, Default)]
pub struct Evict<'a> {
    /// The object: the root unless given.
    pub id: Option<&'a str>,
    /// Only this field.
    pub field: Option<&'a str>,
    /// Only with exactly these arguments, as a JSON object.
    pub args: Option<&'a str>,
}

impl Cache {
    /// Removes an object or a field, and says whether it was there. With a layer, it is only hidden.
    /// Without one it leaves every tier, or the request fails.
    pub fn evict(&mut self, evict: &Evict<'_>, layer: Option<&Layer>) -> Result<bool> {
        let id = object_id(evict.id);
        let fields = self.fields_to_evict(&id, evict)?;
        if let Some(layer) = layer {
            let step = Step::Hide(id.clone(), fields.clone());
            return self.in_layer(layer, step, |cache, layer| {
                cache.draft_evict(&id, &fields, Some(layer))
            });
        }
        let (change, was_stored) = self.draft_evict(&id, &fields, None)?;
        let stamp = change.stamp;
        let mut changes = self.apply(change)?;
        let was_in_layer = self.evict_from_layers(&id, &fields, &mut changes);
        self.removals.note(id, fields, stamp);
        self.publish(changes, 0, Cause::Evict);
        Ok(was_stored || was_in_layer)
    }

    pub(super) fn draft_evict(
        &self,
        id: &RecordId,
        fields: &Fields,
        layer: Option<usize>,
    ) -> Result<(Change, bool)> {
        let mut drafts = Drafts::new(&self.graph, layer, self.timeline.stamp());
        let until = self.meta.horizon;
        let mut evicted = false;
        let mut evict = |record: &RecordId| {
            evicted |= drafts.edit(record, |draft, _| {
                if *fields == Fields::All && !id.is_root() {
                    return Ok(draft.clear(until));
                }
                let names = draft.names().into_iter().filter(|name| fields.include(name));
                Ok(names.filter(|name| draft.remove(name, layer.is_none())).count() > 0)
            })?;
            Ok(())
        };
        if id.is_root() {
            let prefix = RecordId::new(space::ROOT, fields.prefix());
            self.graph.each(&prefix, |found| {
                if fields.include(found.id.name()) { evict(&found.id) } else { Ok(()) }
            })?;
        } else {
            evict(id)?;
        }
        if *fields != Fields::All {
            self.evict_if_emptied(&mut drafts, id)?;
        }
        Ok((drafts.into(), evicted))
    }

    /// LiveSet an object as gone if it has lost its last field.
    pub(super) fn evict_if_emptied(&self, drafts: &mut Drafts<'_>, id: &RecordId) -> Result<()> {
        if id.is_root() {
            return Ok(());
        }
        drafts.edit(id, |draft, _| {
            draft.evict_if_emptied(self.meta.horizon);
            Ok(())
        })
    }

    fn fields_to_evict(&self, id: &RecordId, evict: &Evict<'_>) -> Result<Fields> {
        let (name, args) = match (evict.field, evict.args) {
            (None, None) => return Ok(Fields::All),
            (None, Some(_)) => {
                return Err(Error::InvalidRequest("evict: `args` needs a `fieldName`".to_owned()));
            }
            (Some(name), None) => return Ok(Fields::Named(name.into())),
            (Some(name), args) => (name, Input::parameter(args, "args")?),
        };
        let top = Drafts::new(&self.graph, Some(self.graph.layers.len()), self.timeline.now());
        let policy = self.policies.of(self.typename(&top, id)?.as_deref()).fields.get(name);
        let call =
            names::Call { name, args: Some(&args), directives: &[], variables: &Input::EMPTY };
        Ok(Fields::Exactly(names::store_name(&call, policy.map(AsRef::as_ref), false)))
    }
}
