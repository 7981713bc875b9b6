//! What a walk over the graph notes on its way.

use crate::base::path::ResponsePath;
use crate::base::{Stamp, Validity, limits};
use crate::tracking::footprint::Footprint;

/// A field that keeps a query from being a hit.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Problem {
    /// Its path in the response.
    pub path: String,
    /// What is wrong with it.
    pub kind: ProblemKind,
    /// The object and field concerned, in a sentence.
    pub detail: String,
}

/// The kinds of [`Problem`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ProblemKind {
    /// The field is not stored.
    Missing,
    /// The field is past its TTL.
    Expired,
    /// The field was invalidated.
    Invalidated,
    /// The field or its object was removed.
    Evicted,
    /// A link leads to an object that is not stored.
    AbsentObject,
    /// Nothing says whether a fragment applies.
    UndecidedFragment,
    /// The page asked for is not held.
    MissingPage,
    /// The graph has another value than the query's entry.
    Contradicted,
}

pub struct Trace {
    pub path: ResponsePath,
    pub footprint: Footprint,
    /// The validities of all the fields read, taken together.
    pub validity: Validity,
    /// When the first of those fields is past keeping.
    pub kept_until: Stamp,
    /// The newest invalidation that applies.
    pub invalidated: Stamp,
    pub problems: Vec<Problem>,
    /// Go on after the first problem, and note why data is stale as well.
    pub is_thorough: bool,
}

impl Trace {
    pub fn new(is_thorough: bool) -> Self {
        Self {
            path: ResponsePath::default(),
            footprint: Footprint::default(),
            validity: Validity::ASSUMED,
            kept_until: Stamp::NEVER,
            invalidated: Stamp::ZERO,
            problems: Vec::new(),
            is_thorough,
        }
    }

    pub fn note(&mut self, kind: ProblemKind, detail: impl FnOnce() -> String) {
        if self.problems.len() < if self.is_thorough { limits::REMARKS } else { 1 } {
            self.problems.push(Problem { path: self.path.to_string(), kind, detail: detail() });
        }
    }

    /// Counts an invalidation at `at`, if the data was `written` before it.
    pub fn check_invalidation(&mut self, at: Stamp, written: Stamp, field: &str) {
        if at > written {
            // One rule can match every field, and one mention of it is enough.
            if self.is_thorough && at != self.invalidated {
                self.note(ProblemKind::Invalidated, || format!("{field} was invalidated"));
            }
            self.invalidated = self.invalidated.max(at);
        }
    }
}
