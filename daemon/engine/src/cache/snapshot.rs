//! Apollo's snapshots, out and in.

use foldhash::HashSet;

use super::change::Change;
use super::fields::{StoreField, store_values};
use super::{Cache, Cause, Stored, Unsaved};
use crate::base::store::{Edit, space};
use crate::base::{Error, Lifetime, Result, Stamp, TYPENAME, limits};
use crate::graph::names::is_stand_in;
use crate::graph::{Drafts, ROOT_QUERY, Reach, Record, RecordId, Value, value};
use crate::json::{self, Json, Kind};

const META: &str = "__META";
const RETAINED: &str = "extraRootIds";

impl Cache {
    /// A page of the graph as a snapshot, and the cursor of the next page if there may be one.
    /// Without `page_bytes`, it is all of the graph or an error.
    pub fn extract(
        &self,
        optimistic: bool,
        cursor: Option<&str>,
        page_bytes: Option<usize>,
    ) -> Result<(String, Option<String>)> {
        let is_cursor = |id: &RecordId| [space::ROOT, space::OBJECT].contains(&id.space());
        let wrong = || Error::InvalidRequest("extract: that is not a cursor".to_owned());
        let mut after = cursor
            .map(|key| RecordId::from_key(key.as_bytes()).filter(is_cursor).ok_or_else(wrong))
            .transpose()?;
        let now = self.timeline.now();
        let view = self.graph.view(optimistic, now);
        let held: HashSet<_> = self.retained.keys().map(|(_, digest)| *digest).collect();
        let room = page_bytes
            .map_or(limits::RESULT_BYTES, |bytes| bytes.clamp(1, limits::RESULT_BYTES / 2));

        let mut page = SnapshotPage::default();
        let mut space = after.as_ref().map_or(space::OBJECT, RecordId::space);
        loop {
            let step = self.graph.scan(&RecordId::new(space, ""), after.as_ref())?;
            match (step.is_empty(), space) {
                (true, space::ROOT) => return Ok((page.finish(), None)),
                (true, _) => (space, after) = (space::ROOT, None),
                _ => {}
            }
            for found in step {
                let record = view.over(&found.id, found.saved);
                let fields: Vec<_> = record
                    .live(now)
                    .filter(|field| field.validity.gone > now && !is_stand_in(&field.name))
                    .map(|field| (&field.name, &field.value))
                    .collect();
                if !fields.is_empty() {
                    page.add(
                        &found.id,
                        &fields,
                        record.retains > 0 || held.contains(&found.id.digest()),
                    );
                }
                if page.bytes >= room {
                    let cursor = String::from_utf8_lossy(found.id.key()).into_owned();
                    let too_large = || {
                        Error::TooLarge(format!(
                            "the snapshot is over {room} bytes; ask for it in pages, with `pageBytes`"
                        ))
                    };
                    return page_bytes.map(|_| (page.finish(), Some(cursor))).ok_or_else(too_large);
                }
                after = Some(found.id);
            }
        }
    }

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

#[derive(Default)]
struct SnapshotPage {
    objects: Vec<String>,
    root_fields: Vec<String>,
    retained: Vec<String>,
    bytes: usize,
}

impl SnapshotPage {
    fn add(&mut self, id: &RecordId, fields: &[(&crate::base::Text, &Value)], is_retained: bool) {
        let mut text = String::new();
        value::write_object(&mut text, fields.iter().copied());
        self.bytes += text.len() + 2 * id.name().len();
        if id.space() == space::ROOT {
            return self.root_fields.push(text[1..text.len() - 1].to_owned());
        }
        self.objects.push(format!("{}:{text}", json::quote(id.name())));
        self.retained.extend(is_retained.then(|| json::quote(id.name())));
    }

    fn finish(mut self) -> String {
        if !self.root_fields.is_empty() {
            self.objects.push(format!(r#""{ROOT_QUERY}":{{{}}}"#, self.root_fields.join(",")));
        }
        if !self.retained.is_empty() {
            self.objects
                .push(format!(r#""{META}":{{"{RETAINED}":[{}]}}"#, self.retained.join(",")));
        }
        format!("{{{}}}", self.objects.join(","))
    }
}
