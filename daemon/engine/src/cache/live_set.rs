//! The records that `gc` or the disk limit must keep.

use crate::tracking::footprint::Footprint;

/// The records to keep, in a fixed amount of memory: a Bloom filter of their digests.
///
/// It may hold a record that was never added, which keeps a little garbage until another day. That
/// happens to about one record in a thousand once it has a million, and to fewer below that.
pub struct LiveSet(Vec<u64>);

const BITS: u64 = 1 << 25;

impl Default for LiveSet {
    fn default() -> Self {
        Self(vec![0; BITS as usize / 64])
    }
}

impl LiveSet {
    /// Adds a record, and says whether that is news.
    pub fn add(&mut self, digest: u64) -> bool {
        let is_new = !self.has(digest);
        bits(digest).for_each(|(word, bit)| self.0[word] |= bit);
        is_new
    }

    pub fn add_all(&mut self, footprint: &Footprint) {
        for (digest, _) in footprint.records() {
            self.add(*digest);
        }
    }

    pub fn has(&self, digest: u64) -> bool {
        bits(digest).all(|(word, bit)| self.0[word] & bit != 0)
    }
}

fn bits(digest: u64) -> impl Iterator<Item = (usize, u64)> {
    [0, 20, 39]
        .into_iter()
        .map(move |shift| (digest >> shift) % BITS)
        .map(|bit| (bit as usize / 64, 1 << (bit % 64)))
}
