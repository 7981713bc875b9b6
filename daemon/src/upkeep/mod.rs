//! Keeping the daemon within its limits: after each request, and on a background thread.

mod rounds;

pub mod disk;

mod steps;

pub mod memory;

pub use rounds::Upkeep;
