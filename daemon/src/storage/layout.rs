//! Where things lie in the data folder.
//!
//! ```text
//! FORMAT
//! users/UID/NAMESPACE/epoch-N
//! users/UID/NAMESPACE/queue-N/
//! users/UID/NAMESPACE/VERSION/cache.json
//! users/UID/NAMESPACE/VERSION/db-N/
//! ```
//!
//! Names are hashed, so none is ever a path. The epoch is a file's name, and databases and queues
//! are named after their epoch. So one rename purges a namespace, atomically and on a full disk.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use gqlcache_protocol::Json;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::files::{self, if_present, list, numbered};
use crate::platform;

/// The version of the disk format.
pub const FORMAT: u32 = 1;

/// How many folders lead from the data folder to a namespace's, both included.
pub(super) const NAMESPACE_DEPTH: usize = 4;
const HASHED_NAME_LENGTH: usize = 32;

/// The data folder, locked against other daemons.
pub struct DataDir {
    path: PathBuf,
    _lock: File,
}

pub struct UserDir(PathBuf);

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct NamespaceDir(PathBuf);

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct CacheDir(PathBuf);

/// What a cache is, as `cache.json` has it.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Manifest {
    pub namespace: String,
    pub version: String,
    pub policies: Json,
}

impl DataDir {
    /// Makes the folder if need be, locks it, and checks its format. Returns `None` if another
    /// daemon has the lock.
    pub fn lock(path: &Path) -> Result<Option<Self>> {
        Self::try_lock(path)
            .with_context(|| format!("cannot use the data folder {}", path.display()))
    }

    fn try_lock(path: &Path) -> Result<Option<Self>> {
        platform::create_private_dir(path)?;
        let lock = platform::open_dir_lock(path)?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(error)) => return Err(error.into()),
        }
        let format_file = path.join("FORMAT");
        if let Some(text) = if_present(fs::read(&format_file))? {
            check_format(&String::from_utf8_lossy(&text))?;
        } else {
            if list(path)?.is_empty() {
                platform::make_dir_private(path)?;
            }
            // On a full disk the daemon still serves from memory, and a later start writes it.
            if let Err(error) = files::replace(&format_file, format!("{FORMAT}\n").as_bytes()) {
                tracing::warn!(%error, "cannot write to the data folder");
            }
        }
        Ok(Some(Self { path: std::path::absolute(path)?, _lock: lock }))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn user(&self, uid: u32) -> UserDir {
        UserDir(self.path.join("users").join(uid.to_string()))
    }

    /// The users who have data, as far as they can be listed.
    pub fn uids(&self) -> impl Iterator<Item = u32> + use<> {
        let users = list(&self.path.join("users")).unwrap_or_default();
        users.into_iter().filter_map(|path| files::name(&path).parse().ok())
    }

    pub fn free_bytes(&self) -> Option<u64> {
        platform::free_bytes(&self.path)
    }
}

impl UserDir {
    pub fn cache(&self, namespace: &str, version: &str) -> CacheDir {
        CacheDir(self.0.join(hashed(namespace)).join(hashed(version)))
    }

    pub fn namespaces(&self) -> io::Result<Vec<NamespaceDir>> {
        Ok(list(&self.0)?.into_iter().filter(|path| is_hashed(path)).map(NamespaceDir).collect())
    }

    /// The caches, as far as they can be listed. Nothing may be deleted for being absent from them.
    pub fn caches(&self) -> impl Iterator<Item = CacheDir> + use<> {
        let namespaces = self.namespaces().unwrap_or_default();
        namespaces.into_iter().flat_map(|namespace| namespace.caches().unwrap_or_default())
    }

    /// The size of the caches. The queues have limits of their own, and do not count.
    pub fn bytes(&self) -> u64 {
        self.caches().map(|cache| cache.bytes()).sum()
    }
}

impl NamespaceDir {
    /// The latest epoch that anything here is named after. The marker alone would not do: if it
    /// could not be written, the data of the new epoch would be taken for a leftover.
    pub fn epoch(&self) -> io::Result<u64> {
        let mut paths = list(&self.0)?;
        for cache in self.caches()? {
            // One version that cannot be read must not keep the others from opening.
            paths.extend(list(&cache.0).unwrap_or_default());
        }
        let epochs = paths.iter().filter_map(|path| numbered(path, "epoch-").or(epoch_of(path)));
        Ok(epochs.max().unwrap_or(0))
    }

    pub fn caches(&self) -> io::Result<Vec<CacheDir>> {
        Ok(list(&self.0)?.into_iter().filter(|path| is_hashed(path)).map(CacheDir).collect())
    }

