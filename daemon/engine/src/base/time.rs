//! Time that never runs backwards.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;

/// The wall clock.
pub trait Clock: Send + Sync {
    /// Time since 1970. It may jump.
    fn now(&self) -> Duration;
}

/// The operating system's clock.
pub struct SystemClock;

impl Clock for SystemClock {
    fn now(&self) -> Duration {
        SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
    }
}

/// A moment in one cache's life, in microseconds. No two writes share one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Stamp(pub u64);

impl Stamp {
    /// Before everything.
    pub const ZERO: Self = Self(0);
    /// After everything.
    pub const NEVER: Self = Self(u64::MAX);

    /// This moment and `span` more.
    pub fn after(self, span: Duration) -> Self {
        Self(self.0.saturating_add(micros(span)))
    }

    /// This moment less `span`.
    pub fn before(self, span: Duration) -> Self {
        Self(self.0.saturating_sub(micros(span)))
    }

    /// The time since `earlier`, or none if that is later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }
}

/// How long a write stays fresh, and how long after that it is served as stale.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Lifetime {
    /// The time to live.
    pub ttl: Duration,
    /// The stale window.
    pub stale: Duration,
}

impl Default for Lifetime {
    fn default() -> Self {
        Self { ttl: Duration::from_secs(7 * 24 * 3600), stale: Duration::ZERO }
    }
}

impl Lifetime {
    /// The shorter of this TTL and a policy's.
    pub(crate) fn at_most(self, ttl: Option<Duration>) -> Self {
        Self { ttl: ttl.map_or(self.ttl, |ttl| ttl.min(self.ttl)), ..self }
    }

    /// The validity of data that counts from `written`, and whose TTL runs from `received`.
    pub(crate) fn starting(self, written: Stamp, received: Stamp) -> Validity {
        let expires = received.after(self.ttl);
        Validity { written, expires, gone: expires.after(self.stale) }
    }
}

/// When something was written, and how long it holds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Validity {
    /// Its place in the order: when its request began, or else when it was written.
    pub written: Stamp,
    /// When it turns stale.
    pub expires: Stamp,
    /// When it is no longer served.
    pub gone: Stamp,
}

impl Validity {
    /// Stands for a default that a policy made up, which no server has confirmed.
    pub(crate) const ASSUMED: Self =
        Self { written: Stamp::NEVER, expires: Stamp::NEVER, gone: Stamp::NEVER };

    /// The validity of something made of both.
    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            written: self.written.min(other.written),
            expires: self.expires.min(other.expires),
            gone: self.gone.min(other.gone),
        }
    }
}

/// A cache's own time: the wall clock, plus a skew that grows whenever that jumps back.
/// Data therefore goes on ageing, and stamps keep their order.
pub(crate) struct Timeline {
    clock: Arc<dyn Clock>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    skew: u64,
    seen: u64,
    stamped: u64,
}

impl Timeline {
    pub fn new(clock: Arc<dyn Clock>) -> Self {
        Self { clock, state: Mutex::default() }
    }

    /// Goes on from where the store's last write left off.
    pub fn resume(&self, skew: u64, last: Stamp) {
        *self.state.lock() = State { skew, seen: last.0, stamped: last.0 };
    }

    pub fn now(&self) -> Stamp {
        let mut state = self.state.lock();
        Stamp(self.advance(&mut state).max(state.stamped))
    }

    /// A moment later than every one handed out so far.
    pub fn stamp(&self) -> Stamp {
        let mut state = self.state.lock();
        state.stamped = self.advance(&mut state).max(state.stamped.saturating_add(1));
        Stamp(state.stamped)
    }

    pub fn skew(&self) -> u64 {
        self.state.lock().skew
    }

    fn advance(&self, state: &mut State) -> u64 {
        let now = micros(self.clock.now()).saturating_add(state.skew);
        state.skew += state.seen.saturating_sub(now);
        state.seen = state.seen.max(now);
        state.seen
    }
}

fn micros(span: Duration) -> u64 {
    u64::try_from(span.as_micros()).unwrap_or(u64::MAX)
}
