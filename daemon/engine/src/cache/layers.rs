//! Optimistic layers.
//!
//! A layer holds only the fields that it wrote. Where it merged into a value below it, as by
//! appending to a list, it also keeps its steps, and takes them again when that value changes.

use std::sync::Arc;

use foldhash::HashSet;

use super::commit::Change;
use super::{Cache, Cause, Modify, Write};
use crate::base::digest::WHOLE;
use crate::base::store::space;
use crate::base::{Lifetime, Result};
use crate::graph::{Record, RecordId, Tier};
use crate::operation::Operation;
use crate::tracking::footprint::Changes;
use crate::tracking::removals::Fields;

/// Names an optimistic layer. Each owner has names of its own.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Layer {
    /// The connection.
    pub owner: u64,
    /// Its name for the layer.
    pub name: String,
}

pub(super) struct LayerLog {
    layer: Layer,
    steps: Vec<Step>,
    rests_on_below: bool,
}

pub(super) enum Step {
    Write {
        operation: Operation,
        id: Option<String>,
        data: String,
        overwrite: bool,
        lifetime: Lifetime,
    },
    Modify(Modify),
    /// An eviction inside the layer.
    Hide(RecordId, Fields),
    /// An eviction from the whole cache.
    Drop(RecordId, Fields),
}

impl Cache {
    /// Ends a layer, if it exists.
    pub fn remove_layer(&mut self, layer: &Layer) {
        self.remove_layers(|each| each == layer);
    }

    /// An owner's layers.
    pub fn layers(&self, owner: u64) -> impl Iterator<Item = &Layer> {
        self.layers.iter().map(|log| &log.layer).filter(move |layer| layer.owner == owner)
    }

    pub(super) fn remove_layers(&mut self, is_ending: impl Fn(&Layer) -> bool) {
        let (mut changes, mut lowest) = (Changes::default(), None);
        while let Some(at) = self.layers.iter().rposition(|log| is_ending(&log.layer)) {
            self.layers.remove(at);
            touch_all(&self.graph.layers.remove(at), &mut changes);
            lowest = Some(at);
        }
        if let Some(lowest) = lowest {
            self.publish(changes, lowest, Cause::Layer);
        }
    }

    /// Commits the change that `draft` makes in a layer, which is made if need be.
    pub(super) fn in_layer<T>(
        &mut self,
        layer: &Layer,
        step: Step,
        draft: impl FnOnce(&Self, usize) -> Result<(Change, T)>,
    ) -> Result<T> {
        let known = self.layers.iter().position(|log| log.layer == *layer);
        let at = known.unwrap_or(self.layers.len());
        let (change, outcome) = draft(self, at)?;
        if known.is_none() {
            self.layers.push(LayerLog {
                layer: layer.clone(),
                steps: Vec::new(),
                rests_on_below: false,
            });
            self.graph.layers.push(Tier::default());
        }
        let rests_on_below = change.rests_on_below;
        self.layers[at].steps.push(step);
        let committed = self.commit(change, Cause::Layer);
        match (&committed, known) {
            (Ok(()), _) => self.layers[at].rests_on_below |= rests_on_below,
            (Err(_), Some(_)) => drop(self.layers[at].steps.pop()),
            (Err(_), None) => self.remove_layer(layer),
        }
        committed.map(|()| outcome)
    }

    /// Takes fields out of every layer, and says whether any had them.
    pub(super) fn evict_from_layers(
        &mut self,
        id: &RecordId,
        fields: &Fields,
        changes: &mut Changes,
    ) -> bool {
        let mut evicted = false;
        for (tier, log) in self.graph.layers.iter_mut().zip(&mut self.layers) {
            if drop_fields(tier, id, fields, changes) {
                log.steps.push(Step::Drop(id.clone(), fields.clone()));
                evicted = true;
            }
        }
        evicted
    }

    /// Takes again the steps of each layer, from `lowest` up, whose ground `changes` have moved.
    pub(super) fn rebuild_layers(&mut self, lowest: usize, changes: &mut Changes) {
        for at in lowest..self.layers.len() {
            if !self.layers[at].rests_on_below {
                continue;
            }
            let changed: HashSet<_> =
                changes.changed.records().iter().map(|(record, _)| *record).collect();
            if !self.graph.layers[at].iter().any(|(id, _)| changed.contains(&id.digest())) {
                continue;
            }
            let before = std::mem::take(&mut self.graph.layers[at]);
            let steps = std::mem::take(&mut self.layers[at].steps);
            if steps.iter().try_for_each(|step| self.take_step(at, step, changes)).is_ok() {
                touch_all(&before, changes);
                touch_all(&self.graph.layers[at], changes);
            } else {
                // An old guess serves better than half of one.
                self.graph.layers[at] = before;
            }
            self.layers[at].steps = steps;
        }
    }

    pub(super) fn layers_weight(&self) -> usize {
        let steps = self.layers.iter().flat_map(|log| &log.steps).map(Step::weight);
        self.graph.layers.iter().map(Tier::weight).chain(steps).sum()
    }

    fn take_step(&mut self, at: usize, step: &Step, changes: &mut Changes) -> Result<()> {
        let change = match step {
            Step::Write { operation, id, data, overwrite, lifetime } => {
                let write = Write {
                    operation,
                    id: id.as_deref(),
                    data,
                    overwrite: *overwrite,
                    lifetime: *lifetime,
                };
                let tape = self.parse(data)?;
                self.draft_write(&write, &self.normalize(&write, &tape, true)?, Some(at), false)?.0
            }
            Step::Modify(modify) => self.draft_modify(modify, Some(at), false)?.0,
            Step::Hide(id, fields) => self.draft_evict(id, fields, Some(at))?.0,
            Step::Drop(id, fields) => {
                drop_fields(&mut self.graph.layers[at], id, fields, changes);
                return Ok(());
            }
        };
        self.apply(change).map(drop)
    }
}

impl Step {
    fn weight(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Write { operation, data, .. } => data.len() + operation.variables.weight(),
                Self::Modify(Modify { set, delete, .. }) => {
                    set.iter().chain(delete).map(String::len).sum()
                }
                Self::Hide(id, fields) | Self::Drop(id, fields) => {
                    id.weight() + fields.prefix().len()
                }
            }
    }
}

fn touch_all(tier: &Tier, changes: &mut Changes) {
    tier.iter().for_each(|(id, _)| changes.changed.add(id.digest(), WHOLE));
}

fn drop_fields(tier: &mut Tier, id: &RecordId, fields: &Fields, changes: &mut Changes) -> bool {
    let holds =
        |record: &RecordId| if id.is_root() { record.space() == space::ROOT } else { record == id };
    let is_dropped =
        |field: &crate::graph::Field| fields.include(&field.name) && !field.value.is_gap();
    let touched =
        tier.iter().filter(|(id, record)| holds(id) && record.fields.iter().any(is_dropped));
    let touched: Vec<_> = touched.map(|(id, record)| (id.clone(), Record::clone(record))).collect();
    let any = !touched.is_empty();
    for (id, mut record) in touched {
        record.fields.retain(|field| !is_dropped(field));
        record.retains = if record.fields.is_empty() { 0 } else { record.retains };
        changes.changed.add(id.digest(), WHOLE);
        tier.set(id, Arc::new(record));
    }
    any
}
