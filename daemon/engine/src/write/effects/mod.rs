//! A mutation's effects: finding what they mean for one response, and doing that to the graph.

mod apply;
mod ends;
mod ids;
mod list;
mod resolve;
mod task;
mod variant;

pub use apply::apply;
pub use resolve::{Given, Resolver};
pub use task::{Job, ListChange, Lists, NewMember, Task};
