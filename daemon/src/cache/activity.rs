//! A cache's statistics and recent events. They hold no variables and no response data.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, SystemTime};

use foldhash::HashMap;
use gqlcache_engine::{Key, Text};
use gqlcache_protocol::{Activity, Counters, Stats};

use crate::clock::unix_millis;

const MOST_EVENTS: usize = 500;
/// Further operations, and further apps, are counted together.
const MOST_NAMES: usize = 256;
const LONGEST_NAME: usize = 200;

#[derive(Debug, Clone, Default)]
pub struct Event {
    pub kind: &'static str,
    pub app: Text,
    pub operation: Option<Text>,
    pub key: Option<Key>,
    pub detail: Option<Text>,
    pub latency: Duration,
}

#[derive(Default)]
pub struct ActivityLog {
    events: VecDeque<(SystemTime, Event)>,
    total: Counts,
    operations: HashMap<Text, Counts>,
    apps: HashMap<Text, Counts>,
    misses: BTreeMap<Text, u64>,
}

#[derive(Default)]
struct Counts {
    hits: u64,
    stale: u64,
    misses: u64,
    puts: u64,
    /// How many `get`s took each number of microseconds, to four significant bits.
    latencies: BTreeMap<u64, u64>,
}

impl Event {
    pub fn new(kind: &'static str, detail: impl Into<Text>) -> Self {
        Self {
            kind,
            detail: Some(detail.into()).filter(|detail| !detail.is_empty()),
            ..Self::default()
        }
    }

    pub fn describe(&self, at: SystemTime, namespace: &str, version: &str) -> Activity {
        Activity {
            at_ms: unix_millis(at),
            namespace: namespace.to_owned(),
            version: version.to_owned(),
            app: self.app.to_string(),
            event: self.kind.to_owned(),
            latency_us: self.latency.as_micros() as u64,
            operation_name: self.operation.as_ref().map(Text::to_string),
            key: self.key.map(|key| key.to_string()),
            detail: self.detail.as_ref().map(Text::to_string),
            dropped: 0,
        }
    }
}

impl ActivityLog {
    pub fn record(&mut self, at: SystemTime, mut event: Event) {
        if let Some(name) = &mut event.operation
            && let Some(start) = name.get(..LONGEST_NAME)
        {
            *name = start.into();
        }
        if matches!(event.kind, "hit" | "stale" | "miss" | "put" | "skipped") {
            let operation = event.operation.clone().unwrap_or(Text::new_static("(anonymous)"));
            self.total.count(&event);
            counts_of(&mut self.operations, operation).count(&event);
            counts_of(&mut self.apps, event.app.clone()).count(&event);
        }
        if let ("miss", Some(cause)) = (event.kind, &event.detail) {
            *self.misses.entry(cause.clone()).or_default() += 1;
        }
        if self.events.len() == MOST_EVENTS {
            self.events.pop_front();
        }
        self.events.push_back((at, event));
    }

    /// How long ago the last event was.
    pub fn quiet_time(&self) -> Duration {
        self.events.back().and_then(|(at, _)| at.elapsed().ok()).unwrap_or(Duration::MAX)
    }

    /// The newest events, oldest first.
    pub fn events(&self, limit: usize) -> impl Iterator<Item = &(SystemTime, Event)> {
        self.events.iter().skip(self.events.len().saturating_sub(limit))
    }

    /// The counts. Memory and disk are left for the caller.
    pub fn stats(&self) -> Stats {
        let sorted = |counts: &HashMap<Text, Counts>| {
            let by_name: BTreeMap<_, _> = counts.iter().collect();
            by_name.into_iter().map(|(name, counts)| counts.counters(name)).collect()
        };
        Stats {
            total: self.total.counters("total"),
            operations: sorted(&self.operations),
            apps: sorted(&self.apps),
            misses: self.misses.iter().map(|(cause, count)| (cause.to_string(), *count)).collect(),
            ..Stats::default()
        }
    }
}

fn counts_of(counts: &mut HashMap<Text, Counts>, name: Text) -> &mut Counts {
    let has_room = counts.len() < MOST_NAMES || counts.contains_key(&name);
    counts.entry(if has_room { name } else { Text::new_static("(others)") }).or_default()
}

impl Counts {
    fn count(&mut self, event: &Event) {
        match event.kind {
            "hit" => self.hits += 1,
            "stale" => self.stale += 1,
            "miss" => self.misses += 1,
            _ => {
                self.puts += 1;
                return;
            }
        }
        let micros = event.latency.as_micros() as u64;
        let coarseness = micros.checked_ilog2().unwrap_or(0).saturating_sub(3);
        *self.latencies.entry(micros >> coarseness << coarseness).or_default() += 1;
    }

    fn counters(&self, name: &str) -> Counters {
        let Self { hits, stale, misses, puts, .. } = *self;
        Counters {
            name: name.to_owned(),
            hits,
            stale,
            misses,
            puts,
            p50_us: self.percentile(50),
            p99_us: self.percentile(99),
        }
    }

    /// The microseconds within which `percent` of the `get`s were answered.
    fn percentile(&self, percent: u64) -> u64 {
        let rank = ((self.hits + self.stale + self.misses) * percent).div_ceil(100);
        let mut seen = 0;
        for (micros, count) in &self.latencies {
            seen += count;
            if seen >= rank {
                return *micros;
            }
        }
        0
    }
}
