//! The data folder: each cache's RocksDB database, and each namespace's queue.

mod database;

mod handle;

mod salvage;

mod damage;
mod incidents;
mod queue_dir;
mod unused;

mod layout;
mod tuning;
mod wal;

mod files;

pub use database::{Database, SyncPoint};
pub use layout::{CacheDir, DataDir, FORMAT, Manifest, NamespaceDir, UserDir};
pub use queue_dir::{FileName, Mutation, QueueDir, QueueFile, RealIds};
pub use tuning::Tuning;
