//! The wall clock, in the unit of the files and the protocol.

use std::time::SystemTime;

/// Milliseconds since 1970.
pub fn unix_millis(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_millis() as u64
}

pub fn now_ms() -> u64 {
    unix_millis(SystemTime::now())
}
