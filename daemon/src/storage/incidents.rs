//! The record of damage that a cache has suffered, for `health`.

use std::fs;
use std::io;
use std::path::PathBuf;

use gqlcache_protocol::Incident;

use super::files;
use super::layout::{CacheDir, Manifest};
use crate::clock::now_ms;

const MOST_INCIDENTS: usize = 8;
const SHOWN_FOR_MS: u64 = 7 * 24 * 3600 * 1000;

impl CacheDir {
    /// The incidents of the last week, oldest first.
    pub fn incidents(&self) -> Vec<Incident> {
        let stored = fs::read(self.incidents_path()).unwrap_or_default();
        let mut incidents: Vec<Incident> = serde_json::from_slice(&stored).unwrap_or_default();
        incidents.retain(|incident| now_ms().saturating_sub(incident.at_ms) < SHOWN_FOR_MS);
        incidents
    }

    pub fn forget_incidents(&self) -> io::Result<()> {
        files::remove_file(&self.incidents_path())
    }

    /// Logs an incident and stores it. If the disk is too full for that, the log must do.
    pub(super) fn record_incident(&self, manifest: &Manifest, kind: &str, detail: String) {
        tracing::error!(cache = ?self.path(), "{detail}");
        let Manifest { namespace, version, .. } = manifest.clone();
        let mut incidents = self.incidents();
        incidents.push(Incident::new(now_ms(), namespace, version, kind.to_owned(), detail));
        let latest = &incidents[incidents.len().saturating_sub(MOST_INCIDENTS)..];
        if let Ok(bytes) = serde_json::to_vec(latest) {
            files::replace(&self.incidents_path(), &bytes).ok();
        }
    }

    fn incidents_path(&self) -> PathBuf {
        self.path().join("incidents.json")
    }
}
