//! Named JSON values: local state that belongs to no query.

use super::change::Change;
use super::{Cache, Cause, Stored, Unsaved};
use crate::base::digest::WHOLE;
use crate::base::store::space;
use crate::base::{Result, Stamp, Text, Validity};
use crate::graph::{Drafts, Field, Keep, Reach, RecordId, Value};
use crate::tracking::answer::{Answer, Outcome, Status};
use crate::tracking::footprint::{Dependencies, Footprint};

/// The one field of a value's record.
const FIELD: Text = Text::new_inline("value");

impl Cache {
    /// A named value's JSON text.
    pub fn value(&self, name: &str) -> Result<Answer> {
        Ok(self.evaluate_value(name)?.at(self.timeline.now()))
    }

    /// Sets a named value, which does not expire.
    pub fn set_value(&mut self, name: &str, json: &str, persist: bool) -> Result<Stored> {
        let tape = self.parse(json)?;
        let value = Value::scalar(&tape.root().compact());
        self.or_in_memory((!persist).then_some(Unsaved::NotRequested), |cache, unsaved| {
            let mut drafts = Drafts::new(&cache.graph, None, cache.timeline.stamp());
            let validity =
                Validity { written: drafts.stamp, expires: Stamp::NEVER, gone: Stamp::NEVER };
            let keep = if unsaved.is_none() { Keep::Saved } else { Keep::InMemory };
            drafts.edit(&record(name), |draft, _| {
                Ok(draft.set(&FIELD, value.clone(), validity, keep))
            })?;
            cache.commit(Change::from(drafts), Cause::Write)?;
            Ok(Stored { unsaved, warnings: Vec::new() })
        })
    }

    /// Removes a named value from memory and disk.
    pub fn delete_value(&mut self, name: &str) -> Result<()> {
        let mut drafts = Drafts::new(&self.graph, None, self.timeline.stamp());
        drafts.edit(&record(name), |draft, _| Ok(draft.remove(&FIELD, Reach::Disk)))?;
        self.commit(Change::from(drafts), Cause::Evict)
    }

    pub(super) fn evaluate_value(&self, name: &str) -> Result<Outcome> {
        let (id, now) = (record(name), self.timeline.now());
        let record = self.graph.view(false, now).record(&id)?;
        let field = record.field(&FIELD, now);
        let found = |field: &Field| Answer {
            status: Status::Hit,
            data: Some(field.value.to_json().into()),
            ..Answer::default()
        };
        let mut footprint = Footprint::default();
        footprint.add(id.digest(), WHOLE);
        Ok(Outcome {
            answer: field.map(found).unwrap_or_default(),
            received: field.map_or(Stamp::NEVER, |field| field.validity.written),
            holds_until: Stamp::NEVER,
            invalidated: Stamp::ZERO,
            dependencies: Dependencies { footprint, timed: false },
        })
    }
}

fn record(name: &str) -> RecordId {
    RecordId::new(space::VALUE, name)
}
