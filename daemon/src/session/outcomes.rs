//! The replies to writes. In each, `None` stands for a write from an earlier epoch.

use gqlcache_engine::{self as engine, Unsaved};
use gqlcache_protocol::{Evicted, Modified, Reason, Written};

use crate::translate;

pub fn written(stored: Option<engine::Stored>) -> Written {
    let superseded = engine::Stored { unsaved: Some(Unsaved::Superseded), warnings: Vec::new() };
    let engine::Stored { unsaved, warnings } = stored.unwrap_or(superseded);
    // Staying in memory is the default for these writes, and needs no reason.
    let reason = unsaved.map(translate::reason).filter(|reason| *reason != Reason::NotRequested);
    Written {
        stored: reason != Some(Reason::Superseded),
        persisted: unsaved.is_none(),
        reason,
        warnings,
    }
}

/// For a write that reaches the disk or fails.
pub fn done(outcome: Option<()>) -> Written {
    written(outcome.map(|()| engine::Stored::default()))
}

pub fn evicted(was_there: Option<bool>) -> Evicted {
    let Written { stored, reason, .. } = done(was_there.map(drop));
    Evicted { evicted: was_there == Some(true), stored, reason }
}

pub fn modified(outcome: Option<engine::Modified>) -> Modified {
    let stored =
        outcome.map(|outcome| engine::Stored { unsaved: outcome.unsaved, warnings: Vec::new() });
    let Written { stored, persisted, reason, .. } = written(stored);
    let modified = outcome.is_some_and(|outcome| outcome.modified);
    Modified { modified, stored, persisted, reason }
}
