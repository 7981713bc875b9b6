//! Counting what an invalidation would match, in small steps.

use std::collections::BTreeSet;

use super::Cache;
use super::invalidate::Invalidate;
use crate::base::Result;
use crate::entry::{Head, Mapping};
use crate::graph::{Fields, RecordId};
use crate::operation::Key;
use crate::tracking::invalidation::{Selector, Subject};

impl Cache {
    /// How many of the next entries an invalidation would make stale, and the key to go on after.
    pub fn matching_entries(
        &self,
        invalidate: &Invalidate<'_>,
        after: Option<Key>,
    ) -> Result<(u64, Option<Key>)> {
        let selector = invalidate.selector()?;
        let step = self.entries.scan(&*self.graph.store, after)?;
        let mut count = 0;
        for listed in &step {
            count += u64::from(self.matches_entry(&selector, &listed.head)?);
        }
        Ok((count, step.last().map(|last| last.head.key)))
    }

    /// How many of the next objects and root fields an invalidation names, whatever its arguments;
    /// and the id to go on after.
    pub fn matching_objects(
        &self,
        invalidate: &Invalidate<'_>,
        after: Option<&str>,
    ) -> Result<(u64, Option<String>)> {
        let selector = invalidate.selector()?;
        let fields = selector.field.clone().map_or(Fields::All, Fields::Named);
        let (ids, last) = match (&selector.id, &selector.typename) {
            (Some(id), _) => (self.graph.holders(&RecordId::object(id), &fields)?, None),
            (None, Some(typename)) => {
                let (objects, last) = self.objects(Some(typename), after)?;
                (objects.iter().map(|object| RecordId::object(&object.name)).collect(), last)
            }
            (None, None) => (BTreeSet::new(), None),
        };
        let (now, mut count) = (self.timeline.now(), 0);
        for id in ids {
            let record = self.graph.view(false, now).over(&id, self.graph.load(&id)?);
            count += u64::from(record.live(now).any(|field| fields.include(&field.name)));
        }
        Ok((count, last))
    }

    fn matches_entry(&self, selector: &Selector, head: &Head) -> Result<bool> {
        // The head rules most entries out, with no need to load them.
        let wanted_id = selector.id.as_deref().map(RecordId::object);
        let may_hold = |id: &RecordId| id.is_root() || head.footprint.has(id.digest());
        let is_named = selector.operation.is_none() || selector.operation == head.operation;
        if !is_named || !wanted_id.as_ref().is_none_or(may_hold) {
            return Ok(false);
        }
        let Some((entry, _)) = self.entries.get(&*self.graph.store, head.key)? else {
            return Ok(false);
        };
        let mapping = Mapping::decode(&entry.body.mapping).unwrap_or_default();
        let objects =
            mapping.objects.iter().filter(|(_, id)| wanted_id.is_none() || *id == wanted_id);
        let shapes: BTreeSet<_> = objects.map(|(shape, _)| *shape).collect();
        let matches = |field: &Subject<'_>| {
            selector.matches(&self.policies, head.operation.as_deref(), field)
        };
        Ok(shapes.into_iter().any(|at| mapping.shapes[at].check_fields(matches).contains(&true)))
    }
}
