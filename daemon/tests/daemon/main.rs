//! The real daemon, through its socket, in the JSON-RPC encoding.

mod app;
mod caches;
mod compatibility;
mod inspection;
mod leases;
mod manual;
mod queue;
mod snapshots;
