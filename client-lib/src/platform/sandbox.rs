//! Recognizing the system's daemon from inside a user namespace, such as Flatpak's.

use std::fs;
use std::os::unix::fs::MetadataExt as _;
use std::path::Path;

use crate::protocol::socket;

const DEFAULT_OVERFLOW_UID: u32 = 65534;
const WRITABLE_BY_OTHERS: u32 = 0o022;

/// Inside a user namespace every user who is not mapped, root included, shows as the overflow uid.
/// That says nothing of who listens, so the place must: only root, or whoever made the sandbox, can
/// have put a socket in the system's folder.
pub fn is_system_daemon_outside_sandbox(socket: &Path, uid: u32) -> bool {
    let is_closed = |dir| fs::metadata(dir).is_ok_and(|dir| dir.mode() & WRITABLE_BY_OTHERS == 0);
    socket == Path::new(socket::SYSTEM)
        && uid == overflow_uid()
        && fs::read_to_string("/proc/self/uid_map").is_ok_and(|map| !is_mapped(uid, &map))
        && socket.parent().is_some_and(is_closed)
}

fn overflow_uid() -> u32 {
    let text = fs::read_to_string("/proc/sys/kernel/overflowuid").unwrap_or_default();
    text.trim().parse().unwrap_or(DEFAULT_OVERFLOW_UID)
}

/// Each line of the map is a first uid inside, a first uid outside, and a count. A mapped overflow
/// uid is an ordinary user, usually `nobody`.
fn is_mapped(uid: u32, uid_map: &str) -> bool {
    uid_map.lines().any(|line| {
        let numbers: Vec<u64> = line.split_whitespace().flat_map(str::parse).collect();
        match numbers[..] {
            [inside, _, count] => (inside..inside + count).contains(&uid.into()),
            // In doubt, trust nobody.
            _ => true,
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_overflow_uid_is_a_real_user_where_it_is_mapped() {
        assert!(is_mapped(65534, "         0          0 4294967295\n"));
        assert!(is_mapped(65534, "0 1000 1\n1 100000 65536\n"));
        assert!(is_mapped(65534, "nonsense\n"));
        assert!(!is_mapped(65534, "      1000       1000          1\n"));
    }
}
