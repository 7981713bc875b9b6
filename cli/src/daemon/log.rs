//! The log of a daemon that was started on demand.

use std::fs;
use std::path::PathBuf;

use gqlcache_client::protocol::socket;

/// How the daemon begins the message that says why it cannot run.
pub const FATAL_PREFIX: &str = "gqlcached: ";

pub struct Log {
    pub file: PathBuf,
    /// How many bytes at the start of the file are passed over.
    skipped: usize,
}

impl Log {
    /// Returns `None` for a user with no home.
    pub fn whole() -> Option<Self> {
        Some(Self { file: socket::log_file()?, skipped: 0 })
    }

    /// Only what is logged from now on.
    pub fn from_now() -> Option<Self> {
        let log = Self::whole()?;
        let skipped = fs::metadata(&log.file).map_or(0, |file| file.len() as usize);
        Some(Self { skipped, ..log })
    }

    pub fn last_line(&self) -> Option<String> {
        self.text().lines().rfind(|line| !line.trim().is_empty()).map(String::from)
    }

    /// Why a daemon could not run, if one has said so.
    pub fn fatal_error(&self) -> Option<String> {
        let text = self.text();
        let mut whole_lines = text.split_inclusive('\n').filter_map(|line| line.strip_suffix('\n'));
        whole_lines.find_map(|line| line.strip_prefix(FATAL_PREFIX)).map(String::from)
    }

    fn text(&self) -> String {
        let bytes = fs::read(&self.file).unwrap_or_default();
        // A file that has shrunk is a new one: the daemon moves a large log aside when it starts.
        String::from_utf8_lossy(bytes.get(self.skipped..).unwrap_or(&bytes)).into_owned()
    }
}
