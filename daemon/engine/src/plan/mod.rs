//! What an operation selects on each type of object, worked out once per request and type.

mod collect;
mod context;
mod judge;
pub mod names;
mod planner;
mod shape;

pub use planner::{Mode, Planner};
pub use shape::{FieldPlan, Node, Shape};
