//! Named values.

use std::sync::atomic::Ordering::Relaxed;

use gqlcache_protocol::{
    DeleteValue, Error, ErrorKind, GetValue, Json, NamedValue, SetValue, Written,
};

use super::Result;
use super::opened::Opened;
use super::outcomes::{done, written};
use crate::cache::Event;
use crate::upkeep::disk;

impl Opened {
    pub fn get_value(&self, GetValue { name }: &GetValue) -> Result<NamedValue> {
        let data = self.with(|cache| cache.value(name))?.data;
        Ok(NamedValue {
            found: data.is_some(),
            value: data.map(Json::from_text).unwrap_or_default(),
        })
    }

    pub fn set_value(
        &self,
        SetValue { name, persist, epoch, value }: &SetValue,
    ) -> Result<Written> {
        // The disk limit never removes a value, so it has to keep new ones out.
        if *persist && disk::is_full(&self.daemon, &self.user) {
            return Err(Error::new(
                ErrorKind::TooLarge,
                "named values fill the disk limit; delete some",
            ));
        }
        self.write(*epoch, Event::new("write", "setValue"), |cache| {
            cache.set_value(name, value.as_str(), *persist)
        })
        .map(written)
    }

    pub fn delete_value(&self, DeleteValue { name, epoch }: &DeleteValue) -> Result<Written> {
        let event = Event::new("evicted", "deleteValue");
        let deleted = self.write(*epoch, event, |cache| cache.delete_value(name))?;
        self.user.environment.disk.has_shrunk.store(true, Relaxed);
        Ok(done(deleted))
    }
}
