//! What depends on the operating system: folders, the socket's name, and who a process is.

#[cfg(unix)]
mod choice;
#[cfg(target_os = "macos")]
mod macos;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;
#[cfg(all(unix, not(target_os = "macos")))]
mod xdg;

#[cfg(unix)]
pub use choice::Choice;
#[cfg(target_os = "macos")]
pub use macos::*;
#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;
#[cfg(all(unix, not(target_os = "macos")))]
pub use xdg::*;

/// The name of the link, beside the user's socket, that records which daemon the apps use.
pub const CHOICE_FILE: &str = "choice";

/// Returns `None` unless the environment variable holds an absolute path.
#[cfg(not(target_os = "macos"))]
fn dir_from_env(variable: &str) -> Option<std::path::PathBuf> {
    std::env::var_os(variable).map(std::path::PathBuf::from).filter(|dir| dir.is_absolute())
}
