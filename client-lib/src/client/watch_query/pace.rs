use std::time::Duration;

use tokio::time::Instant;

use crate::protocol::Cause;

/// Slows a watch whose data is gone as soon as it is fetched, as under a tiny TTL or size limit.
#[derive(Default)]
pub(super) struct Pace {
    pub last_fetch: Option<Instant>,
    /// How many fetches in a row were needed right after the one before.
    streak: u32,
}

impl Pace {
    const SOON: Duration = Duration::from_secs(1);
    const FREE_FETCHES: u32 = 2;
    const FIRST_DELAY: Duration = Duration::from_millis(250);
    const LAST_DELAY: Duration = Duration::from_secs(8);

    /// When to make a fetch that is needed `now`.
    pub fn next(&mut self, now: Instant, cause: Option<Cause>) -> Instant {
        // An invalidation is some app's own act, so this watch's last fetch cannot have caused it.
        let is_repeat = cause != Some(Cause::Invalidate)
            && self.last_fetch.is_some_and(|last| now - last < Self::SOON);
        self.streak = if is_repeat { self.streak.saturating_add(1) } else { 0 };
        match self.streak.checked_sub(Self::FREE_FETCHES + 1) {
            Some(doublings) => {
                now + Self::LAST_DELAY.min(Self::FIRST_DELAY * (1 << doublings.min(8)))
            }
            None => now,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fetches_that_chase_each_other_slow_down_and_invalidations_do_not() {
        let now = Instant::now();
        let mut pace = Pace { last_fetch: Some(now), streak: 0 };
        let delays: Vec<_> =
            (0..9).map(|_| (pace.next(now, Some(Cause::Expire)) - now).as_millis()).collect();
        assert_eq!(delays, [0, 0, 250, 500, 1000, 2000, 4000, 8000, 8000]);
        assert_eq!(pace.next(now, Some(Cause::Invalidate)), now);

        pace.streak = 9;
        assert_eq!(pace.next(now + Pace::SOON, Some(Cause::Expire)), now + Pace::SOON);
    }
}
