//! Linux, and the other systems that follow the XDG base directories.

use std::env;
use std::path::PathBuf;

use super::dir_from_env;
use super::unix::fallback_socket;

pub const HAS_SYSTEM_SERVICE: bool = true;

pub fn user_socket() -> PathBuf {
    dir_from_env("XDG_RUNTIME_DIR").map_or_else(fallback_socket, |dir| dir.join("gqlcache/socket"))
}

pub fn data_dir() -> Option<PathBuf> {
    base_dir("XDG_CACHE_HOME", ".cache")
}

pub fn config_dir() -> Option<PathBuf> {
    base_dir("XDG_CONFIG_HOME", ".config")
}

pub fn state_dir() -> Option<PathBuf> {
    base_dir("XDG_STATE_HOME", ".local/state")
}

pub fn log_dir() -> Option<PathBuf> {
    state_dir()
}

fn base_dir(variable: &str, in_home: &str) -> Option<PathBuf> {
    let base = dir_from_env(variable).or_else(|| Some(env::home_dir()?.join(in_home)))?;
    Some(base.join("gqlcache"))
}
