//! Everything that the app hears of: the events, and the queue from which it reads them.

mod event;
mod lifecycle;
mod queue;

pub use event::{Event, Outcome, QueuedRequest};
pub use lifecycle::Lifecycle;
pub use queue::EventQueue;
