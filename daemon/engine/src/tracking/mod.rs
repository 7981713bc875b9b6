//! What the cache remembers about its data, so that it can tell what a change means for an answer.

pub mod answer;
pub mod footprint;
pub mod history;
pub mod invalidation;
pub mod journal;
pub mod knowledge;

pub mod results;
