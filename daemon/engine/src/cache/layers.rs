//! Optimistic layers.
//!
//! A layer holds only the fields that it wrote. Where a write rests on what lies below, as an
//! append to a list does, the layer keeps it as a step, and takes it again when that changes.

use std::sync::Arc;

use foldhash::HashSet;

use super::change::Change;
use super::{Cache, Cause};
use crate::base::Result;
use crate::base::digest::WHOLE;
use crate::base::store::space;
use crate::graph::{Field, Fields, Record, RecordId, Tier};
use crate::tracking::footprint::Changes;

/// Past this many steps, a layer keeps what they have made, and no longer follows what lies below.
const MOST_STEPS: usize = 64;

/// Names an optimistic layer. Each owner has names of its own.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Layer {
    /// The connection.
    pub owner: u64,
    /// Its name for the layer.
    pub name: String,
}

/// What it takes to make a layer again.
pub(super) struct LayerLog {
    layer: Layer,
    /// What the writes that are no steps have made.
    start: Tier,
    steps: Vec<Step>,
    /// The digests of the records that the steps read or write.
    rests_on: HashSet<u64>,
}

struct Step {
    /// Drafts it again, given the layer's position.
    draft: Box<DraftStep>,
    bytes: usize,
}

type DraftStep = dyn Fn(&Cache, usize) -> Result<Change> + Send;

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

    /// Commits the change that `draft` makes in a layer, which is made if need be. `draft` gets the
    /// layer's position, and may be called again later. `bytes` is the memory that it holds.
    pub(super) fn in_layer<T>(
        &mut self,
        layer: &Layer,
        bytes: usize,
        draft: impl Fn(&Self, usize) -> Result<(Change, T)> + Send + 'static,
    ) -> Result<T> {
        let known = self.layers.iter().position(|log| log.layer == *layer);
        let at = known.unwrap_or(self.layers.len());
        let (change, outcome) = draft(self, at)?;
        if known.is_none() {
            let (start, steps, rests_on) = Default::default();
            self.layers.push(LayerLog { layer: layer.clone(), start, steps, rests_on });
            self.graph.layers.push(Tier::default());
        }
        let (written, rests_on) = (change.unsaved.clone(), change.digests_rested_on());
        if let Err(error) = self.commit(change, Cause::Layer) {
            if known.is_none() {
                self.remove_layer(layer);
            }
            return Err(error);
        }

        let log = &mut self.layers[at];
        if rests_on.is_empty() && !written.iter().any(|(id, _)| log.rests_on.contains(&id.digest()))
        {
            written.into_iter().for_each(|(id, record)| log.start.set(id, record));
            return Ok(outcome);
        }
        log.rests_on.extend(rests_on.into_iter().chain(written.iter().map(|(id, _)| id.digest())));
        let draft = Box::new(move |cache: &Self, at| Ok(draft(cache, at)?.0));
        log.add_step(Step { draft, bytes }, &self.graph.layers[at]);
        Ok(outcome)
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
            let left = without(tier, id, |field| fields.include(&field.name));
            if left.is_empty() {
                continue;
            }
            evicted = true;
            for (id, record) in left {
                changes.add(&id, WHOLE);
                tier.set(id, record);
            }
            for (id, record) in without(&log.start, id, |field| fields.include(&field.name)) {
                log.start.set(id, record);
            }
            if log.steps.is_empty() {
                continue;
            }
            let (id, fields) = (id.clone(), fields.clone());
            let draft = Box::new(move |cache: &Self, at: usize| {
                // An effect finds a list only if that has been stored again since.
                let is_evicted = |field: &Field| {
                    fields.include(&field.name) && field.notes().edited_by.is_none()
                };
                let unsaved = without(&cache.graph.layers[at], &id, is_evicted);
                Ok(Change { layer: Some(at), unsaved, ..Change::default() })
            });
            log.add_step(Step { draft, bytes: 0 }, tier);
        }
        evicted
    }

    /// Takes again the steps of each layer, from `lowest` up, that rests on something in `changes`.
    pub(super) fn rebuild_layers(&mut self, lowest: usize, changes: &mut Changes) {
        for at in lowest..self.layers.len() {
            let rests_on = &self.layers[at].rests_on;
            let mut touched = changes.changed.records().iter().chain(changes.renewed.records());
            if !rests_on.is_empty() && touched.any(|(record, _)| rests_on.contains(record)) {
                self.rebuild_layer(at, changes);
            }
        }
    }

    /// For a change that may have touched anything, and is published as such.
    pub(super) fn rebuild_all_layers(&mut self) {
        (0..self.layers.len()).for_each(|at| self.rebuild_layer(at, &mut Changes::default()));
    }

    fn rebuild_layer(&mut self, at: usize, changes: &mut Changes) {
        let before = std::mem::replace(&mut self.graph.layers[at], self.layers[at].start.clone());
        let steps = std::mem::take(&mut self.layers[at].steps);
        let mut take = |step: &Step| {
            let change = (step.draft)(self, at)?;
            let written = change.unsaved.iter().map(|(id, _)| id.digest());
            self.layers[at].rests_on.extend(written.chain(change.digests_rested_on()));
            self.apply(change).map(drop)
        };
        if steps.iter().try_for_each(&mut take).is_ok() {
            touch_all(&before, changes);
            touch_all(&self.graph.layers[at], changes);
            // One mention of each keeps the list short for the layers above.
            changes.changed = std::mem::take(&mut changes.changed).compacted();
        } else {
            // An old guess serves better than half of one.
            self.graph.layers[at] = before;
        }
        self.layers[at].steps = steps;
    }

    pub(super) fn layers_weight(&self) -> usize {
        let steps = self.layers.iter().flat_map(|log| &log.steps).map(|step| 128 + step.bytes);
        self.graph.layers.iter().map(Tier::weight).chain(steps).sum()
    }
}

impl LayerLog {
    /// `made` is the layer with this step taken.
    fn add_step(&mut self, step: Step, made: &Tier) {
        self.steps.push(step);
        if self.steps.len() > MOST_STEPS {
            (self.start, self.steps, self.rests_on) =
                (made.clone(), Vec::new(), HashSet::default());
        }
    }
}

fn touch_all(tier: &Tier, changes: &mut Changes) {
    tier.iter().for_each(|(id, _)| changes.add(id, WHOLE));
}

/// Those of an object's records in a tier that have evicted fields, without them.
fn without(
    tier: &Tier,
    id: &RecordId,
    is_evicted: impl Fn(&Field) -> bool,
) -> Vec<(RecordId, Arc<Record>)> {
    let holds =
        |record: &RecordId| if id.is_root() { record.space() == space::ROOT } else { record == id };
    let is_dropped = |field: &Field| is_evicted(field) && !field.value.is_gap();
    let left = |(id, record): (&RecordId, &Arc<Record>)| {
        let mut record = Record::clone(record);
        record.fields.retain(|field| !is_dropped(field));
        record.retains = if record.fields.is_empty() { 0 } else { record.retains };
        (id.clone(), Arc::new(record))
    };
    tier.iter()
        .filter(|(id, record)| holds(id) && record.fields.iter().any(is_dropped))
        .map(left)
        .collect()
}
