//! The connections of one user that have called `monitor`.

use std::collections::BTreeMap;
use std::sync::Arc;

use gqlcache_protocol::Activity;
use parking_lot::Mutex;

use crate::mailbox::Mailbox;
use crate::storage::CacheDir;

#[derive(Default)]
pub struct Monitors {
    by_connection: Mutex<BTreeMap<u64, Monitor>>,
}

struct Monitor {
    mailbox: Arc<Mailbox>,
    /// `None` follows all of the user's caches.
    only: Option<CacheDir>,
}

impl Monitors {
    pub fn add(&self, connection: u64, mailbox: &Arc<Mailbox>, only: Option<CacheDir>) {
        self.by_connection
            .lock()
            .insert(connection, Monitor { mailbox: Arc::clone(mailbox), only });
    }

    pub fn remove(&self, connection: u64) {
        self.by_connection.lock().remove(&connection);
    }

    /// Sends an event to those who follow `cache`. It is described only if somebody does.
    pub fn tell(&self, cache: &CacheDir, describe: impl Fn() -> Activity) {
        for Monitor { mailbox, only } in self.by_connection.lock().values() {
            if only.as_ref().is_none_or(|only| only == cache) {
                mailbox.activity(describe());
            }
        }
    }
}
