//! The hashes that stand for records, fields and keys. They are part of the disk format.

use xxhash_rust::xxh3::xxh3_64;

/// A set of one record's fields, one bit for each. Two fields may share a bit.
pub type Mask = u64;

/// Every field of a record, and whether it exists.
pub const WHOLE: Mask = Mask::MAX;

pub fn mask(store_name: &str) -> Mask {
    1 << (hash(store_name.as_bytes()) % 64)
}

pub fn hash(bytes: &[u8]) -> u64 {
    xxh3_64(bytes)
}

/// Hashes several byte strings so that no others, cut differently, give the same.
pub fn hash_parts(parts: &[&[u8]]) -> blake3::Hash {
    let mut hasher = blake3::Hasher::new();
    for part in parts {
        hasher.update(&(part.len() as u64).to_le_bytes()).update(part);
    }
    hasher.finalize()
}

/// The first bytes of a hash, of which there are 32.
pub fn shortened<const BYTES: usize>(hash: blake3::Hash) -> [u8; BYTES] {
    std::array::from_fn(|index| hash.as_bytes()[index])
}
