//! Taking in an Apollo snapshot.

use super::change::Change;
use super::extract::{META, RETAINED};
use super::fields::{StoreField, store_values};
use super::{Cache, Cause, Stored, Unsaved};
use crate::base::store::{Edit, space};
use crate::base::{Lifetime, Result, Stamp, TYPENAME};
use crate::graph::{Drafts, Reach, Record, RecordId, Value};
use crate::json::{Json, Kind};

impl Cache {
    /// Replaces the graph and the entries with a snapshot, or with `merge` lays it over them.
    /// Named values and layers stay.
    pub fn restore(
        &mut self,
        snapshot: &str,
        merge: bool,
        persist: bool,
        lifetime: Lifetime,
    ) -> Result<Stored> {
        let tape = self.parse(snapshot)?;
        let snapshot = store_values(tape.root(), "store")?;
        self.or_in_memory((!persist).then_some(Unsaved::NotRequested), |cache, unsaved| {
            let stamp = cache.timeline.stamp();
            let mut drafts = if merge {
                Drafts::new(&cache.graph, None, stamp)
            } else {
                Drafts::blank(&cache.graph, stamp)
            };
            let is_withheld =
                cache.draft_snapshot(&mut drafts, snapshot, lifetime, Unsaved::reach(unsaved))?;
            let change = Change::from(drafts);
            if merge {
                cache.commit(change, Cause::Write)?
            } else {
                cache.replace(change, unsaved.is_none())?
            }
            Ok(Stored {
                unsaved: unsaved.or(is_withheld.then_some(Unsaved::Policy)),
                warnings: Vec::new(),
            })
        })
    }

    /// Says whether the policies kept some of it off the disk.
    fn draft_snapshot(
        &self,
        drafts: &mut Drafts<'_>,
        snapshot: Json<'_>,
        lifetime: Lifetime,
        reach: Reach,
    ) -> Result<bool> {
        let mut is_withheld = false;
        for (id, object) in snapshot.members().filter(|(id, _)| id != META) {
            let object = store_values(object, &format!("store.{id}"))?;
            let id = RecordId::object(&id);
            let stated = object.get(TYPENAME).and_then(Json::as_str).filter(|_| !id.is_root());
            let typename = match stated {
                Some(stated) => Some(stated.into()),
                None => self.typename(drafts, &id)?,
            };
            for (name, json) in object.members().filter(|_| !id.is_transient()) {
                let field =
                    StoreField { typename: typename.as_deref(), name: &name, lifetime, reach };
                let value = Value::from_json(json, self.validity(&field, drafts.stamp));
                is_withheld |= drafts.edit(&id.holding(&name), |draft, drafts| {
                    Ok(self.set_store_value(draft, &field, value, drafts.stamp).1)
                })?;
            }
        }
        let retained = snapshot
            .get(META)
            .and_then(|meta| meta.get(RETAINED))
            .filter(|ids| ids.kind() == Kind::List);
        for id in retained.into_iter().flat_map(Json::items).filter_map(Json::as_str) {
            drafts.edit(&RecordId::object(&id), |draft, _| {
                Ok(draft.exists().then(|| draft.retain(reach)))
            })?;
        }
        Ok(is_withheld)
    }

    /// Commits a change that starts from an empty graph.
    fn replace(&mut self, mut change: Change, on_disk: bool) -> Result<()> {
        let stamp = change.stamp;
        let old =
            self.graph.memory.iter().map(|(id, _)| id).filter(|id| id.space() != space::VALUE);
        change.unsaved.splice(..0, old.map(|id| (id.clone(), Record::empty())).collect::<Vec<_>>());
        change.entries.extend(self.entries.unsaved().map(|entry| (entry.head.key, None)));
        if on_disk {
            change.edits.extend(
                [space::OBJECT, space::ROOT, space::PART, space::HEAD, space::BODY, space::USED]
                    .map(Edit::Clear),
            );
        }
        change.forgets = stamp;
        self.apply(change)?;
        self.graph.loaded.get_mut().shrink(0);
        self.graph.hidden_before = if on_disk { Stamp::ZERO } else { stamp };
        self.emptied = stamp;
        self.rebuild_all_layers();
        self.publish_all(Cause::Write);
        Ok(())
    }
}
