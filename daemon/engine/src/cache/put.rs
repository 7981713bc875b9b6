//! Recording a server's response.

use std::sync::Arc;
use std::time::Duration;

use super::change::Change;
use super::outcome::{Stored, Unsaved};
use super::response::Response;
use super::{Cache, Cause};
use crate::base::{Error, Lifetime, Result, Stamp};
use crate::document::ast::OperationKind;
use crate::entry::{Body, Entry, Head};
use crate::graph::{Drafts, Reach};
use crate::operation::{Operation, PageNames};
use crate::tracking::footprint::Footprint;
use crate::write::effects::{Job, Task};
use crate::write::{Durability, Errors, Normalized, Options, Origin, Report};

/// A server's response.
#[derive(Debug, Clone, Copy)]
pub struct Put<'a> {
    /// What was sent.
    pub operation: &'a Operation,
    /// The response's `data`.
    pub data: &'a str,
    /// How long it lives.
    pub lifetime: Lifetime,
    /// Why it stays off the disk, if it does: it is [`Unsaved::Paginated`] or [`Unsaved::NotRequested`].
    pub unsaved: Option<Unsaved>,
    /// The names by which a field is itself paged.
    pub page_names: &'a PageNames,
    /// When its lease was given. A query counts from then, and undoes nothing that counts from later.
    pub asked: Option<Stamp>,
    /// How long ago it counts from, where it is delivered late.
    pub age: Option<Duration>,
    /// Who puts it, for listings.
    pub app: &'a str,
}

/// What a response may have besides its data.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct PutOptions<'a> {
    /// Its errors, as JSON. With any it gets no entry, and its data may be null.
    pub errors: Option<&'a str>,
    /// How long a mutation's request was under way.
    pub took: Option<Duration>,
    /// Effects besides those of the policies, as JSON: a list, or an object from field names to lists.
    pub effects: Option<&'a str>,
}

/// What is known of when a response's request was under way.
#[derive(Clone, Copy)]
struct Timing {
    /// When a query's lease was given.
    asked: Option<Stamp>,
    /// When it arrived, if that was before now.
    received: Option<Stamp>,
    took: Duration,
}

impl Cache {
    /// Records a response: its objects in the graph and, for a query, an entry.
    pub fn put(&mut self, put: &Put<'_>) -> Result<Stored> {
        self.put_with(put, &PutOptions::default())
    }

    /// As [`Cache::put`], for a response that has more than data.
    pub fn put_with(&mut self, put: &Put<'_>, more: &PutOptions<'_>) -> Result<Stored> {
        let received = put.age.map(|age| self.timeline.now().before(age));
        if put.asked.into_iter().chain(received).any(|since| since < self.emptied) {
            return Ok(Stored::unsaved(Unsaved::Superseded));
        }
        let errors = more.errors.and_then(|errors| Errors::parse(errors, &self.policies));
        let has_errors = errors.is_some();
        let nulls = errors.as_ref().filter(|_| put.data.trim() == "null").map(Errors::null_roots);
        let tape = self.parse(nulls.as_deref().unwrap_or(put.data))?;
        let response = match self.check_response(put.operation, tape.root(), errors, more.effects) {
            // A server that reports errors is not held to the shape of its data.
            Err(Error::InvalidData(_)) if has_errors => {
                return Ok(Stored::unsaved(Unsaved::NotRequested));
            }
            checked => checked?,
        };

        let asked = put.asked.filter(|_| response.is_query());
        let timing = Timing { asked, received, took: more.took.unwrap_or_default() };
        match self.record(put, &response, timing, Reach::Disk) {
            Err(Error::Storage(_)) => self.record(put, &response, timing, Reach::Memory),
            outcome => outcome,
        }
    }

