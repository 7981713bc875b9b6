//! The order of writes: for each field the latest wins, in whichever order they arrive.
//!
//! A write's place is [`Options::written`]. It is compared with that of the field's last write, and
//! with the events that the history has for the field's object.

use super::incoming::Incoming;
use super::options::{Options, Origin};
use crate::base::digest::hash;
use crate::base::{Stamp, Text};
use crate::graph::{Field, Invalidation, RecordId};
use crate::json::Input;
use crate::plan::FieldPlan;
use crate::policies::Merge;
use crate::tracking::history::{Event, Kind};

/// One write's view of what has happened to one object since its request began.
pub struct Order<'a> {
    options: &'a Options<'a>,
    id: &'a RecordId,
    events: Vec<&'a Event>,
}

/// Where a write of one field stands.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Standing {
    Latest,
    /// A later write has given the field its value.
    Overwritten,
    /// The field was removed later.
    Removed,
}

impl<'a> Order<'a> {
    pub fn new(options: &'a Options<'a>, id: &'a RecordId) -> Self {
        Self { options, id, events: options.recent.of(id) }
    }

    pub fn is_uneventful(&self) -> bool {
        self.events.is_empty()
    }

    /// `last` is the field as it was last written. Each page of a joined list has a place of its own.
    pub fn standing(&self, name: &str, plan: Option<&FieldPlan>, last: Option<&Field>) -> Standing {
        let written = self.options.written;
        if self.later().any(|event| event.is_removal() && event.concerns(name)) {
            return Standing::Removed;
        }
        let Some(last) = last.filter(|last| last.validity.written > written) else {
            return Standing::Latest;
        };
        let joins = |plan: &&FieldPlan| plan.merge().is_some_and(Merge::joins_lists);
        match plan.filter(joins).and_then(|plan| plan.page.as_ref()) {
            Some(page) if !page.is_outdated_by(&last.value, written) => Standing::Latest,
            _ => Standing::Overwritten,
        }
    }

    /// How the whole object was removed after the write, if that is the last that is known of it.
    pub fn removal(&self) -> Option<&Kind> {
        let last =
            self.later().filter(|event| event.is_of_whole_object()).max_by_key(|event| event.at);
        last.filter(|event| event.is_removal()).map(|event| &event.kind)
    }

    /// Whether an app or an effect has invalidated the field after the write.
    pub fn is_invalidated(&self, name: &str, field: &FieldPlan) -> bool {
        let by_rule = field.invalidated.on(Some(self.id.name()));
        by_rule.is_some_and(|rule| rule.at > self.options.written)
            || self.later().any(|event| event.concerns(name) && cause_for(event, field).is_some())
    }

    /// The latest reason why the field is stale in spite of this write.
    pub fn invalidation(
        &self,
        name: &str,
        field: &FieldPlan,
        value: &Incoming<'_>,
    ) -> Option<Invalidation> {
        let written = self.options.written;
        let invalidation = |event: &&Event| match (&event.kind, self.options.origin) {
            (Kind::Invalidated { .. }, _) if event.at > written => {
                cause_for(event, field).map(|cause| Invalidation { at: event.at, cause })
            }
            (Kind::Mutated { began, value: other }, Origin::Mutation { .. }) => {
                let is_in_doubt = *began < written && *other != Some(value.digest());
                is_in_doubt.then(|| overlap(event.at.max(written)))
            }
            _ => None,
        };
        let events = self.events.iter().filter(|event| event.concerns(name));
        events.filter_map(invalidation).max_by_key(|invalidation| invalidation.at)
    }

    fn later(&self) -> impl Iterator<Item = &'a Event> {
        self.events.iter().copied().filter(|event| event.at > self.options.written)
    }
}

/// The cause of an invalidation, if it applies to a field with these arguments.
fn cause_for(event: &Event, field: &FieldPlan) -> Option<Text> {
    let Kind::Invalidated { cause, args } = &event.kind else { return None };
    let own = argument_digests(field.args.as_ref().unwrap_or(&Input::Null));
    args.iter().all(|arg| own.contains(arg)).then(|| cause.clone())
}

fn overlap(at: Stamp) -> Invalidation {
    let cause =
        "two mutations that overlapped gave it different values, and either may have come last";
    Invalidation { at, cause: cause.into() }
}

/// A hash of each argument with its value, by which the history matches arguments without holding them.
pub fn argument_digests(args: &Input) -> Vec<u64> {
    let digest = |(path, value): (Vec<_>, &Input)| {
        let value = value.content().unwrap_or_else(|| value.to_string().into());
        hash(format!("{}={value}", path.join(".")).as_bytes())
    };
    args.leaves().into_iter().filter(|(_, value)| **value != Input::Null).map(digest).collect()
}
