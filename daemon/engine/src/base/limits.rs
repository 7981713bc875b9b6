//! The fixed limits. Each lies well above what real apps send.

/// The size of a GraphQL document.
pub const DOCUMENT_BYTES: usize = 1 << 20;
/// How deep brackets nest in one definition. The parser goes no deeper.
pub const DOCUMENT_DEPTH: usize = 64;
/// How deep selections nest once fragments are expanded.
pub const EXPANDED_DEPTH: usize = 256;
/// How many selections an operation has once fragments are expanded.
pub const EXPANDED_SELECTIONS: usize = 100_000;
/// The size of a request's variables.
pub const VARIABLES_BYTES: usize = 8 << 20;
/// The memory for the fields that one request plans, arguments filled in.
pub const PLAN_BYTES: usize = 64 << 20;
/// How deep JSON nests.
pub const JSON_DEPTH: usize = 256;
/// How many keys and values one JSON text holds.
pub const JSON_VALUES: usize = 4_000_000;
/// The size of a result. It leaves room for an envelope in a message of 64 MiB.
pub const RESULT_BYTES: usize = 60 << 20;
/// How many objects and list items a read of the graph gives.
pub const RESULT_VALUES: usize = 1_000_000;
/// How many warnings, or missing paths, one answer lists.
pub const REMARKS: usize = 50;
