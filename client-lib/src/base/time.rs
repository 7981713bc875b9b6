//! Measuring ages, and spacing retries.

use std::hash::{BuildHasher as _, RandomState};
use std::time::{Duration, SystemTime};

use tokio::time::Instant;

pub fn millis(duration: Duration) -> u64 {
    duration.as_millis().try_into().unwrap_or(u64::MAX)
}

/// A point in time by both clocks. The monotonic one stops while a laptop sleeps, and the wall
/// clock can be set back, so either alone could make an old response look new.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment {
    monotonic: Instant,
    wall: SystemTime,
}

impl Moment {
    pub fn now() -> Self {
        Self { monotonic: Instant::now(), wall: SystemTime::now() }
    }

    pub fn millis_until(self, later: Self) -> u64 {
        let by_wall = later.wall.duration_since(self.wall).unwrap_or_default();
        millis(by_wall.max(later.monotonic - self.monotonic))
    }

    pub fn elapsed_millis(self) -> u64 {
        self.millis_until(Self::now())
    }
}

/// Delays that double up to a limit.
pub struct Backoff {
    first: Duration,
    last: Duration,
    next: Duration,
}

impl Backoff {
    pub const fn new(first: Duration, last: Duration) -> Self {
        Self { first, last, next: first }
    }

    /// Between half and all of the next delay, so that apps which failed together do not retry
    /// together.
    pub fn next_delay(&mut self) -> Duration {
        let delay = self.next;
        self.next = self.last.min(delay * 2);
        let percent = 50 + (random() % 51) as u32;
        delay / 100 * percent
    }

    pub fn reset(&mut self) {
        self.next = self.first;
    }
}

/// Random enough for jitter and for the name of a file.
pub fn random() -> u64 {
    RandomState::new().hash_one(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_age_is_the_longer_of_what_the_two_clocks_say() {
        let (start, hour) = (Moment::now(), Duration::from_secs(3600));
        let after_sleep = Moment { wall: start.wall + hour, ..start };
        let set_back = Moment { monotonic: start.monotonic + hour, wall: start.wall - hour };
        assert_eq!(start.millis_until(after_sleep), 3_600_000);
        assert_eq!(start.millis_until(set_back), 3_600_000);
    }
}
