//! What a walk over the graph notes on its way.

use crate::base::digest::WHOLE;
use crate::base::path::ResponsePath;
use crate::base::{Stamp, Validity, limits};
use crate::graph::names::{field_name, is_stand_in};
use crate::graph::{Field, Invalidation, Record, RecordId};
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
    /// The times of all the fields read, taken together.
    pub validity: Validity,
    /// When the first of those fields is past keeping.
    pub kept_until: Stamp,
    /// The newest invalidation that applies.
    pub invalidated: Stamp,
    /// Something newer speaks against the data.
    pub is_contradicted: bool,
    /// The answer depends on when fields were written, even where its query has an entry.
    pub is_timed: bool,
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
            is_contradicted: false,
            is_timed: false,
            problems: Vec::new(),
            is_thorough,
        }
    }

    pub fn note(&mut self, kind: ProblemKind, detail: impl FnOnce() -> String) {
        if self.problems.len() < if self.is_thorough { limits::REMARKS } else { 1 } {
            self.problems.push(Problem { path: self.path.to_string(), kind, detail: detail() });
        }
    }

    /// Takes over the problems of another walk, but for those that this one has met too.
    pub fn add_problems(&mut self, problems: Vec<Problem>) {
        for problem in problems {
            if !self.problems.contains(&problem) {
                self.problems.push(problem);
            }
        }
    }

    /// Counts an invalidation, if the data was `written` before it.
    pub fn check_invalidation(
        &mut self,
        invalidation: Option<&Invalidation>,
        written: Stamp,
        field: &str,
    ) {
        let Some(Invalidation { at, cause }) = invalidation.filter(|each| each.at > written) else {
            return;
        };
        // One invalidation can match every field, and one mention of it is enough.
        if self.is_thorough && *at != self.invalidated {
            let because = if cause.is_empty() { "" } else { ": " };
            self.note(ProblemKind::Invalidated, || {
                format!("{field} was invalidated{because}{cause}")
            });
        }
        self.invalidated = self.invalidated.max(*at);
        self.is_timed = true;
    }

    /// Counts the invalidation that a field has of its own.
    pub fn check_field(&mut self, field: &Field) {
        if let Some(notes) = &field.notes {
            self.check_invalidation(
                notes.invalidation.as_ref(),
                Stamp::ZERO,
                field_name(&field.name),
            );
        }
    }

    /// Counts a write to an id that several objects share, if they were `written` before it.
    pub fn check_shared_id(&mut self, id: &RecordId, record: &Record, written: Stamp) -> bool {
        self.footprint.add(id.digest(), WHOLE);
        self.is_timed = true;
        let is_later = |field: &Field| match is_stand_in(&field.name) {
            true => field.notes().invalidation.as_ref().is_some_and(|each| each.at > written),
            false => field.validity.written > written,
        };
        let is_written = record.fields.iter().any(is_later);
        if is_written {
            self.is_contradicted = true;
            let detail = || {
                format!("several objects have the id {}, and one has been written since", id.name())
            };
            self.note(ProblemKind::Contradicted, detail);
        }
        is_written
    }
}
