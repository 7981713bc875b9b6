//! The graph as an Apollo snapshot: `extract` and `restore`.

use gqlcache_engine::Extraction;
use gqlcache_protocol::{Extract, Json, Restore, Snapshot, Written};

use super::Result;
use super::opened::Opened;
use super::outcomes::written;
use crate::cache::Event;
use crate::translate;

impl Opened {
    /// Other apps' requests go on between the steps, as they do between pages.
    pub fn extract(&self, extract: &Extract) -> Result<Snapshot> {
        let page_bytes = extract.page_bytes.map(|bytes| bytes.try_into().unwrap_or(usize::MAX));
        let mut extraction =
            Extraction::new(extract.optimistic, extract.cursor.as_deref(), page_bytes)
                .map_err(translate::error)?;
        while self.step(|cache| cache.continue_extract(&mut extraction))? {}
        let (store, cursor) = extraction.finish();
        Ok(Snapshot { store: Json::from_text(store), cursor })
    }

    pub fn restore(&self, Restore { store, persist, merge, epoch }: &Restore) -> Result<Written> {
        let stored = self.write(*epoch, Event::new("write", "restore"), |cache| {
            cache.restore(store.as_str(), *merge, *persist, self.lifetime)
        })?;
        Ok(written(stored))
    }
}
