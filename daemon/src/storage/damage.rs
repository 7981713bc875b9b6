//! Telling a corrupt database from one that only cannot be used just now.
//!
//! Corruption costs the cache its data, so it has to be proven. A lack of descriptors, memory or
//! permission is not corruption, and neither is a file that a later RocksDB wrote.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use rocksdb::{DB, ErrorKind, Options};

use super::{files, wal};

/// Why a database cannot be used.
#[derive(Debug, Clone)]
pub enum Failure {
    /// It is corrupt. The text is safe to log.
    Damage(String),
    /// It may be sound, so it is left as it is and tried again later.
    Fault(String),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Fault(error.to_string())
    }
}

impl From<rocksdb::Error> for Failure {
    fn from(error: rocksdb::Error) -> Self {
        // RocksDB says "Corruption" in these cases too.
        const OTHER_CAUSES: [&str; 5] =
            ["io error", "unsupported", "not supported", "unknown tag", "newer version"];
        let message = error.as_ref().to_lowercase();
        let has_other_cause = OTHER_CAUSES.iter().any(|cause| message.contains(cause));
        if error.kind() == ErrorKind::Corruption && !has_other_cause {
            // Its message can quote a key.
            Self::Damage("a file fails RocksDB's checks".to_owned())
        } else {
            Self::Fault(error.into_string())
        }
    }
}

/// Whether there is a database at `path`. It looks for the damage that RocksDB would pass over.
pub fn check_files(path: &Path) -> Result<bool, Failure> {
    let children = files::list(path)?;
    let exists = has_file(&children, "CURRENT");
    if !exists && children.iter().any(|file| wal::is_log(file) || is_table(files::name(file))) {
        return Err(Failure::Damage("its file CURRENT is missing".to_owned()));
    }
    for log in children.iter().filter(|file| wal::is_log(file)) {
        if wal::is_damaged(&fs::read(log)?) {
            return Err(Failure::Damage("its write-ahead log is damaged".to_owned()));
        }
    }
    Ok(exists)
}

/// Opens a database without writing anything, so that a failure says something about its files.
pub fn open_read_only(options: &Options, path: &Path) -> Result<DB, Failure> {
    let error = match DB::open_for_read_only(options, path, false) {
        Ok(db) => return Ok(db),
        Err(error) => error,
    };
    let children = files::list(path)?;
    // No verdict counts while some file cannot even be read.
    for file in &children {
        io::copy(&mut File::open(file)?, &mut io::sink())?;
    }
    // RocksDB looks for a missing table under LevelDB's name too, and reports that one.
    let message = error.as_ref().replace(".ldb", ".sst");
    let mut words = message.split(|c: char| !(c.is_alphanumeric() || ".-".contains(c)));
    let is_needed = |name: &str| is_table(name) || name.starts_with("MANIFEST-");
    match words.find(|name| is_needed(name) && !has_file(&children, name)) {
        Some(name) => Err(Failure::Damage(format!("its file {name} is missing"))),
        None => Err(error.into()),
    }
}

fn is_table(name: &str) -> bool {
    name.ends_with(".sst")
}

fn has_file(children: &[PathBuf], name: &str) -> bool {
    children.iter().any(|child| files::name(child) == name)
}
