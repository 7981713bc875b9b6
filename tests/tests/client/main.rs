//! The Rust client against a real daemon and a real GraphQL server.

mod blocking;
mod cancellation;
#[cfg(target_os = "linux")]
mod child;
#[cfg(target_os = "linux")]
mod discovery;
mod errors;
#[cfg(target_os = "linux")]
mod examples;
mod graph;
#[cfg(unix)]
mod handshake;
mod http;
mod lists;
mod manual;
mod mutations;
mod notes;
mod order;
mod policies;
mod processes;
mod queue;
mod resilience;
mod support;
mod typed;
mod watch_query;
