//! One open cache: the engine, its database, and the clients that have it open.
//!
//! A cache is handed what it needs. It knows neither its user nor the daemon.

mod get;
mod open_cache;
mod policies;
mod unanswered;

mod activity;
mod client;
pub mod leases;
mod monitors;
mod queued_layers;

pub use activity::Event;
pub use client::Client;
pub use get::Progress;
pub use monitors::Monitors;
pub use open_cache::{Environment, OpenCache, State};
