//! Adapts the daemon to a RocksDB that the system provides.

use std::path::Path;
use std::{env, fs};

/// The `rocksdb` crate links against this function, and RocksDB 7 lacks it.
const SYMBOL: &[u8] = b"rocksdb_write_buffer_manager_destroy";

fn main() {
    println!("cargo::rustc-check-cfg=cfg(old_rocksdb)");
    println!("cargo::rerun-if-env-changed=ROCKSDB_LIB_DIR");
    println!("cargo::rerun-if-env-changed=ROCKSDB_STATIC");
    let Some(dir) = env::var_os("ROCKSDB_LIB_DIR") else { return };
    let is_static = env::var_os("ROCKSDB_STATIC").is_some();
    let os = env::var("CARGO_CFG_TARGET_OS").unwrap_or_default();

    let library = Path::new(&dir).join(match os.as_str() {
        _ if is_static => "librocksdb.a",
        "macos" => "librocksdb.dylib",
        _ => "librocksdb.so",
    });
    println!("cargo::rerun-if-changed={}", library.display());
    if fs::read(library).is_ok_and(|bytes| !bytes.windows(SYMBOL.len()).any(|at| at == SYMBOL)) {
        println!("cargo::rustc-cfg=old_rocksdb");
    }

    if os == "linux" && !is_static {
        // With a RocksDB that is built on jemalloc, `new` would be jemalloc's while
        // `malloc_usable_size` is libc's, which crashes. So `new` must come from libstdc++.
        println!("cargo::rustc-link-arg-bins=-Wl,--push-state,--no-as-needed,-lstdc++,--pop-state");
    }
}
