//! What a main loop waits on: a descriptor, or on Windows an event object.
//!
//! The owner of a `Signal` calls `raise` and `lower` in turn, and never either twice running.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;

pub use system::Signal;
