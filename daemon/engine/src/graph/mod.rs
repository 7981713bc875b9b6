//! The normalized graph, in three tiers.
//!
//! What is *saved* lies on disk and is loaded as reads reach it. *Memory*-only values lie over
//! that, so persisting one field never carries a page or a draft along. Optimistic *layers* lie over
//! both. All three hold the same kind of record, and an upper one holds only what it changes.

mod draft;
mod drafts;
mod field;
mod format;
mod id;
mod list;
pub mod names;
mod pages;
pub mod parts;
mod record;
mod renewals;
mod tiers;
mod union;
pub mod value;

pub use draft::{Draft, Keep, Reach};
pub use drafts::Drafts;
pub use field::{Field, Invalidation};
pub use id::{ROOT_QUERY, RecordId};
pub use list::{List, Part};
pub use names::Fields;
pub use pages::{Held, Pages, Run};
pub use record::Record;
pub use renewals::{Renewal, Renewed};
pub use tiers::{Graph, Scanned, Tier, View};
pub use value::{Member, Value};
