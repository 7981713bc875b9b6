//! Recording a server's response.

use std::sync::Arc;
use std::time::Duration;

use super::change::Change;
use super::layers::Layer;
use super::outcome::{Stored, Unsaved};
use super::{Cache, Cause};
use crate::base::{Error, Lifetime, Result, Stamp};
use crate::document::ast::OperationKind;
use crate::entry::{Body, Entry, Head};
use crate::graph::{Drafts, Fields, Reach};
use crate::operation::{Operation, PageNames};
use crate::plan::{Mode, Planner};
use crate::tracking::footprint::Footprint;
use crate::write::effects::{self, Given, Job, Resolver, Task};
use crate::write::{self, Durability, Errors, Normalized, Options, Origin, Report, Top, removal};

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

/// A response, checked and taken apart.
struct Response<'a> {
    operation: &'a Operation,
    data: Normalized<'a>,
    errors: Option<Errors>,
    effects: Given,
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
        let effects = self.given_effects(put.operation, more.effects)?;
        let errors = more.errors.and_then(|errors| Errors::parse(errors, &self.policies));
        let nulls = errors.as_ref().filter(|_| put.data.trim() == "null").map(Errors::null_roots);
        let tape = self.parse(nulls.as_deref().unwrap_or(put.data))?;
        let (planner, top) =
            (self.planner(put.operation, Mode::Strict), Top::Root(put.operation.document.kind()));
        let data = match write::normalize(
            &planner,
            tape.root(),
            &top,
            errors.as_ref().map(|errors| &errors.paths),
        ) {
            // A server that reports errors is not held to the shape of its data.
            Err(Error::InvalidData(_)) if errors.is_some() => {
                return Ok(Stored::unsaved(Unsaved::NotRequested));
            }
            data => data?,
        };
        let response = Response { operation: put.operation, data, errors, effects };

        match self.record(put, more.took, received, &response, Reach::Disk) {
            Err(Error::Storage(_)) => {
                self.record(put, more.took, received, &response, Reach::Memory)
            }
            outcome => outcome,
        }
    }

    /// Writes a mutation's optimistic result, with the effects of the policies, to a layer.
    pub fn put_layer(
        &mut self,
        layer: &Layer,
        operation: &Operation,
        data: &str,
        lifetime: Lifetime,
    ) -> Result<Stored> {
        self.put_layer_with(layer, operation, data, lifetime, None)
    }

    /// As [`Cache::put_layer`], with further effects as in [`PutOptions`].
    pub fn put_layer_with(
        &mut self,
        layer: &Layer,
        operation: &Operation,
        data: &str,
        lifetime: Lifetime,
        effects: Option<&str>,
    ) -> Result<Stored> {
        let kind = operation.document.kind();
        if kind == OperationKind::Query {
            return Err(Error::InvalidRequest(
                "put: `layer` is for a mutation; use `writeQuery` for a query".to_owned(),
            ));
        }
        let bytes = data.len() + operation.variables.weight();
        let (operation, data, effects) =
            (operation.clone(), data.to_owned(), effects.map(str::to_owned));
        self.in_layer(layer, bytes, move |cache, at| {
            let (tape, planner) = (cache.parse(&data)?, cache.planner(&operation, Mode::Strict));
            let response = Response {
                operation: &operation,
                data: write::normalize(&planner, tape.root(), &Top::Root(kind), None)?,
                errors: None,
                effects: cache.given_effects(&operation, effects.as_deref())?,
            };
            let mut drafts = Drafts::new(&cache.graph, Some(at), cache.timeline.stamp());
            let options =
                Options::by_app(drafts.stamp, lifetime, Reach::Memory, cache.meta.horizon);
            let options = Options { origin: Origin::Other, ..options };
            let (mut report, tasks) =
                cache.draft_response(&mut drafts, &planner, &options, &response)?;
            // Its list may be stored only later, so `gc` must not take a new member for garbage.
            for member in tasks.iter().flat_map(Task::added) {
                drafts.edit(member, |draft, _| {
                    Ok(draft.exists().then(|| draft.retain(Reach::Memory)))
                })?;
            }
            let stored = Stored {
                unsaved: Some(Unsaved::NotRequested),
                warnings: std::mem::take(&mut report.warnings),
            };
            Ok((Change::from(drafts).reported(report, Reach::Memory), stored))
        })
    }

    fn given_effects(&self, operation: &Operation, effects: Option<&str>) -> Result<Given> {
        let given =
            effects.map_or(Ok(Given::default()), |text| Given::parse(text, &self.policies))?;
        if operation.document.kind() == OperationKind::Query && !given.is_empty() {
            return Err(Error::InvalidRequest(
                "put: only a mutation or subscription has `effects`".to_owned(),
            ));
        }
        Ok(given)
    }

    /// Gives a response its place in the order, and commits it.
    fn record(
        &mut self,
        put: &Put<'_>,
        took: Option<Duration>,
        received: Option<Stamp>,
        response: &Response<'_>,
        reach: Reach,
    ) -> Result<Stored> {
        let (stamp, kind) = (self.timeline.stamp(), put.operation.document.kind());
        let asked = put.asked.filter(|_| kind == OperationKind::Query);
        let written = asked.into_iter().chain(received).min().unwrap_or(stamp);
        let began = written.before(took.unwrap_or_default());
        let recent = self.history.since(&*self.graph.store, self.meta.history, began)?;
        let is_outdated = recent.floor > written;
        if is_outdated && kind == OperationKind::Query {
            return Ok(Stored::unsaved(Unsaved::Superseded));
        }

        let unsaved = match (reach, put.unsaved) {
            (Reach::Memory, None | Some(Unsaved::Paginated)) => Some(Unsaved::Storage),
            (_, unsaved) => unsaved,
        };
        let options = Options {
            origin: match kind {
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
            received: received.unwrap_or(stamp),
            recent: &recent,
            page_names: put.page_names,
            ..Options::by_app(stamp, put.lifetime, reach, self.meta.horizon)
        };
        let mut drafts = Drafts::new(&self.graph, None, stamp);
        let planner = self.planner(put.operation, Mode::Strict);
        let (mut report, tasks) = self.draft_response(&mut drafts, &planner, &options, response)?;
        let stored = Stored {
            unsaved: is_outdated
                .then_some(Unsaved::Superseded)
                .or(unsaved)
                .or(report.is_withheld.then_some(Unsaved::Policy)),
            warnings: std::mem::take(&mut report.warnings),
        };

        let footprint = drafts
            .records
            .iter()
            .map(|(id, draft)| (id.digest(), draft.written | draft.passed_over))
            .collect();
        let mut change = Change { facts: response.data.facts.clone(), ..drafts.into() };
        if kind == OperationKind::Query && response.errors.is_none() {
            self.draft_entry(&mut change, put, &response.data, &options, &report, footprint)?;
        }
        let cause = if report.removed.is_empty() { Cause::Write } else { Cause::Evict };
        let mut change = change.reported(report, reach);
        for Task { name, job } in tasks {
            if let Job::Invalidate(selector) = job {
                self.draft_rule(&mut change, selector, name, reach);
            }
        }
        self.commit(change, cause).map(|()| stored)
    }

    /// Drafts all that a response does to the graph. Returns its effects as well.
    fn draft_response(
        &self,
        drafts: &mut Drafts<'_>,
        planner: &Planner<'_>,
        options: &Options<'_>,
        Response { operation, data, errors, effects }: &Response<'_>,
    ) -> Result<(Report, Vec<Task>)> {
        let is_outdated = options.recent.floor > options.written;
        let resolver =
            Resolver { planner, knowledge: &self.knowledge, options, drafts, data, is_outdated };
        let tasks = resolver.tasks(effects)?;
        let revived: Vec<_> = tasks.iter().flat_map(Task::added).cloned().collect();
        let (options, mut report) = (&Options { revived: &revived, ..*options }, Report::default());

        let is_query = operation.document.kind() == OperationKind::Query;
        if is_query && errors.is_some() {
            removal::withdraw(options, drafts, data, &mut report)?;
        }
        let doubt = match errors {
            _ if is_outdated => Some("a mutation's result came too late to be put in order"),
            Some(errors) if errors.has_pathless => {
                Some("a mutation's result had an error with no path")
            }
            _ => None,
        };
        match doubt {
            None => write::apply(&self.policies, options, drafts, data, &mut report)?,
            Some(_) if is_query => {}
            Some(cause) => removal::distrust(options, drafts, data, cause, &mut report)?,
        }
        let is_real_change = !is_query && drafts.layer.is_none();
        for id in data.mapping.shared_ids.iter().filter(|_| is_real_change) {
            removal::invalidate(
                options,
                drafts,
                id,
                &Fields::All,
                "a mutation's result gave its id to several objects",
                &mut report,
            )?;
        }
        for task in &tasks {
            effects::apply(&self.policies, options, drafts, task, &mut report)?;
        }
        Ok((report, tasks))
    }

    /// Adds a query's entry to a change, unless it has a newer one. `footprint` is that of the drafts.
    fn draft_entry(
        &self,
        change: &mut Change,
        put: &Put<'_>,
        data: &Normalized<'_>,
        options: &Options<'_>,
        report: &Report,
        mut footprint: Footprint,
    ) -> Result<()> {
        let (operation, key) = (put.operation, put.operation.key);
        let is_late = options.written < change.stamp;
        if is_late
            && self
                .entries
                .head(&*self.graph.store, key)?
                .is_some_and(|head| head.validity.written > options.written)
        {
            return Ok(());
        }
        // The records that were only renewed have no draft.
        footprint.extend(&change.changes.renewed);
        let head = Head {
            key,
            stamp: change.stamp,
            validity: put.lifetime.at_most(data.ttl).starting(options.written, options.received),
            received: options.received,
            has_own_data: data.mapping.has_own_data(),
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
        change.entry_gone = Some(head.validity.gone);
        let entry = Entry { head: Arc::new(head), body };
        match (options.durability, report.is_withheld) {
            (Durability::Disk, false) => {
                change.edits.extend(entry.edits());
                change.set_unsaved_entry(key, None);
            }
            (Durability::Disk, true) => {
                change.unsave_entry(key);
                change.set_unsaved_entry(key, Some(entry));
            }
            _ => change.set_unsaved_entry(key, Some(entry)),
        }
        Ok(())
    }
}
