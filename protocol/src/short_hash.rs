/// Hashes text into 16 hex digits, for the name of a file or pipe. It is 64-bit FNV-1a, which a
/// client in any language can compute in a few lines.
///
/// ```
/// assert_eq!(gqlcache_protocol::socket::short_hash("a"), "af63dc4c8601ec8c");
/// ```
pub fn short_hash(text: &str) -> String {
    const OFFSET_BASIS: u64 = 0xcbf2_9ce4_8422_2325;
    const PRIME: u64 = 0x0100_0000_01b3;
    let hash =
        text.bytes().fold(OFFSET_BASIS, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(PRIME));
    format!("{hash:016x}")
}
