//! What the tests share.

mod app;
mod faults;
mod process;
mod tmpfs;

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write as _;
use std::path::{Path, PathBuf};

pub use app::{App, NOTE, note};
pub use faults::Faults;
pub use process::{Process, gqlcached, memory, run, threads};
pub use tmpfs::Tmpfs;

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;

/// The root of the checkout.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The length of a loop: `full` under `make soak`.
pub fn rounds(short: usize, full: usize) -> usize {
    if std::env::var_os("GQLCACHE_SOAK").is_some() { full } else { short }
}

/// Says that the current test cannot run here, past the capture of its output.
pub fn skip(why: &str) {
    let test = std::thread::current();
    let line = format!("SKIPPED {}: {why}\n", test.name().unwrap_or("a test"));
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

/// Whether this is root. If not, the test is reported as skipped.
pub fn root_or_skip() -> bool {
    let is_root = rustix::process::geteuid().is_root();
    if !is_root {
        skip("it needs root");
    }
    is_root
}

/// A number that looks random, and is the same in every run.
pub fn random(seed: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    seed.hash(&mut hasher);
    hasher.finish()
}

/// Text that LZ4 cannot shrink.
pub fn noise(seed: usize, bytes: usize) -> String {
    (0..bytes / 16).map(|at| format!("{:016x}", random((seed, at)))).collect()
}

/// Everything under a folder that is not itself one, in order.
pub fn files(dir: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for child in fs::read_dir(dir).unwrap().map(Result::unwrap) {
        if child.file_type().unwrap().is_dir() {
            found.extend(files(&child.path()));
        } else {
            found.push(child.path());
        }
    }
    found.sort();
    found
}

/// Every file under a folder, with its contents. A running daemon may remove one meanwhile.
pub fn snapshot(dir: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    files(dir).into_iter().filter_map(|file| Some((file.clone(), fs::read(file).ok()?))).collect()
}

/// Writes the files of a [`snapshot`] back.
pub fn restore(snapshot: &[(PathBuf, Vec<u8>)]) {
    for (file, bytes) in snapshot {
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, bytes).unwrap();
    }
}

/// Whether any file under a folder holds `text`.
pub fn is_on_disk(dir: &Path, text: &str) -> bool {
    snapshot(dir).iter().any(|(_, bytes)| String::from_utf8_lossy(bytes).contains(text))
}

#[track_caller]
pub fn assert_mentions(text: &str, expected: &str) {
    assert!(text.contains(expected), "no {expected:?} in: {text}");
}
