//! Building a program as a user would: against an installed library, through its pkg-config file.

use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub fn built_library() -> PathBuf {
    env::current_exe().unwrap().with_file_name("libgqlcache.so")
}

/// Installs the library under `prefix`, where `make install` puts its files.
pub fn install(prefix: &Path) {
    let (root, libdir) = (Path::new(ROOT), prefix.join("lib"));
    fs::create_dir_all(libdir.join("pkgconfig")).unwrap();
    symlink(root.join("include"), prefix.join("include")).unwrap();
    symlink(built_library(), libdir.join("libgqlcache.so.0")).unwrap();
    symlink("libgqlcache.so.0", libdir.join("libgqlcache.so")).unwrap();
    let pc = (fs::read_to_string(root.join("gqlcache.pc.in")).unwrap())
        .replace("@PREFIX@", prefix.to_str().unwrap())
        .replace("@LIBDIR@", libdir.to_str().unwrap())
        .replace("@VERSION@", env!("CARGO_PKG_VERSION"));
    fs::write(libdir.join("pkgconfig/gqlcache.pc"), pc).unwrap();
}

/// Installs the library under `prefix`, and builds a program against that and other `packages`.
/// A relative `source` is in this crate.
pub fn build(source: impl AsRef<Path>, packages: &[&str], prefix: &Path) -> PathBuf {
    install(prefix);
    let (libdir, program) = (prefix.join("lib"), prefix.join("program"));
    let mut pkg_config = Command::new("pkg-config");
    pkg_config.args(["--cflags", "--libs", "gqlcache"]).args(packages);
    let flags = run(pkg_config.env("PKG_CONFIG_PATH", libdir.join("pkgconfig")));
    let source = Path::new(ROOT).join(source);
    let is_cpp = source.extension().is_some_and(|extension| extension == "cpp");
    let mut cc = Command::new(if is_cpp { "c++" } else { "cc" });
    cc.arg(if is_cpp { "-std=c++17" } else { "-std=c99" });
    cc.args(["-fPIC", "-g", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-o"]).arg(&program);
    // The older kind of path beats the `LD_LIBRARY_PATH` that cargo sets.
    cc.arg(format!("-Wl,--disable-new-dtags,-rpath,{}", libdir.display()));
    run(cc.arg(source).args(flags.split_whitespace()));
    // From here on only the soname can find the library.
    fs::remove_file(libdir.join("libgqlcache.so")).unwrap();
    program
}

pub fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|cause| panic!("cannot run {command:?}: {cause}"));
    assert!(output.status.success(), "{command:?}:\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
