//! The users whom the daemon serves.
//!
//! Locks are taken in this order: a user's disk trimming, a namespace's, a cache's state, its
//! database. Only the holder of a namespace's lock may lock two of its caches at once.
//! All other locks are held for a moment, and nothing is locked under them.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;

use crate::cache::OpenCache;
use crate::context::Context;
use crate::storage::DataDir;
use crate::user::User;

pub struct Daemon {
    pub context: Arc<Context>,
    pub data_dir: DataDir,
    pub socket: PathBuf,
    pub started: Instant,
    users: Mutex<HashMap<u32, Arc<User>>>,
}

impl Daemon {
    pub fn new(context: Arc<Context>, data_dir: DataDir, socket: PathBuf) -> Arc<Self> {
        let (started, users) = (Instant::now(), Mutex::default());
        Arc::new(Self { context, data_dir, socket, started, users })
    }

    pub fn user(&self, uid: u32) -> Arc<User> {
        let new_user = || Arc::new(User::new(&self.context, self.data_dir.user(uid)));
        Arc::clone(self.users.lock().entry(uid).or_insert_with(new_user))
    }

    /// Those who have connected, and those who have data.
    pub fn users(&self) -> Vec<Arc<User>> {
        for uid in self.data_dir.uids() {
            self.user(uid);
        }
        self.users.lock().values().cloned().collect()
    }

    /// The open caches of all users.
    pub fn caches(&self) -> Vec<Arc<OpenCache>> {
        let users: Vec<_> = self.users.lock().values().cloned().collect();
        users.iter().flat_map(|user| user.caches()).collect()
    }
}
