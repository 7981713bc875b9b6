//! Recording a server's response.

use std::sync::Arc;
use std::time::Duration;

use super::commit::Change;
use super::{Cache, Cause};
use crate::base::{Error, Lifetime, Result, Stamp};
use crate::document::ast::OperationKind;
use crate::entry::{Body, Entry, Head};
use crate::graph::Drafts;
use crate::json::Tape;
use crate::operation::{Operation, PageNames};
use crate::plan::Mode;
use crate::tracking::footprint::Footprint;
use crate::write::{self, Durability, Normalized, Top};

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
    /// When it was asked for. It undoes nothing that happened later.
    pub asked: Option<Stamp>,
    /// How long ago it arrived, where it is delivered late. It undoes nothing that happened since.
    pub age: Option<Duration>,
    /// Who puts it, for listings.
    pub app: &'a str,
}

/// What came of a write.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Stored {
    /// Why it is not all on disk, if it is not.
    pub unsaved: Option<Unsaved>,
    /// Fields that the data lacked, and data that the write displaced.
    pub warnings: Vec<String>,
}

/// Why a write is not on disk.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unsaved {
    /// Nobody asked for that.
    NotRequested,
    /// The query is paginated.
    Paginated,
    /// The policies keep some of it off the disk.
    Policy,
    /// The store failed.
    Storage,
    /// It is not in memory either: the cache was emptied after it was asked for.
    Superseded,
}

impl Stored {
    pub(super) fn unsaved(why: Unsaved) -> Self {
        Self { unsaved: Some(why), warnings: Vec::new() }
    }
}

impl Cache {
    /// Records a response: its objects in the graph and, for a query, an entry.
    pub fn put(&mut self, put: &Put<'_>) -> Result<Stored> {
        let arrived = put.age.map(|age| self.timeline.now().before(age));
        let since = put.asked.into_iter().chain(arrived).min();
        if since.is_some_and(|since| !self.removals.reach_back_to(since)) {
            return Ok(Stored::unsaved(Unsaved::Superseded));
        }
        let tape = self.parse(put.data)?;
        let top = Top::Root(put.operation.document.kind());
        let data = write::normalize(&self.planner(put.operation, Mode::Strict), tape.root(), top)?;

        self.or_in_memory(put.unsaved, |cache, unsaved| {
            let stamp = cache.timeline.stamp();
            // Data counts as written before an invalidation that came while it was on its way.
            let written =
                arrived.or(since.filter(|since| cache.rules.newest() > *since)).unwrap_or(stamp);
            let durability = match unsaved {
                None => Durability::Disk,
                Some(Unsaved::Paginated) => Durability::Refresh,
                Some(_) => Durability::Memory,
            };
            let options = write::Options {
                durability,
                lifetime: put.lifetime,
                written,
                since,
                removals: &cache.removals,
                page_names: put.page_names,
                overwrite: false,
            };
            let (change, stored) = cache.draft_put(put, &data, &options, stamp)?;
            cache.commit(change, Cause::Write)?;
            Ok(Stored { unsaved: unsaved.or(stored.unsaved), ..stored })
        })
    }

    pub(super) fn parse<'t>(&self, data: &'t str) -> Result<Tape<'t>> {
        let (bytes, limit) = (data.len(), self.capacity.write_bytes);
        if bytes > limit {
            return Err(Error::TooLarge(format!(
                "the data has {bytes} bytes, over the limit of {limit} for one write"
            )));
        }
        Tape::data(data)
    }

    /// Runs a write, and runs it again in memory alone if the store fails.
    pub(super) fn or_in_memory<T>(
        &mut self,
        unsaved: Option<Unsaved>,
        mut write: impl FnMut(&mut Self, Option<Unsaved>) -> Result<T>,
    ) -> Result<T> {
        match write(self, unsaved) {
            Err(Error::Storage(_)) if unsaved != Some(Unsaved::NotRequested) => {
                write(self, Some(Unsaved::Storage))
            }
            outcome => outcome,
        }
    }

    fn draft_put(
        &self,
        put: &Put<'_>,
        data: &Normalized<'_>,
        options: &write::Options<'_>,
        stamp: Stamp,
    ) -> Result<(Change, Stored)> {
        let mut drafts = Drafts::new(&self.graph, None, stamp);
        let report = write::apply(&self.policies, options, &mut drafts, data)?;
        let mut footprint = Footprint::default();
        drafts
            .records
            .iter()
            .for_each(|(id, draft)| footprint.add(id.digest(), draft.written | draft.passed_over));

        let mut change = Change { facts: data.facts.clone(), ..drafts.into() };
        // The records that were only renewed have no draft.
        footprint.extend(&change.changes.renewed);
        let stored = Stored {
            unsaved: report.is_withheld.then_some(Unsaved::Policy),
            warnings: report.warnings,
        };
        let (operation, key) = (put.operation, put.operation.key);
        let is_overtaken = |since| {
            Ok(self
                .entries
                .head(&*self.graph.store, key)?
                .is_some_and(|head| head.validity.written > since))
        };
        if operation.document.kind() != OperationKind::Query
            || options.since.map_or(Ok(false), is_overtaken)?
        {
            return Ok((change, stored));
        }

        let head = Head {
            key,
            stamp,
            validity: put.lifetime.at_most(data.ttl).starting(options.written),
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
        Ok((change, stored))
    }
}
