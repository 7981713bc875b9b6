//! The daemon as a service, seen from outside: installed, isolated, bounded, and sound after faults.
//!
//! `make soak` runs the long loops at full length, and the measurements that are ignored here.

mod activation;
mod bad_clients;
mod bounded;
mod config;
mod crashes;
mod damage;
mod durability;
mod footprint;
mod full_disk;
mod injection;
mod isolation;
mod limits;
mod load;
mod manual;
mod on_demand;
mod packaging;
mod start;
mod support;
