//! The engine through its public methods, on a store and a clock that the tests control.

mod answers;
mod documents;
mod faults;
mod graph;
mod histories;
mod model;
mod pages;
mod policies;
mod properties;
mod renewals;
mod responses;
mod upkeep;
mod watches;
mod world;
