//! The engine through its public methods, on a store and a clock that the tests control.

mod answers;
mod contents;
mod contexts;
mod documents;
mod effects;
mod errors;
mod faults;
mod graph;
mod histories;
mod ids;
mod long_lists;
mod model;
mod order;
mod pages;
mod policies;
mod properties;
mod renewals;
mod responses;
mod upkeep;
mod watches;
mod world;
