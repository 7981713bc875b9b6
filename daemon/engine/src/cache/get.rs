//! Answering a query: from its entry, from the graph, or from its entry with the graph laid over it.

use std::sync::Arc;

use super::Cache;
use crate::base::digest::WHOLE;
use crate::base::{Error, Result, Stamp, Validity};
use crate::document::Source;
use crate::document::ast::OperationKind;
use crate::entry::Entry;
use crate::graph::RecordId;
use crate::operation::Operation;
use crate::plan::Mode;
use crate::read::{Problem, ProblemKind, Trace, Verdict, read, replay};
use crate::tracking::answer::{Answer, MissCause, Outcome, Status};
use crate::tracking::footprint::Dependencies;
use crate::tracking::results::Lookup;

/// Where an answer came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Route {
    /// The query's own response, in which nothing has changed.
    Entry,
    /// The graph.
    Graph,
    /// The query's own response, with the current scalars of its objects.
    Overlay,
    /// Nowhere.
    Miss,
}

/// How to evaluate a selection.
#[derive(Clone, Copy, Default)]
pub(super) struct Question<'a> {
    /// The object that a fragment reads. Without one, the selection is a query.
    pub object: Option<&'a RecordId>,
    pub optimistic: bool,
    /// Find every problem, and not only the first.
    pub is_thorough: bool,
}

pub(super) struct Evaluation {
    pub outcome: Outcome,
    pub route: Route,
    pub problems: Vec<Problem>,
}

/// What one route has found.
struct Finding {
    route: Route,
    data: Result<Arc<str>, MissCause>,
    validity: Validity,
    received: Stamp,
    has_entry: bool,
    trace: Trace,
}

impl Cache {
    /// Answers a query, counts its entry as used, and keeps the result at hand.
    pub fn get(&mut self, lookup: &Lookup<'_>) -> Result<Answer> {
        /// How many reads are noted in memory before the disk is told.
        const MOST_UNSAVED_READS: usize = 4096;
        if let Some(answer) = self.results.cache.get(lookup) {
            return Ok(answer);
        }
        let (outcome, now) = (self.look_up(lookup)?, self.timeline.now());
        let answer = outcome.at(now);
        if answer.data.is_some() {
            self.results.keep(lookup, outcome);
        }
        let entry = answer.key.filter(|_| answer.has_entry);
        if entry.is_some_and(|key| self.results.touch(key, now) > MOST_UNSAVED_READS) {
            self.flush();
        }
        Ok(answer)
    }

    /// Answers a query without counting anything as used.
    pub fn peek(&mut self, lookup: &Lookup<'_>) -> Result<Answer> {
        Ok(self.look_up(lookup)?.at(self.timeline.now()))
    }

    fn look_up(&mut self, lookup: &Lookup<'_>) -> Result<Outcome> {
        let source = Source::Operation(lookup.query, lookup.operation_name);
        let operation = self.operation(source, lookup.variables)?;
        let question = Question { optimistic: lookup.optimistic, ..Question::default() };
        Ok(self.evaluate(&operation, question)?.outcome)
    }

    pub(super) fn evaluate(
        &self,
        operation: &Operation,
        question: Question<'_>,
    ) -> Result<Evaluation> {
        let now = self.timeline.now();
        let entry = match question.object {
            None => self.own_entry(operation)?.map(|(entry, _)| entry),
            Some(_) => None,
        };
        let finding = match entry {
            Some(entry) if entry.head.validity.gone > now => {
                self.with_entry(operation, &entry, question, now)?
            }
            expired => {
                let gone = expired.map(|entry| entry.head.validity.gone);
                self.without_entry(operation, gone, question, now)?
            }
        };

        let Finding { route, data, validity, received, has_entry, mut trace } = finding;
        let is_stale =
            trace.is_contradicted || validity.expires <= now || trace.invalidated > Stamp::ZERO;
        let status = match data {
            Ok(_) if is_stale => Status::Stale,
            Ok(_) => Status::Hit,
            Err(cause) => Status::Miss(cause),
        };
        let deadlines =
            [validity.expires, validity.gone, trace.kept_until].into_iter().filter(|at| *at > now);
        trace.footprint.add(operation.key.digest(), WHOLE);
        let outcome = Outcome {
            received,
            holds_until: deadlines.min().unwrap_or(Stamp::NEVER),
            invalidated: if data.is_ok() { trace.invalidated } else { Stamp::ZERO },
            dependencies: Dependencies {
                footprint: trace.footprint.compacted(),
                timed: !has_entry || trace.is_timed,
            },
            answer: Answer {
                status,
                data: data.ok(),
                age: None,
                has_entry,
                key: Some(operation.key),
                operation: operation.document.operation.name.clone(),
            },
        };
        Ok(Evaluation { outcome, route, problems: trace.problems })
    }

