//! The `gqlcache` binary against a real daemon.

#![cfg(unix)]

mod causes;
mod contents;
mod conventions;
mod doctor;
mod harness;
mod inspect;
mod lifecycle;
mod live;
mod manual;
mod query;
mod queue;
mod read_write;
mod remove;
mod terminal;
mod top;
mod transfer;
