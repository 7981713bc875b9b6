//! Fields whose pages share one store name.

mod arrival;
mod copies;
pub mod layout;
mod lists;
mod merge;
pub mod relay;
mod request;
mod rows;
pub mod window;

pub use arrival::{Arrival, Source};
pub use merge::merge;
pub use request::PageRequest;