    /// Outdates every database and queue of the namespace, in a way that outlasts a power cut.
    pub fn begin_epoch(&self, epoch: u64) -> io::Result<()> {
        platform::create_private_dir(&self.0)?;
        let marker = self.0.join(format!("epoch-{epoch}"));
        match list(&self.0)?.iter().find(|path| numbered(path, "epoch-").is_some()) {
            Some(earlier) => files::rename(earlier, &marker)?,
            None => drop(File::create(&marker)?),
        }
        files::sync_dirs(&self.0, NAMESPACE_DEPTH)
    }

    /// Removes the queues of the epochs before `epoch`.
    pub fn remove_queues_before(&self, epoch: u64) -> io::Result<()> {
        remove_before(&self.0, epoch)
    }

    /// Removes the folder if it holds no cache and no queued mutation. Returns whether it did.
    pub fn remove_if_empty(&self) -> io::Result<bool> {
        for child in list(&self.0)? {
            if is_hashed(&child) || (epoch_of(&child).is_some() && !list(&child)?.is_empty()) {
                return Ok(false);
            }
        }
        if_present(fs::remove_dir_all(&self.0)).map(|_| true)
    }

    pub(super) fn queue_path(&self, epoch: u64) -> PathBuf {
        self.0.join(format!("queue-{epoch}"))
    }
}

impl CacheDir {
    pub fn namespace(&self) -> NamespaceDir {
        NamespaceDir(self.0.parent().unwrap_or(&self.0).to_owned())
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Returns `None` if it is absent, or so damaged that it is not JSON. JSON that has another
    /// shape may be a later release's, and is an error.
    pub fn manifest(&self) -> io::Result<Option<Manifest>> {
        match if_present(fs::read(self.manifest_path()))? {
            Some(bytes) if serde_json::from_slice::<IgnoredAny>(&bytes).is_ok() => {
                Ok(Some(serde_json::from_slice(&bytes)?))
            }
            _ => Ok(None),
        }
    }

    pub fn save_manifest(&self, manifest: &Manifest) -> io::Result<()> {
        platform::create_private_dir(&self.0)?;
        files::replace(&self.manifest_path(), &serde_json::to_vec(manifest)?)?;
        platform::sync_dir(&self.0)
    }

    /// Removes the databases of the epochs before `epoch`.
    pub fn remove_databases_before(&self, epoch: u64) -> io::Result<()> {
        remove_before(&self.0, epoch)
    }

    pub fn remove(&self) -> io::Result<()> {
        files::remove_dir(&self.0)
    }

    pub fn bytes(&self) -> u64 {
        files::bytes_under(&self.0)
    }

    pub(super) fn database(&self, epoch: u64) -> PathBuf {
        self.0.join(format!("db-{epoch}"))
    }

    /// Where a corrupt database lies until its named values are salvaged.
    pub(super) fn damaged_database(&self, epoch: u64) -> PathBuf {
        self.0.join(format!("damaged-{epoch}"))
    }

    pub(super) fn manifest_path(&self) -> PathBuf {
        self.0.join("cache.json")
    }

    pub(super) fn free_bytes(&self) -> Option<u64> {
        self.0.ancestors().find_map(platform::free_bytes)
    }
}

fn check_format(text: &str) -> Result<()> {
    match text.trim().parse::<u64>() {
        Ok(format) if format == u64::from(FORMAT) => Ok(()),
        Ok(format) if format > FORMAT.into() => bail!(
            "it has disk format {format}, which is newer than this gqlcached's {FORMAT}; upgrade, or choose another folder"
        ),
        _ => bail!("its FORMAT file names no known disk format"),
    }
}

fn hashed(name: &str) -> String {
    blake3::hash(name.as_bytes()).to_hex()[..HASHED_NAME_LENGTH].to_owned()
}

fn is_hashed(path: &Path) -> bool {
    let name = files::name(path);
    name.len() == HASHED_NAME_LENGTH && name.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// The epoch of a folder that holds data.
fn epoch_of(path: &Path) -> Option<u64> {
    ["db-", "damaged-", "queue-"].into_iter().find_map(|prefix| numbered(path, prefix))
}

/// Removes the data in `dir` that is of an earlier epoch, and what earlier removals left. It goes
/// on after a failure, and reports the first.
fn remove_before(dir: &Path, epoch: u64) -> io::Result<()> {
    let mut removed = Ok(());
    for child in list(dir)? {
        if files::is_trash(&child) || epoch_of(&child).is_some_and(|own| own < epoch) {
            removed = removed.and(files::remove_dir(&child));
        }
    }
    removed
}
