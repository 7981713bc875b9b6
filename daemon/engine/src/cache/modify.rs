//! Changing and deleting fields by their store names.

use super::change::Change;
use super::fields::{StoreField, store_values};
use super::outcome::Unsaved;
use super::selections::Destination;
use super::{Cache, Cause, object_id};
use crate::base::{Error, Lifetime, Result};
use crate::graph::{Drafts, Fields, Reach, Value};
use crate::json::{self, Kind};
use crate::tracking::history::{self, Event};
use crate::write::{Report, removal};

/// Changes to fields that exist.
#[derive(Debug, Clone)]
pub struct Modify {
    /// The object: the root unless given.
    pub id: Option<String>,
    /// A JSON object from store field names to store values.
    pub set: Option<String>,
    /// Store field names.
    pub delete: Vec<String>,
    /// How long the new values live.
    pub lifetime: Lifetime,
}

/// What came of a [`Modify`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Modified {
    /// A field changed.
    pub modified: bool,
    /// Why it is not all on disk, if it is not.
    pub unsaved: Option<Unsaved>,
}

impl Cache {
    /// Changes or deletes fields. It is a conflict unless those in `expect` have those store values.
    pub fn modify(
        &mut self,
        modify: &Modify,
        to: Destination<'_>,
        expect: Option<&str>,
    ) -> Result<Modified> {
        let id = object_id(modify.id.as_deref());
        let expect = self.parse(expect.unwrap_or("{}"))?;
        for (name, expected) in store_values(expect.root(), "expect")?.members() {
            let found = self.store_value(&id, &name, matches!(to, Destination::Layer(_)))?;
            if !found.is_some_and(|found| json::same(&found.to_json(), expected.raw())) {
                return Err(Error::Conflict(format!(
                    "{}.{name} has changed since it was read",
                    id.name()
                )));
            }
        }
        if let Destination::Layer(layer) = to {
            let (bytes, modify) =
                (modify.set.iter().chain(&modify.delete).map(String::len).sum(), modify.clone());
            return self.in_layer(layer, bytes, move |cache, at| {
                cache.draft_modify(&modify, Some(at), Reach::Memory)
            });
        }
        self.or_in_memory(to.unsaved(), |cache, unsaved| {
            let (change, modified) = cache.draft_modify(modify, None, Unsaved::reach(unsaved))?;
            cache.commit(change, Cause::Write)?;
            Ok(Modified { unsaved: unsaved.or(modified.unsaved), ..modified })
        })
    }

    fn draft_modify(
        &self,
        modify: &Modify,
        layer: Option<usize>,
        reach: Reach,
    ) -> Result<(Change, Modified)> {
        let id = object_id(modify.id.as_deref());
        let set = self.parse(modify.set.as_deref().unwrap_or("{}"))?;
        let mut drafts = Drafts::new(&self.graph, layer, self.timeline.stamp());
        let typename = self.typename(&drafts, &id)?;
        let mut outcome = Modified {
            modified: false,
            unsaved: (reach == Reach::Memory).then_some(Unsaved::NotRequested),
        };

        for (name, json) in store_values(set.root(), "set")?.members() {
            drafts.edit(&id.holding(&name), |draft, drafts| {
                let Some(before) = draft.visible(&name).map(|before| before.value.clone()) else {
                    return Ok(());
                };
                let field = StoreField {
                    typename: typename.as_deref(),
                    name: &name,
                    lifetime: modify.lifetime,
                    reach,
                };
                let value =
                    before.replaced_by(Value::from_json(json, self.validity(&field, drafts.stamp)));
                let (is_news, is_withheld) =
                    self.set_store_value(draft, &field, value, drafts.stamp);
                // Apollo compares by identity, so any list or object counts as a change.
                outcome.modified |= is_news || matches!(json.kind(), Kind::List | Kind::Object);
                outcome.unsaved = outcome.unsaved.or(is_withheld.then_some(Unsaved::Policy));
                Ok(())
            })?;
        }
        let mut report = Report::default();
        for fields in modify.delete.iter().map(|name| Fields::Exactly(name.into())) {
            outcome.modified |=
                removal::evict(&mut drafts, &id, &fields, self.meta.horizon, reach)?;
            report.events.push(Event::new(&id, &fields, drafts.stamp, history::Kind::Evicted));
        }
        Ok((Change::from(drafts).reported(report, reach), outcome))
    }
}
