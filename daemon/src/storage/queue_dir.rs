//! A namespace's queue on disk: one file for each mutation.
//!
//! So damage to a file costs one mutation, and a mutation that is over leaves no byte behind. A file
//! is a line with a checksum, and then JSON. Every change is synced before it returns.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fmt, fs, io};

use gqlcache_protocol::Json;
use serde::{Deserialize, Serialize};

use super::files;
use super::layout::{NAMESPACE_DEPTH, NamespaceDir};
use crate::platform;

pub struct QueueDir {
    path: PathBuf,
    /// The folder and those above it have been made and synced.
    is_created: bool,
}

/// What a file's name says. A claim changes only that, so a queue drains even on a full disk.
#[derive(Debug, Clone)]
pub struct FileName {
    pub position: u64,
    pub id: String,
    pub attempts: u64,
}

/// What a file holds.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum QueueFile {
    Mutation(Mutation),
    /// A mutation that is over, while the later ones are yet to learn what became of its ids.
    Ended(RealIds),
}

/// The JSON value that takes the place of each temporary id, or `None` if there will never be one.
pub type RealIds = BTreeMap<String, Option<Json>>;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Mutation {
    pub namespace: String,
    /// The version in which its optimistic data shows.
    pub version: String,
    pub app: String,
    pub queued_at_ms: u64,
    pub query: String,
    pub operation_name: Option<String>,
    pub variables: Json,
    pub optimistic_data: Option<Json>,
    pub temp_ids: Vec<String>,
    /// Why it failed.
    pub errors: Option<Json>,
    /// It can never be sent, so it cannot be retried.
    pub is_unsendable: bool,
}

impl QueueDir {
    pub fn new(namespace: &NamespaceDir, epoch: u64) -> Self {
        Self { path: namespace.queue_path(epoch), is_created: false }
    }

    /// Reads every file, in order. A damaged one comes as `None`.
    pub fn read(&self) -> io::Result<Vec<(FileName, Option<QueueFile>)>> {
        let mut contents = Vec::new();
        for path in files::list(&self.path)? {
            match FileName::parse(&path) {
                Some(name) => contents.push((name, decode(&fs::read(&path)?)?)),
                None if path.extension().is_some_and(|end| end == files::DRAFT) => {
                    files::remove_file(&path)?;
                }
                None => {}
            }
        }
        Ok(contents)
    }

    pub fn write(&mut self, name: &FileName, file: &QueueFile) -> io::Result<()> {
        if !self.is_created {
            platform::create_private_dir(&self.path)?;
            files::sync_dirs(&self.path, NAMESPACE_DEPTH + 1)?;
            self.is_created = true;
        }
        let json = serde_json::to_string(file)?;
        let text = format!("{}\n{json}", checksum(json.as_bytes()));
        files::replace(&self.file(name), text.as_bytes())?;
        platform::sync_dir(&self.path)
    }

    pub fn rename(&self, from: &FileName, to: &FileName) -> io::Result<()> {
        files::rename(&self.file(from), &self.file(to))?;
        platform::sync_dir(&self.path)
    }

    pub fn remove(&self, name: &FileName) -> io::Result<()> {
        files::remove_file(&self.file(name))?;
        platform::sync_dir(&self.path)
    }

    pub fn bytes(&self) -> u64 {
        files::bytes_under(&self.path)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    fn file(&self, name: &FileName) -> PathBuf {
        self.path.join(name.to_string())
    }
}

impl FileName {
    fn parse(path: &Path) -> Option<Self> {
        let (position, rest) = files::name(path).split_once('-')?;
        let (id, attempts) = rest.split_once('-')?;
        Some(Self {
            position: position.parse().ok()?,
            id: id.to_owned(),
            attempts: attempts.parse().ok()?,
        })
    }
}

impl fmt::Display for FileName {
    /// The position is padded, so that the names sort in the queue's order.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016}-{}-{}", self.position, self.id, self.attempts)
    }
}

fn checksum(bytes: &[u8]) -> String {
    format!("{:08x}", crc32c::crc32c(bytes))
}

/// Returns `None` if the checksum is wrong. An intact file that is not understood is a later
/// release's, and an error.
fn decode(bytes: &[u8]) -> io::Result<Option<QueueFile>> {
    let Some(line_end) = bytes.iter().position(|byte| *byte == b'\n') else { return Ok(None) };
    let (stored, json) = (&bytes[..line_end], &bytes[line_end + 1..]);
    if stored != checksum(json).as_bytes() {
        return Ok(None);
    }
    Ok(Some(serde_json::from_slice(json)?))
}
