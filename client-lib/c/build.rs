//! Gives the library the name that programs find it by. The number changes only if the ABI breaks.

use std::env;

const SONAME: &str = "libgqlcache.so.0";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if env::var("CARGO_CFG_TARGET_VENDOR").as_deref() == Ok("apple") {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-install_name,@rpath/libgqlcache.dylib");
    } else if env::var_os("CARGO_CFG_UNIX").is_some() {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,{SONAME}");
        #[cfg(unix)]
        link_soname();
    }
}

/// Cargo writes only `libgqlcache.so`, and a program that is linked to it asks for the soname.
#[cfg(unix)]
fn link_soname() {
    let out_dir = std::path::PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    let build_dir = out_dir.ancestors().find(|folder| folder.ends_with("build"));
    let Some(profile_dir) = build_dir.and_then(std::path::Path::parent) else { return };
    match std::os::unix::fs::symlink("libgqlcache.so", profile_dir.join(SONAME)) {
        Err(error) if error.kind() != std::io::ErrorKind::AlreadyExists => {
            println!("cargo::warning=cannot link {SONAME} in {}: {error}", profile_dir.display());
        }
        _ => {}
    }
}
