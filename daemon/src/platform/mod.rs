//! Everything that depends on the operating system.

pub mod allocator;
mod listener;

pub use listener::Socket;
