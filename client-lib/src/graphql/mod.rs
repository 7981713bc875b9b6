//! The little GraphQL that a client must know by itself. Parsing is the daemon's job.

mod effects;
mod fields;
mod outgoing;
mod tokens;
mod type_names;

pub use effects::{effect_targets, mutation_targets};
pub use fields::{is_query, root_fields};
pub use outgoing::for_server;
pub use type_names::{TypeNames, type_names_in};