    /// A query's entry, unless a `restore` hides it, and whether it is on disk.
    pub(super) fn own_entry(&self, operation: &Operation) -> Result<Option<(Arc<Entry>, bool)>> {
        let found = self.entries.get(&*self.graph.store, operation.key)?;
        Ok(found.filter(|(entry, _)| entry.head.stamp >= self.graph.hidden_before))
    }

    fn with_entry(
        &self,
        operation: &Operation,
        entry: &Entry,
        question: Question<'_>,
        now: Stamp,
    ) -> Result<Finding> {
        let (head, present) = (&entry.head, self.present(question.optimistic, now));
        let mut trace = Trace::new(question.is_thorough);
        trace.footprint.extend(&head.footprint);
        let finding = |route, data, trace| Finding {
            route,
            data,
            validity: head.validity,
            received: head.received,
            has_entry: true,
            trace,
        };
        let unchanged =
            |trace| Ok(finding(Route::Entry, Ok(Arc::clone(&entry.body.response)), trace));
        if present.spares(entry) {
            return unchanged(trace);
        }
        let mut replayed = replay(entry, present, trace)?;
        if replayed.verdict == Verdict::Unchanged && !head.diverges {
            return unchanged(replayed.trace);
        }

        // With new scalars laid over it, the response is what the graph would give.
        let is_as_graph =
            replayed.verdict == Verdict::NewScalars && !head.diverges && !question.is_thorough;
        let has_entry = replayed.verdict != Verdict::Broken;
        if !is_as_graph && !replayed.overrules_graph {
            let planner = self.planner(operation, Mode::Strict);
            let (root, trace) = (RecordId::root(), Trace::new(question.is_thorough));
            match read(&planner, present.view, &root, Some(head.validity.written), trace) {
                Ok(mut reading) if reading.is_complete => {
                    reading.trace.footprint.extend(&replayed.trace.footprint);
                    reading.trace.is_timed |= replayed.trace.is_timed;
                    let found = finding(Route::Graph, Ok(reading.text.into()), reading.trace);
                    return Ok(Finding { has_entry, ..found });
                }
                Ok(reading) => {
                    replayed.trace.footprint.extend(&reading.trace.footprint);
                    if replayed.verdict >= Verdict::Contradicted {
                        replayed.trace.add_problems(reading.trace.problems);
                    }
                }
                // Another app's data must not take this query's answer away.
                Err(Error::TooLarge(_)) => {}
                Err(error) => return Err(error),
            }
        }
        if !has_entry {
            let miss = finding(Route::Miss, Err(MissCause::Evicted), replayed.trace);
            return Ok(Finding { has_entry, ..miss });
        }
        replayed.trace.is_contradicted |= replayed.verdict == Verdict::Contradicted;
        Ok(finding(Route::Overlay, Ok(replayed.text.into()), replayed.trace))
    }

    /// `entry_gone` is when the query's own entry went, if it had one. The query went with it, and
    /// only data written since can answer it.
    fn without_entry(
        &self,
        operation: &Operation,
        entry_gone: Option<Stamp>,
        question: Question<'_>,
        now: Stamp,
    ) -> Result<Finding> {
        let finding = |route, data, trace: Trace| Finding {
            route,
            data,
            validity: trace.validity,
            received: trace.validity.written,
            has_entry: false,
            trace,
        };
        let trace = Trace::new(question.is_thorough);
        if operation.document.kind() != OperationKind::Query {
            return Ok(finding(Route::Miss, Err(MissCause::NotStored), trace));
        }
        let (root, view) = (RecordId::root(), self.graph.view(question.optimistic, now));
        let planner = self.planner(operation, Mode::Strict);
        let reading = read(&planner, view, question.object.unwrap_or(&root), None, trace)?;
        let is_newer = entry_gone.is_none_or(|gone| reading.trace.validity.written >= gone);
        if reading.is_complete && is_newer {
            return Ok(finding(Route::Graph, Ok(reading.text.into()), reading.trace));
        }
        let cause = match entry_gone {
            Some(_) => MissCause::Expired,
            None => reading.trace.problems.first().map_or(MissCause::Incomplete, cause_of_miss),
        };
        Ok(finding(Route::Miss, Err(cause), reading.trace))
    }
}

fn cause_of_miss(problem: &Problem) -> MissCause {
    let is_root_field = !problem.path.contains('.');
    match problem.kind {
        ProblemKind::Expired => MissCause::Expired,
        ProblemKind::Evicted => MissCause::Evicted,
        ProblemKind::MissingPage => MissCause::NotStored,
        ProblemKind::Missing if is_root_field => MissCause::NotStored,
        _ => MissCause::Incomplete,
    }
}
