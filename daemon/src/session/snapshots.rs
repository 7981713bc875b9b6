//! The graph as an Apollo snapshot: `extract` and `restore`.

use std::collections::BTreeMap;

use gqlcache_engine::limits::RESULT_BYTES;
use gqlcache_protocol::{Error, ErrorKind, Extract, Json, Restore, Snapshot, Written};
use serde_json::value::RawValue;

use super::Result;
use super::opened::Opened;
use super::outcomes::written;
use crate::cache::Event;
use crate::translate::storage_error;

/// How much of a snapshot is read for each hold of the cache's lock.
const STEP_BYTES: usize = 256 << 10;

/// The parts of a snapshot, joined. Each field is JSON text without its brackets.
#[derive(Default)]
struct Joined {
    objects: String,
    root_fields: String,
    retained_ids: String,
}

impl Opened {
    /// Other apps' requests go on between the steps, as they do between pages.
    pub fn extract(&self, extract: &Extract) -> Result<Snapshot> {
        let page_bytes =
            extract.page_bytes.map(|bytes| bytes.min(RESULT_BYTES as u64 / 2) as usize);
        let wanted_bytes = page_bytes.unwrap_or(RESULT_BYTES);
        let (mut joined, mut cursor) = (Joined::default(), extract.cursor.clone());
        let mut epoch = self.cache.epoch();
        loop {
            let step_bytes = STEP_BYTES.min(wanted_bytes.saturating_sub(joined.bytes()));
            let (part, next) = self.step(|cache| {
                cache.extract(extract.optimistic, cursor.as_deref(), Some(step_bytes))
            })?;
            if self.cache.epoch() != epoch {
                // What was read so far is the old account's.
                (joined, cursor) = (Joined::default(), extract.cursor.clone());
                epoch = self.cache.epoch();
                continue;
            }
            joined
                .add(&part)
                .map_err(|error| storage_error("what is stored is not JSON", error))?;
            cursor = next;
            if cursor.is_none() || joined.bytes() >= wanted_bytes {
                break;
            }
        }
        if page_bytes.is_none() && joined.bytes() >= RESULT_BYTES {
            let message = format!(
                "the snapshot is over {RESULT_BYTES} bytes; ask for it in pages, with `pageBytes`"
            );
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        Ok(Snapshot { store: joined.finish(), cursor })
    }

    pub fn restore(&self, Restore { store, persist, merge, epoch }: &Restore) -> Result<Written> {
        let stored = self.write(*epoch, Event::new("write", "restore"), |cache| {
            cache.restore(store.as_str(), *merge, *persist, self.lifetime)
        })?;
        Ok(written(stored))
    }
}

impl Joined {
    fn add(&mut self, part: &str) -> serde_json::Result<()> {
        for (id, object) in members(part)? {
            match id.as_str() {
                "ROOT_QUERY" => append(&mut self.root_fields, without_brackets(object)),
                "__META" => {
                    if let Some(ids) = members(object.get())?.get("extraRootIds") {
                        append(&mut self.retained_ids, without_brackets(ids));
                    }
                }
                _ => {
                    let member = format!("{}:{object}", serde_json::to_string(&id)?);
                    append(&mut self.objects, &member);
                }
            }
        }
        Ok(())
    }

    fn bytes(&self) -> usize {
        self.objects.len() + self.root_fields.len() + self.retained_ids.len()
    }

    fn finish(self) -> Json {
        let Self { mut objects, root_fields, retained_ids } = self;
        if !root_fields.is_empty() {
            append(&mut objects, &format!(r#""ROOT_QUERY":{{{root_fields}}}"#));
        }
        if !retained_ids.is_empty() {
            append(&mut objects, &format!(r#""__META":{{"extraRootIds":[{retained_ids}]}}"#));
        }
        Json::from_text(format!("{{{objects}}}"))
    }
}

fn members(object: &str) -> serde_json::Result<BTreeMap<String, &RawValue>> {
    serde_json::from_str(object)
}

fn without_brackets(object_or_list: &RawValue) -> &str {
    let text = object_or_list.get();
    text.get(1..text.len() - 1).unwrap_or_default()
}

fn append(list: &mut String, items: &str) {
    if !list.is_empty() {
        list.push(',');
    }
    list.push_str(items);
}
