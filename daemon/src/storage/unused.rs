//! How long a cache has gone unused, judged so that a wrong clock cannot make it seem abandoned.
//!
//! The last use is the time at which `cache.json` was modified. The time since then is not taken
//! from one reading of the clock. It is added up from many, and each adds only so much.

use std::fs;
use std::io;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::files::{self, if_present};
use super::layout::CacheDir;
use crate::clock::{now_ms, unix_millis};
use crate::platform;

/// It takes at least this many readings of the clock to find a cache abandoned.
const FEWEST_READINGS: u64 = 4;
/// The count is written at most this many times on the way there.
const MOST_READINGS: u64 = 32;

/// The contents of `unused.json`. Times are in milliseconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Count {
    /// The last use. The count starts again when that changes.
    used_at: u64,
    /// What the clock read when it was last counted.
    counted_at: u64,
    unused_for: u64,
}

impl CacheDir {
    /// Notes that an app has it open.
    pub fn touch(&self) {
        platform::set_modified(&self.manifest_path(), SystemTime::now()).ok();
    }

    /// How long ago an app last had it open, if the clock is right.
    pub fn idle_time(&self) -> Duration {
        self.last_use().ok().and_then(|used| used.elapsed().ok()).unwrap_or_default()
    }

    /// Counts the time that has passed. Returns whether the cache has gone unused for `limit`.
    pub fn is_abandoned(&self, limit: Duration) -> io::Result<bool> {
        let (used_at, limit) = (unix_millis(self.last_use()?), limit.as_millis() as u64);
        let path = self.path().join("unused.json");
        let stored = if_present(fs::read(&path))?;
        let before = stored
            .and_then(|bytes| serde_json::from_slice::<Count>(&bytes).ok())
            .filter(|count| count.used_at == used_at)
            .unwrap_or(Count { used_at, counted_at: used_at, unused_for: 0 });
        let count = before.at(now_ms(), limit);
        if count.unused_for >= limit {
            return Ok(true);
        }
        if count != before {
            files::replace(&path, &serde_json::to_vec(&count)?)?;
        }
        Ok(false)
    }

    fn last_use(&self) -> io::Result<SystemTime> {
        match if_present(fs::metadata(self.manifest_path()))? {
            Some(manifest) => manifest.modified(),
            // The folder's own time would change with every count.
            None => Ok(SystemTime::UNIX_EPOCH),
        }
    }
}

impl Count {
    /// The count once the clock has read `now`.
    fn at(self, now: u64, limit: u64) -> Self {
        if now.abs_diff(self.counted_at) < limit / MOST_READINGS {
            return self;
        }
        let unused_for = match now.checked_sub(self.counted_at) {
            Some(passed) => {
                self.unused_for.saturating_add(passed.min(limit.div_ceil(FEWEST_READINGS)))
            }
            // The clock was wrong then or is wrong now, so nothing counted so far can be trusted.
            None => 0,
        };
        Self { counted_at: now, unused_for, ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The count after the clock has read each of `days`, for a cache that was used on day 1000.
    fn unused_days(days: impl IntoIterator<Item = u64>) -> u64 {
        let start = Count { used_at: 1000, counted_at: 1000, unused_for: 0 };
        days.into_iter().fold(start, |count, day| count.at(day, 32)).unused_for
    }

    #[test]
    fn a_right_clock_is_followed() {
        assert_eq!(unused_days(1001..=1032), 32);
        assert_eq!(unused_days([1100, 1200, 1300, 1400]), 32);
    }

    #[test]
    fn a_clock_that_jumps_ahead_counts_for_a_quarter() {
        assert_eq!(unused_days([9000, 9000, 9001]), 9);
    }

    #[test]
    fn a_clock_that_is_reset_at_every_boot_never_adds_up() {
        assert_eq!(unused_days([0, 1001].repeat(50)), 8);
    }
}