    /// Gives a response its place in the order, and commits it.
    fn record(
        &mut self,
        put: &Put<'_>,
        response: &Response<'_>,
        timing: Timing,
        reach: Reach,
    ) -> Result<Stored> {
        let stamp = self.timeline.stamp();
        let written = timing.asked.into_iter().chain(timing.received).min().unwrap_or(stamp);
        let began = written.before(timing.took);
        let recent = self.history.since(&*self.graph.store, self.meta.history, began)?;
        let unsaved = match (reach, put.unsaved) {
            (Reach::Memory, None | Some(Unsaved::Paginated)) => Some(Unsaved::Storage),
            (_, unsaved) => unsaved,
        };
        let options = Options {
            origin: match put.operation.document.kind() {
                OperationKind::Query => Origin::Query { is_fetch: written != stamp },
                OperationKind::Mutation => Origin::Mutation { began },
                OperationKind::Subscription => Origin::Other,
            },
            durability: match unsaved {
                None => Durability::Disk,
                Some(Unsaved::Paginated) => Durability::Refresh,
                Some(_) => Durability::Memory,
            },
            written,
            received: timing.received.unwrap_or(stamp),
            recent: &recent,
            page_names: put.page_names,
            ..Options::by_app(stamp, put.lifetime, reach, self.meta.horizon)
        };
        if options.is_outdated() && response.is_query() {
            return Ok(Stored::unsaved(Unsaved::Superseded));
        }

        let mut drafts = Drafts::new(&self.graph, None, stamp);
        let (mut report, tasks) = self.draft_response(&mut drafts, &options, response)?;
        let unsaved = match unsaved {
            _ if options.is_outdated() => Some(Unsaved::Superseded),
            None if report.is_withheld => Some(Unsaved::Policy),
            unsaved => unsaved,
        };
        let stored = Stored { unsaved, warnings: std::mem::take(&mut report.warnings) };

        let footprint = drafts.covered().collect();
        let mut change = Change { facts: response.data.facts.clone(), ..drafts.into() };
        let gets_entry = response.is_query() && response.errors.is_none();
        if gets_entry && !self.has_newer_entry(put.operation, written, stamp)? {
            let entry = new_entry(put, &response.data, &options, &report, stamp, footprint);
            change.put_entry(entry, options.durability, report.is_withheld);
        }
        let cause = if report.removed.is_empty() { Cause::Write } else { Cause::Evict };
        let mut change = change.reported(report, reach);
        change.saves_events |= options.durability == Durability::Disk && !change.events.is_empty();
        for Task { name, job } in tasks {
            if let Job::Invalidate(selector) = job {
                self.draft_rule(&mut change, selector, name, reach);
            }
        }
        self.commit(change, cause)?;
        Ok(stored)
    }

    /// Whether a query's entry counts from later than `written`. None counts from later than `now`.
    fn has_newer_entry(&self, operation: &Operation, written: Stamp, now: Stamp) -> Result<bool> {
        if written == now {
            return Ok(false);
        }
        let head = self.entries.head(&*self.graph.store, operation.key)?;
        Ok(head.is_some_and(|head| head.validity.written > written))
    }
}

fn new_entry(
    put: &Put<'_>,
    data: &Normalized<'_>,
    options: &Options<'_>,
    report: &Report,
    stamp: Stamp,
    footprint: Footprint,
) -> Entry {
    let operation = put.operation;
    let head = Head {
        key: operation.key,
        stamp,
        validity: put.lifetime.at_most(data.ttl).starting(options.written, options.received),
        received: options.received,
        has_own_data: data.mapping.has_own_data(),
        is_undone: report.is_undone,
        diverges: report.diverges || data.is_unfinished,
        operation: operation.document.operation.name.clone(),
        selection: operation.selection(),
        variables: operation.variables().into(),
        app: put.app.into(),
        bytes: data.response.len(),
        footprint: footprint.compacted(),
    };
    let body = Body {
        response: data.response.as_str().into(),
        document: Arc::clone(&operation.document.text),
        mapping: data.mapping.encode(),
    };
    Entry { head: Arc::new(head), body }
}
