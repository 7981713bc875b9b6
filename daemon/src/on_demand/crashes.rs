//! Slowing down a daemon that crashes at every start, since apps start it again at once.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::sleep;

use crate::clock::now_ms;
use crate::storage::DataDir;

/// A daemon that has run for this long is not crashing at every start.
const STABLE_AFTER: Duration = Duration::from_secs(60);
/// So many crashes in a row are followed by a start at once. Then the pause doubles each time.
const FREE_CRASHES: u32 = 3;
const LONGEST_PAUSE: Duration = Duration::from_secs(300);

/// Counts the runs in a row that did not end well, in a file that a good run removes.
#[derive(Clone)]
pub struct CrashCount(PathBuf);

#[derive(Default, Serialize, Deserialize)]
struct Crashes {
    count: u32,
    last_start_ms: u64,
}

impl CrashCount {
    /// Waits as long as the earlier crashes call for, and counts this run as one until it is cleared.
    pub async fn begin_run(data_dir: &DataDir) -> Self {
        let this = Self(data_dir.path().join("crashes.json"));
        let stored = fs::read(&this.0).unwrap_or_default();
        let crashes: Crashes = serde_json::from_slice(&stored).unwrap_or_default();
        let since_start = Duration::from_millis(now_ms().saturating_sub(crashes.last_start_ms));
        let pause = pause_after(crashes.count).saturating_sub(since_start);
        if !pause.is_zero() {
            tracing::warn!(
                ?pause,
                "the daemon has crashed {} times in a row, and waits",
                crashes.count
            );
            sleep(pause).await;
        }
        let counted = Crashes { count: crashes.count.saturating_add(1), last_start_ms: now_ms() };
        // It is not synced: a start must be quick, and a power cut is no crash.
        if let Ok(bytes) = serde_json::to_vec(&counted) {
            fs::write(&this.0, bytes).ok();
        }

        let once_stable = this.clone();
        tokio::spawn(async move {
            sleep(STABLE_AFTER).await;
            once_stable.clear();
        });
        this
    }

    pub fn clear(&self) {
        fs::remove_file(&self.0).ok();
    }
}

fn pause_after(crashes: u32) -> Duration {
    let Some(doublings) = crashes.checked_sub(FREE_CRASHES + 1) else { return Duration::ZERO };
    Duration::from_secs(2_u64.saturating_pow(doublings)).min(LONGEST_PAUSE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pause_doubles_after_a_few_crashes_and_has_a_limit() {
        let pauses = [0, 3, 4, 5, 6, 20, u32::MAX].map(|crashes| pause_after(crashes).as_secs());
        assert_eq!(pauses, [0, 0, 1, 2, 4, 300, 300]);
    }
}
