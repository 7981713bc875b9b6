//! Changes to the graph, gathered aside so that a request takes effect whole or not at all.

use std::sync::Arc;

use foldhash::HashMap;

use super::draft::Draft;
use super::field::Field;
use super::id::RecordId;
use super::names::split_suffix;
use super::record::Record;
use super::renewals::Renewed;
use super::tiers::{Graph, View};
use super::value::Value;
use crate::base::digest::{self, Mask};
use crate::base::{Result, Stamp};

/// The records that one request has touched.
pub struct Drafts<'g> {
    /// The graph before the request, without the layer that is being written and those above it.
    below: View<'g>,
    pub layer: Option<usize>,
    /// The graph is being replaced.
    is_blank: bool,
    pub stamp: Stamp,
    pub records: HashMap<RecordId, Draft>,
    /// Saved records that only get new times.
    pub renewed: Renewed,
}

impl<'g> Drafts<'g> {
    /// `layer` may be one past the last, for a layer that is new.
    pub fn new(graph: &'g Graph, layer: Option<usize>, stamp: Stamp) -> Self {
        let below = View { graph, layers: layer.unwrap_or(0), now: stamp };
        let (records, renewed) = Default::default();
        Self { below, layer, is_blank: false, stamp, records, renewed }
    }

    /// Drafts that start from an empty graph.
    pub fn blank(graph: &'g Graph, stamp: Stamp) -> Self {
        Self { is_blank: true, ..Self::new(graph, None, stamp) }
    }

    pub fn graph(&self) -> &'g Graph {
        self.below.graph
    }

    /// An object as it was before the request, without the layer that is being written.
    pub fn before(&self, id: &RecordId) -> Result<Arc<Record>> {
        self.below.record(id)
    }

    /// Changes one record. `change` can look at the others meanwhile.
    pub fn edit<T>(
        &mut self,
        id: &RecordId,
        change: impl FnOnce(&mut Draft, &Self) -> Result<T>,
    ) -> Result<T> {
        let (id, mut draft) = match self.records.remove_entry(id) {
            Some(begun) => begun,
            None => (id.clone(), self.begin(id)?),
        };
        let outcome = change(&mut draft, self);
        self.records.insert(id, draft);
        outcome
    }

    /// An object's field as it stands.
    pub fn field(&self, owner: &RecordId, name: &str) -> Result<Option<Field>> {
        let id = owner.holding(name);
        Ok(match self.records.get(&id) {
            Some(draft) => draft.visible(name).cloned(),
            None => self.begin(&id)?.visible(name).cloned(),
        })
    }

    /// A member of an unidentified object, or a field of the object that a link leads to, in any context.
    pub fn member(&self, of: &Value, name: &str) -> Result<Option<Value>> {
        let Value::Link(id) = of else { return Ok(of.get(name).cloned()) };
        let find = |draft: &Draft| {
            let names = draft.names().into_iter().filter(|each| split_suffix(each).0 == name);
            names.filter_map(|name| draft.visible(&name)).map(|field| field.value.clone()).next()
        };
        Ok(match self.records.get(id) {
            Some(draft) => find(draft),
            None => find(&self.begin(id)?),
        })
    }

    /// The digest of each record, with the fields that the request has data for.
    pub fn covered(&self) -> impl Iterator<Item = (u64, Mask)> {
        let drafted = self.records.iter();
        let drafted = drafted.map(|(id, draft)| (id.digest(), draft.written | draft.passed_over));
        drafted.chain(self.renewed.records())
    }

    /// A saved record, which may be empty, unless memory, an eviction or this request has a say in it.
    pub fn only_saved(&self, id: &RecordId) -> Result<Option<Arc<Record>>> {
        let graph = self.graph();
        if graph.memory.get(id).is_some() || self.records.contains_key(id) {
            return Ok(None);
        }
        Ok(Some(graph.saved(id)?).filter(|saved| saved.eviction.is_none() && !saved.is_damaged))
    }

    /// Saves a record in place of one for which [`Drafts::only_saved`] gives an empty one.
    pub fn create(&mut self, id: &RecordId, record: Record, fields: Mask) {
        let draft = self.draft(Arc::new(record), None, self.graph().hidden_before_in(id));
        let draft = Draft { base_is_dirty: true, changed: fields, written: fields, ..draft };
        self.records.insert(id.clone(), draft);
    }

    fn begin(&self, id: &RecordId) -> Result<Draft> {
        let graph = self.graph();
        let (base, top, hidden_before) = match self.layer {
            Some(layer) => (
                self.below.record(id)?,
                graph.layers.get(layer).and_then(|l| l.get(id)),
                Stamp::ZERO,
            ),
            None if self.is_blank => (Record::empty(), None, Stamp::ZERO),
            None => (graph.saved(id)?, graph.memory.get(id), graph.hidden_before_in(id)),
        };
        if !base.is_damaged || self.layer.is_some() {
            return Ok(self.draft(base, top, hidden_before));
        }
        let (changed, replaced) = (digest::WHOLE, digest::WHOLE);
        Ok(Draft {
            base_is_dirty: true,
            changed,
            replaced,
            ..self.draft(base.emptied(), top, hidden_before)
        })
    }

    fn draft(&self, base: Arc<Record>, top: Option<&Arc<Record>>, hidden_before: Stamp) -> Draft {
        Draft {
            base,
            top: top.cloned().unwrap_or_else(Record::empty),
            base_is_dirty: false,
            top_is_dirty: false,
            changed: 0,
            replaced: 0,
            written: 0,
            passed_over: 0,
            hidden_before,
            in_layer: self.layer.is_some(),
            stamp: self.stamp,
        }
    }
}
