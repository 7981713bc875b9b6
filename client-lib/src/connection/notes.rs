//! Notes: invalidations that a client leaves on disk while it cannot tell the daemon of a mutation.
//!
//! If the app exits first, the next client of the cache sends them. A note is a JSON array of
//! `invalidate` parameters. It never changes once written, so a client that has read one can delete
//! it and lose nothing.

use std::io::{self, Write as _};
use std::path::{Path, PathBuf};
use std::{fs, mem};

use crate::base::time::random;
use crate::platform;
use crate::protocol::{Invalidate, Open, socket};

/// The notes of one cache.
pub(crate) struct Notes {
    /// `None` for a user with no home.
    dir: Option<PathBuf>,
    /// How the names of this cache's files begin.
    prefix: String,
    /// The files whose invalidations this client has taken on.
    taken: Vec<PathBuf>,
    /// What this client last wrote, which is in the first of those files.
    written: Option<Vec<Invalidate>>,
}

impl Notes {
    pub fn new(socket: &Path, open: &Open) -> Self {
        let key = socket::short_hash(&format!("{}\0{}", open.namespace, open.version));
        Self {
            dir: socket::notes_dir(socket),
            prefix: format!("{key}-"),
            taken: Vec::new(),
            written: None,
        }
    }

    /// Reads the notes that other clients have left. The caller must send their invalidations.
    pub fn take_others(&mut self) -> Vec<Invalidate> {
        let Some(Ok(listing)) = self.dir.as_ref().map(fs::read_dir) else { return Vec::new() };
        let mut invalidations = Vec::new();
        for file in listing.flatten() {
            let name = file.file_name().to_string_lossy().into_owned();
            let is_note = name.starts_with(&self.prefix) && name.ends_with(".json");
            if !is_note || self.taken.contains(&file.path()) {
                continue;
            }
            if let Ok(text) = fs::read(file.path()) {
                invalidations.extend(serde_json::from_slice::<Vec<_>>(&text).unwrap_or_default());
                self.taken.push(file.path());
            }
        }
        invalidations
    }

    /// Writes one note in place of all that were taken or written before.
    pub fn replace(&mut self, all: &[Invalidate]) -> io::Result<()> {
        let mut note = Vec::new();
        for invalidation in all.iter().map(without_account_data) {
            if !note.contains(&invalidation) {
                note.push(invalidation);
            }
        }
        let dir = self.dir.as_ref().ok_or(io::ErrorKind::NotFound)?;
        let path = dir.join(format!("{}{:016x}.json", self.prefix, random()));
        // The same note needs no second sync. It does need a new name, or a client that read it
        // before this mutation could delete it afterwards.
        if let [own] = &mut self.taken[..]
            && self.written.as_ref() == Some(&note)
            && fs::rename(&own, &path).is_ok()
        {
            *own = path;
            return Ok(());
        }
        platform::create_private_dir(dir)?;
        write_atomically(&path, &serde_json::to_vec(&note)?)?;
        let synced = platform::sync_dir(dir);
        self.clear();
        self.taken = vec![path];
        self.written = Some(note);
        synced
    }

    /// Deletes the notes that were taken or written, once the daemon has all that they say.
    pub fn clear(&mut self) {
        self.written = None;
        for path in mem::take(&mut self.taken) {
            let _ = fs::remove_file(path);
        }
    }
}

/// An invalidation that covers this one and has only the schema's names, so that it may outlast a
/// logout.
fn without_account_data(invalidation: &Invalidate) -> Invalidate {
    let mut wider = Invalidate { args: None, epoch: None, ..invalidation.clone() };
    if let Some((type_name, _key)) = invalidation.id.as_ref().and_then(|id| id.split_once(':')) {
        wider.id = None;
        wider.type_name = Some(type_name.to_owned());
    }
    wider
}

fn write_atomically(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let temporary = path.with_extension("tmp");
    let write = || {
        let mut file = fs::File::create_new(&temporary)?;
        file.write_all(bytes)?;
        file.sync_all()
    };
    let outcome = write().and_then(|()| fs::rename(&temporary, path));
    if outcome.is_err() {
        let _ = fs::remove_file(&temporary);
    }
    outcome
}
