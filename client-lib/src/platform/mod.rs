//! What depends on the operating system: the stream to the daemon, who serves it, starting a
//! process, and private files.

#[cfg(unix)]
mod sandbox;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub use sandbox::is_system_daemon_outside_sandbox;
#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;
