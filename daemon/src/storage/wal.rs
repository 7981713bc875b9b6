//! Reading RocksDB's write-ahead log, to tell a torn tail from damage.
//!
//! RocksDB has no recovery mode that does so. One stops silently at the first bad record, and so
//! undoes every eviction after it. The others refuse some of the tails that a power cut leaves.
//!
//! A log is a row of 32 KiB blocks. Each write batch is cut into fragments that fit them, and a
//! fragment has a header: a checksum, its length, and which part of the batch it is.

use std::path::Path;

const BLOCK_BYTES: usize = 32 << 10;
const HEADER_BYTES: usize = 7;

const WHOLE: u8 = 1;
const FIRST: u8 = 2;
const MIDDLE: u8 = 3;
const LAST: u8 = 4;

/// A fragment whose checksum is right.
struct Fragment<'a> {
    part: u8,
    bytes: &'a [u8],
    /// Something unreadable lies between the fragment before and this one.
    follows_gap: bool,
}

pub fn is_log(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "log")
}

/// Whether something unreadable comes before something intact. A torn tail has nothing after it.
pub fn is_damaged(log: &[u8]) -> bool {
    fragments(log).any(|fragment| fragment.follows_gap)
}

/// The write batches that are whole, in order, from both sides of any damage.
pub fn intact_batches(log: &[u8]) -> Vec<Vec<u8>> {
    let mut batches = Vec::new();
    let mut begun: Option<Vec<u8>> = None;
    for Fragment { part, bytes, follows_gap } in fragments(log) {
        let so_far = match part {
            WHOLE | FIRST => Some(Vec::new()),
            MIDDLE | LAST if !follows_gap => begun.take(),
            _ => None,
        };
        begun = so_far.map(|mut batch| {
            batch.extend(bytes);
            batch
        });
        if matches!(part, WHOLE | LAST) {
            batches.extend(begun.take());
        }
    }
    batches
}

fn fragments(log: &[u8]) -> impl Iterator<Item = Fragment<'_>> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let mut follows_gap = false;
        while at < log.len() {
            let block_end = (at / BLOCK_BYTES + 1) * BLOCK_BYTES;
            if block_end - at < HEADER_BYTES {
                // The rest of a block is padding if no header fits there.
                at = block_end;
            } else if let Some((part, bytes)) =
                parse(&log[at..block_end.min(log.len())], follows_gap)
            {
                at += HEADER_BYTES + bytes.len();
                return Some(Fragment { part, bytes, follows_gap });
            } else {
                follows_gap = true;
                at += 1;
            }
        }
        None
    })
}

/// The fragment at the start of `block`, if an intact one is there. Later RocksDBs have further
/// kinds of fragment, but a search looks only for the usual ones, which saves most checksums.
fn parse(block: &[u8], is_searching: bool) -> Option<(u8, &[u8])> {
    let (checksum, rest) = block.split_first_chunk()?;
    let (length, rest) = rest.split_first_chunk()?;
    let checked = rest.get(..1 + usize::from(u16::from_le_bytes(*length)))?;
    let (&part, bytes) = checked.split_first()?;
    if is_searching && !(WHOLE..=LAST).contains(&part) {
        return None;
    }
    // RocksDB stores its checksums rotated and offset like this.
    let expected = crc32c::crc32c(checked).rotate_right(15).wrapping_add(0xa282_ead8);
    (u32::from_le_bytes(*checksum) == expected).then_some((part, bytes))
}
