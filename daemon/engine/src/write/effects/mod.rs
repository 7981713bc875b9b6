//! A mutation's effects: finding what they mean for one response, and doing that to the graph.

mod apply;
mod ends;
mod given;
mod ids;
mod list;
mod paths;
mod resolve;
mod search;
mod stored_list;
mod task;
mod variant;

pub use apply::apply;
pub use given::Given;
pub use resolve::Resolver;
pub use task::{Job, ListChange, Lists, NewMember, Task};
