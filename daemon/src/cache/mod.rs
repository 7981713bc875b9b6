//! One open cache: the engine, its database, and the clients that have it open.
//!
//! A cache is handed what it needs. It knows neither its user nor the daemon.

mod get;
mod policies;

mod open_cache;

mod activity;
pub mod leases;
mod monitors;
mod queued_layers;
mod recent_misses;

mod client;

pub use activity::Event;
pub use client::Client;
pub use get::Progress;
pub use monitors::Monitors;
pub use open_cache::{Environment, Loss, OpenCache, State};
