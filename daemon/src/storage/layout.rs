//! Where things lie in the data folder.
//!
//! ```text
//! FORMAT
//! users/UID/NAMESPACE/epoch-N
//! users/UID/NAMESPACE/VERSION/cache.json
//! users/UID/NAMESPACE/VERSION/db-N/
//! ```
//!
//! Names are hashed, so none is ever a path. The epoch is a file's name and a database is named
//! after its epoch, so one rename purges a namespace: that is atomic, and works on a full disk.

use std::fs::{self, DirBuilder, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail, ensure};
use gqlcache_protocol::Json;
use serde::{Deserialize, Serialize};

/// The version of the disk format.
pub const FORMAT: u32 = 1;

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
pub struct Manifest {
    pub namespace: String,
    pub version: String,
    pub policies: Json,
}

impl DataDir {
    /// Makes the folder if need be, locks it, and checks its format.
    pub fn claim(path: &Path) -> Result<Self> {
        Self::try_claim(path)
            .with_context(|| format!("cannot use the data folder {}", path.display()))
    }

    fn try_claim(path: &Path) -> Result<Self> {
        make_dir(path)?;
        let lock = File::open(path)?;
        ensure!(lock.try_lock().is_ok(), "another daemon is already using it");
        match fs::read(path.join("FORMAT")) {
            Ok(text) => match String::from_utf8_lossy(&text).trim().parse::<u64>() {
                Ok(format) if format == u64::from(FORMAT) => {}
                Ok(format) if format > FORMAT.into() => {
                    bail!(
                        "it has disk format {format}, which is newer than this gqlcached's {FORMAT}; upgrade, or choose another folder"
                    )
                }
                _ => bail!("its FORMAT file names no known disk format"),
            },
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                if children(path).next().is_none() {
                    fs::set_permissions(path, Permissions::from_mode(0o700))?;
                }
                // On a full disk the daemon still serves from memory, and a later start writes it.
                if let Err(error) = replace(&path.join("FORMAT"), format!("{FORMAT}\n").as_bytes())
                {
                    tracing::warn!(%error, "cannot write to the data folder");
                }
            }
            Err(error) => return Err(error.into()),
        }
        Ok(Self { path: std::path::absolute(path)?, _lock: lock })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn user(&self, uid: u32) -> UserDir {
        UserDir(self.path.join(format!("users/{uid}")))
    }

    pub fn uids(&self) -> impl Iterator<Item = u32> + use<> {
        children(&self.path.join("users")).filter_map(|path| numbered(&path, "")?.try_into().ok())
    }

    pub fn free_bytes(&self) -> Option<u64> {
        free_bytes(&self.path)
    }
}

impl UserDir {
    pub fn cache(&self, namespace: &str, version: &str) -> CacheDir {
        let hashed = |name: &str| blake3::hash(name.as_bytes()).to_hex()[..32].to_owned();
        CacheDir(self.0.join(hashed(namespace)).join(hashed(version)))
    }

    pub fn caches(&self) -> impl Iterator<Item = CacheDir> + use<> {
        children(&self.0).flat_map(|namespace| NamespaceDir(namespace).caches())
    }

    pub fn bytes(&self) -> u64 {
        bytes_under(&self.0)
    }
}

impl NamespaceDir {
    pub fn epoch(&self) -> u64 {
        children(&self.0).filter_map(|path| numbered(&path, "epoch-")).max().unwrap_or(0)
    }

    pub fn caches(&self) -> impl Iterator<Item = CacheDir> + use<> {
        children(&self.0).filter(|path| path.is_dir()).map(CacheDir)
    }

    /// Makes every database of the namespace a thing of the past, in a way that survives a power cut.
    pub fn begin_epoch(&self, epoch: u64) -> io::Result<()> {
        let marker = |epoch| self.0.join(format!("epoch-{epoch}"));
        make_dir(&self.0)?;
        fs::rename(marker(self.epoch()), marker(epoch))
            .or_else(|_| File::create(marker(epoch)).map(drop))?;
        self.0.ancestors().take(4).try_for_each(|dir| File::open(dir)?.sync_all())
    }
}

impl CacheDir {
    pub fn namespace(&self) -> NamespaceDir {
        NamespaceDir(self.0.parent().unwrap_or(&self.0).to_owned())
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn database(&self, epoch: u64) -> PathBuf {
        self.0.join(format!("db-{epoch}"))
    }

    /// Nothing where it is absent or damaged.
    pub fn manifest(&self) -> io::Result<Option<Manifest>> {
        match fs::read(self.manifest_path()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            read => Ok(serde_json::from_slice(&read?).ok()),
        }
    }

    pub fn save_manifest(&self, manifest: &Manifest) -> io::Result<()> {
        make_dir(&self.0)?;
        replace(&self.manifest_path(), &serde_json::to_vec(manifest)?)
    }

    /// Removes the databases of all epochs but `kept`.
    pub fn remove_databases(&self, kept: Option<u64>) -> io::Result<()> {
        let mut databases = children(&self.0)
            .filter(|path| numbered(path, "db-").is_some_and(|epoch| Some(epoch) != kept));
        databases.try_for_each(fs::remove_dir_all)
    }

    /// Removes the cache, and its namespace with it if it was the last version.
    pub fn remove(&self) -> io::Result<()> {
        let namespace = self.namespace();
        let is_last = namespace.caches().all(|cache| cache == *self);
        fs::remove_dir_all(if is_last { &namespace.0 } else { &self.0 })
    }

    /// Notes that an app has it open.
    pub fn touch(&self) {
        File::open(self.manifest_path()).and_then(|file| file.set_modified(SystemTime::now())).ok();
    }

    /// How long ago an app last had it open.
    pub fn idle_time(&self) -> Duration {
        let touched = fs::metadata(self.manifest_path())
            .or_else(|_| fs::metadata(&self.0))
            .and_then(|found| found.modified());
        touched.ok().map_or(Duration::ZERO, |at| {
            // After the clock has jumped back, the count starts again.
            at.elapsed().inspect_err(|_| self.touch()).unwrap_or_default()
        })
    }

    pub fn bytes(&self) -> u64 {
        bytes_under(&self.0)
    }

    pub(super) fn has_manifest(&self) -> bool {
        self.manifest_path().exists()
    }

    pub(super) fn free_bytes(&self) -> Option<u64> {
        self.0.ancestors().find_map(free_bytes)
    }

    fn manifest_path(&self) -> PathBuf {
        self.0.join("cache.json")
    }
}

fn make_dir(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

/// Writes a file whole or not at all.
fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let draft = path.with_extension("new");
    let mut file = File::create(&draft)?;
    let written = file
        .write_all(bytes)
        .and_then(|()| file.sync_data())
        .and_then(|()| fs::rename(&draft, path));
    written.inspect_err(|_| drop(fs::remove_file(&draft)))
}

fn children(dir: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(dir).into_iter().flatten().flatten().map(|child| child.path())
}

fn numbered(path: &Path, prefix: &str) -> Option<u64> {
    path.file_name()?.to_str()?.strip_prefix(prefix)?.parse().ok()
}

fn bytes_under(path: &Path) -> u64 {
    match fs::symlink_metadata(path) {
        Ok(found) if found.is_dir() => children(path).map(|child| bytes_under(&child)).sum(),
        found => found.map_or(0, |found| found.len()),
    }
}

fn free_bytes(path: &Path) -> Option<u64> {
    rustix::fs::statvfs(path).ok().map(|found| found.f_bavail.saturating_mul(found.f_frsize))
}
