//! The library, through its C functions: called from Rust for what they do, and from real C programs
//! for how they link and what they leak.

#![cfg(unix)]
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks, reason = "these are calls of the C ABI")]

mod app;
#[cfg(target_os = "linux")]
mod compile;
mod fetching;
#[cfg(target_os = "linux")]
mod manual;
mod options;
mod order;
#[cfg(target_os = "linux")]
mod programs;
mod queue;
