//! Removing an object or a field.

use super::change::Change;
use super::layers::Layer;
use super::{Cache, Cause, object_id};
use crate::base::{Error, Result};
use crate::entry::Mapping;
use crate::graph::{Drafts, Fields, Reach, RecordId};
use crate::json::Input;
use crate::operation::Key;
use crate::plan::names;
use crate::tracking::history::Kind;
use crate::write::{Report, removal};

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
            let bytes = id.weight() + fields.prefix().len();
            return self.in_layer(layer, bytes, move |cache, at| {
                cache.draft_evict(&id, std::slice::from_ref(&fields), Some(at))
            });
        }
        let (change, was_stored) = self.draft_evict(&id, std::slice::from_ref(&fields), None)?;
        let mut changes = self.apply(change)?;
        let was_in_layer = self.evict_from_layers(&id, &fields, &mut changes);
        self.publish(changes, 0, Cause::Evict);
        Ok(was_stored || was_in_layer)
    }

    /// Removes an entry and evicts its root fields, so that its query misses. Says whether it was there.
    pub fn remove_entry(&mut self, key: Key) -> Result<bool> {
        let Some((entry, _)) = self.entries.get(&*self.graph.store, key)? else { return Ok(false) };
        let shapes = Mapping::decode_shapes(&entry.body.mapping).unwrap_or_default();
        let names = shapes
            .into_iter()
            .take(1)
            .flat_map(|root| root.fields)
            .filter_map(|field| field.store_name);
        let fields: Vec<_> =
            names.filter(|name| !name.starts_with("__")).map(Fields::Exactly).collect();
        let (mut change, _) = self.draft_evict(&RecordId::root(), &fields, None)?;
        change.unsave_entry(key);
        change.set_unsaved_entry(key, None);
        self.commit(change, Cause::Evict).map(|()| true)
    }

    fn draft_evict(
        &self,
        id: &RecordId,
        all: &[Fields],
        layer: Option<usize>,
    ) -> Result<(Change, bool)> {
        let mut drafts = Drafts::new(&self.graph, layer, self.timeline.stamp());
        let reach = if layer.is_some() { Reach::Memory } else { Reach::Disk };
        let (mut report, mut evicted) = (Report::default(), false);
        for fields in all {
            evicted |= removal::evict(&mut drafts, id, fields, self.meta.horizon, reach)?;
            report.note_removal(id, fields.clone(), drafts.stamp, Kind::Evicted);
        }
        Ok((Change::from(drafts).reported(report, reach), evicted))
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
