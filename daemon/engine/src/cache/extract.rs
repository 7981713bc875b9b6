//! The graph as an Apollo snapshot.

use foldhash::HashSet;

use super::Cache;
use crate::base::store::space;
use crate::base::{Error, Result, Stamp, limits};
use crate::graph::names::is_stand_in;
use crate::graph::{ROOT_QUERY, Record, RecordId, Scanned, value};
use crate::json;

/// A snapshot lists its retained objects under these two keys.
pub(super) const META: &str = "__META";
pub(super) const RETAINED: &str = "extraRootIds";

/// A [`Cache::extract`] that is under way.
pub struct Extraction {
    optimistic: bool,
    page_bytes: Option<usize>,
    /// The record after which its page begins.
    cursor: Option<RecordId>,
    /// When the cache had last been emptied, as its last step saw it.
    emptied: Stamp,
    page: Page,
}

/// What has been read, as pieces of JSON.
#[derive(Default)]
struct Page {
    objects: Vec<String>,
    root_fields: Vec<String>,
    retained: Vec<String>,
    bytes: usize,
    /// The last record read.
    last: Option<RecordId>,
    is_full: bool,
}

impl Cache {
    /// A page of the graph as a snapshot, and the cursor of the next page if there may be one.
    /// Without `page_bytes`, it is all of the graph or an error.
    pub fn extract(
        &self,
        optimistic: bool,
        cursor: Option<&str>,
        page_bytes: Option<usize>,
    ) -> Result<(String, Option<String>)> {
        let mut extraction = Extraction::new(optimistic, cursor, page_bytes)?;
        while self.continue_extract(&mut extraction)? {}
        Ok(extraction.finish())
    }

    /// Takes one step, and says whether there are more. Other calls may come between two steps. If
    /// one of them empties the cache, the page starts again, and has none of the old data.
    pub fn continue_extract(&self, extraction: &mut Extraction) -> Result<bool> {
        if std::mem::replace(&mut extraction.emptied, self.emptied) != self.emptied {
            extraction.page = Page::default();
        }
        let Extraction { optimistic, page_bytes, cursor, page, .. } = extraction;
        let room = page_bytes
            .map_or(limits::RESULT_BYTES, |bytes| bytes.clamp(1, limits::RESULT_BYTES / 2));
        let view = self.graph.view(*optimistic, self.timeline.now());
        let held: HashSet<_> = self.retained.keys().map(|(_, digest)| *digest).collect();

        let step = self.next_records(page.last.as_ref().or(cursor.as_ref()))?;
        let has_more = !step.is_empty();
        for Scanned { id, saved, .. } in step {
            let record = view.over(&id, saved);
            page.add(&id, &record, view.now, record.retains > 0 || held.contains(&id.digest()));
            page.last = Some(id);
            page.is_full = page.bytes >= room;
            if page.is_full {
                break;
            }
        }
        if page.is_full && page_bytes.is_none() {
            let cause =
                format!("the snapshot is over {room} bytes; ask for it in pages, with `pageBytes`");
            return Err(Error::TooLarge(cause));
        }
        Ok(has_more && !page.is_full)
    }

    /// The next objects, and after the last of those the next root fields.
    fn next_records(&self, after: Option<&RecordId>) -> Result<Vec<Scanned>> {
        let space = after.map_or(space::OBJECT, RecordId::space);
        let step = self.graph.scan(&RecordId::new(space, ""), after)?;
        if step.is_empty() && space == space::OBJECT {
            return self.graph.scan(&RecordId::new(space::ROOT, ""), None);
        }
        Ok(step)
    }
}

impl Extraction {
    /// Takes the parameters of [`Cache::extract`]. [`Cache::continue_extract`] does the work.
    pub fn new(optimistic: bool, cursor: Option<&str>, page_bytes: Option<usize>) -> Result<Self> {
        let is_cursor = |id: &RecordId| [space::ROOT, space::OBJECT].contains(&id.space());
        let parse = |text: &str| {
            let id = RecordId::from_key(text.as_bytes()).filter(is_cursor);
            id.ok_or_else(|| Error::InvalidRequest("extract: that is not a cursor".to_owned()))
        };
        let cursor = cursor.map(parse).transpose()?;
        Ok(Self { optimistic, page_bytes, cursor, emptied: Stamp::ZERO, page: Page::default() })
    }

    /// The page, and the cursor of the next one if there may be one.
    pub fn finish(self) -> (String, Option<String>) {
        let Page { mut objects, root_fields, retained, last, is_full, .. } = self.page;
        if !root_fields.is_empty() {
            objects.push(format!(r#""{ROOT_QUERY}":{{{}}}"#, root_fields.join(",")));
        }
        if !retained.is_empty() {
            objects.push(format!(r#""{META}":{{"{RETAINED}":[{}]}}"#, retained.join(",")));
        }
        let cursor =
            last.filter(|_| is_full).map(|id| String::from_utf8_lossy(id.key()).into_owned());
        (format!("{{{}}}", objects.join(",")), cursor)
    }
}

impl Page {
    fn add(&mut self, id: &RecordId, record: &Record, now: Stamp, is_retained: bool) {
        let shown =
            record.live(now).filter(|field| field.validity.gone > now && !is_stand_in(&field.name));
        let mut text = String::new();
        value::write_object(&mut text, shown.map(|field| (&field.name, &field.value)));
        if text == "{}" {
            return;
        }
        let mut push = |pieces: &mut Vec<String>, piece: String| {
            self.bytes += piece.len() + ",".len();
            pieces.push(piece);
        };
        if id.space() == space::ROOT {
            return push(&mut self.root_fields, text[1..text.len() - 1].to_owned());
        }
        let id = json::quote(id.name());
        push(&mut self.objects, format!("{id}:{text}"));
        if is_retained {
            push(&mut self.retained, id);
        }
    }
}
