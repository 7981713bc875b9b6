//! What the sections share.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::Result;
use crate::daemon::Store;
use crate::peers::Peers;
use crate::workload::LISTS;

/// The filled stores and the peers. Their files go when it does.
pub struct Bench {
    pub store: Store,
    /// A store with ten times the data, unless that was turned off.
    pub tenfold: Option<Store>,
    pub peers: Peers,
    /// The released daemon's program, if one was given.
    pub released: Option<PathBuf>,
    /// Apart from the data, since a socket's path has to be short.
    sockets: TempDir,
    folder: TempDir,
}

const TMPFS_MAGIC: i64 = 0x0102_1994;

impl Bench {
    pub fn new(
        root: &Path,
        daemon: &Path,
        released: Option<PathBuf>,
        tenfold: bool,
    ) -> Result<Self> {
        let target = root.join("target");
        fs::create_dir_all(&target)?;
        if i128::from(rustix::fs::statfs(&target)?.f_type) == TMPFS_MAGIC.into() {
            return Err(format!("{} is in memory, not on a disk", target.display()).into());
        }
        let folder = TempDir::with_prefix_in("bench-", target)?;
        let sockets = TempDir::new()?;
        let fill = |name: &str, lists| {
            eprintln!("Storing {lists} lists.");
            Store::fill(daemon, folder.path().join(name), sockets.path().join(name), lists)
        };
        Ok(Self {
            store: fill("store", LISTS)?,
            tenfold: tenfold.then(|| fill("tenfold", LISTS * 10)).transpose()?,
            peers: Peers::new(root.join("tests/bench/peers"), folder.path())?,
            released,
            sockets,
            folder,
        })
    }

    /// The smaller store, and then the larger if there is one.
    pub fn stores(&self) -> impl Iterator<Item = &Store> {
        [&self.store].into_iter().chain(&self.tenfold)
    }

    /// A new store of `lists` lists, for this daemon.
    pub fn fill(&self, daemon: &Path, name: &str, lists: usize) -> Result<Store> {
        Store::fill(daemon, self.folder.path().join(name), self.socket(name), lists)
    }

    pub fn socket(&self, name: &str) -> PathBuf {
        self.sockets.path().join(name)
    }
}
