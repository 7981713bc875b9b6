//! What a write is, besides its data.

use std::sync::LazyLock;

use crate::base::{Lifetime, Stamp, Validity};
use crate::graph::{Reach, RecordId};
use crate::operation::PageNames;
use crate::plan::FieldPlan;
use crate::tracking::history::Recent;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Durability {
    Memory,
    /// Only scalars of identified objects that are on disk already.
    Refresh,
    Disk,
}

/// Where data comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Origin {
    /// `writeQuery` or `writeFragment`.
    App,
    /// A query's response. It is a fetch if it says when it was asked for.
    Query { is_fetch: bool },
    /// The response to a mutation that was sent at `began`.
    Mutation { began: Stamp },
    /// A subscription's event, or an optimistic result.
    Other,
}

#[derive(Clone, Copy)]
pub struct Options<'a> {
    pub origin: Origin,
    pub durability: Durability,
    /// How far its evictions and invalidations go: to the disk, unless that is failing or this is a layer.
    pub reach: Reach,
    pub lifetime: Lifetime,
    /// Its place in the order. It undoes nothing that counts from later.
    pub written: Stamp,
    /// When it arrived, from which its TTL runs.
    pub received: Stamp,
    /// What has happened since its request began.
    pub recent: &'a Recent,
    /// When all that has been written so far has gone.
    pub horizon: Stamp,
    /// Deleted objects that its effects bring back.
    pub revived: &'a [RecordId],
    pub page_names: &'a PageNames,
    pub overwrite: bool,
}

impl Options<'_> {
    /// For a write by one of the graph's methods, which counts from when it is made.
    pub fn by_app(stamp: Stamp, lifetime: Lifetime, reach: Reach, horizon: Stamp) -> Self {
        static NOTHING: LazyLock<Recent> = LazyLock::new(Recent::default);
        static PAGE_NAMES: LazyLock<PageNames> = LazyLock::new(PageNames::default);
        Self {
            origin: Origin::App,
            durability: if reach == Reach::Disk { Durability::Disk } else { Durability::Memory },
            reach,
            lifetime,
            written: stamp,
            received: stamp,
            recent: &NOTHING,
            horizon,
            revived: &[],
            page_names: &PAGE_NAMES,
            overwrite: false,
        }
    }

    /// Whether the history has forgotten something that came after it, so that it cannot be put in order.
    pub fn is_outdated(&self) -> bool {
        self.recent.floor > self.written
    }

    pub fn validity(&self, field: &FieldPlan) -> Validity {
        self.lifetime.at_most(field.ttl).starting(self.written, self.received)
    }

    /// The validity of a field that no policy shortens.
    pub fn longest_validity(&self) -> Validity {
        self.lifetime.starting(self.written, self.received)
    }

    /// The tiers that its values reach.
    pub fn data_reach(&self) -> Reach {
        if self.durability == Durability::Disk { Reach::Disk } else { Reach::Memory }
    }
}
