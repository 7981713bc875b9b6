//! The limits on memory and disk, and the counters that are compared with them.
//!
//! Everything here can be read without a cache's lock. `upkeep/` enforces the limits.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

use bytesize::ByteSize;
use gqlcache_engine::{Part, Usage};
use parking_lot::Mutex;

use crate::config::Memory;

/// The usual share of each part, in the order of [`Memory::parts`].
const SHARES: [u64; 6] = [12, 20, 12, 3, 9, 8];

/// One memory budget for all the caches of all users.
pub struct Budget {
    limits: Usage,
    /// The sum of all gauges.
    used: [AtomicUsize; 4],
    pub block_cache: usize,
    pub write_buffers: usize,
}

/// What one cache takes of the budget.
pub struct Gauge {
    budget: Arc<Budget>,
    used: [AtomicUsize; 4],
}

/// What one user's caches take of the disk limit.
#[derive(Default)]
pub struct DiskUsage {
    /// The size of the files when they were last measured, plus all that was written since.
    pub estimate: AtomicU64,
    pub is_measured: AtomicBool,
    /// Trimming could not get below the limit, because what is left is named values.
    pub is_full: AtomicBool,
    /// Named values have been removed since the last trim, so another one may find room.
    pub has_shrunk: AtomicBool,
    /// Held while the user's caches are trimmed.
    pub trimming: Mutex<()>,
}

impl Budget {
    pub fn new(memory: &Memory) -> Self {
        let given = memory.parts();
        let given_bytes: u64 = given.iter().flatten().map(ByteSize::as_u64).sum();
        let open_parts = (0..SHARES.len()).filter(|part| given[*part].is_none());
        let open_shares: u64 = open_parts.map(|part| SHARES[part]).sum();
        let bytes_per_share = (memory.budget.0 - given_bytes) / open_shares.max(1);
        let size_of = |part: usize| {
            let bytes = given[part].map_or(bytes_per_share * SHARES[part], |size| size.0);
            usize::try_from(bytes).unwrap_or(usize::MAX)
        };
        let [limits @ .., block_cache, write_buffers]: [usize; 6] = std::array::from_fn(size_of);
        Self { limits, used: Default::default(), block_cache, write_buffers }
    }

    pub fn limit(&self, part: Part) -> usize {
        self.limits[part as usize]
    }

    /// By how many bytes all caches together are over a part's limit.
    pub fn excess(&self, part: Part) -> usize {
        self.used[part as usize].load(Relaxed).saturating_sub(self.limit(part))
    }
}

impl Gauge {
    pub fn new(budget: &Arc<Budget>) -> Self {
        Self { budget: Arc::clone(budget), used: Default::default() }
    }

    pub fn set(&self, usage: Usage) {
        for (part, bytes) in usage.into_iter().enumerate() {
            let before = self.used[part].swap(bytes, Relaxed);
            // The addition wraps too, so this subtracts when the part has shrunk.
            self.budget.used[part].fetch_add(bytes.wrapping_sub(before), Relaxed);
        }
    }

    pub fn get(&self, part: Part) -> usize {
        self.used[part as usize].load(Relaxed)
    }

    pub fn total(&self) -> usize {
        Part::ALL.into_iter().map(|part| self.get(part)).sum()
    }
}

impl Drop for Gauge {
    fn drop(&mut self) {
        self.set(Usage::default());
    }
}
