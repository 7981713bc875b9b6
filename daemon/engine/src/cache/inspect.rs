//! Looking into a cache. Nothing here counts as a use.

use std::collections::BTreeSet;
use std::time::Duration;

use super::get::Question;
use super::{Cache, Route};
use crate::base::store::space;
use crate::base::{Result, Stamp, Text};
use crate::entry::{Head, Listed};
use crate::graph::names::is_stand_in;
use crate::graph::{RecordId, Scanned};
use crate::json::Input;
use crate::operation::{Key, Operation};
use crate::read::Problem;
use crate::tracking::answer::Answer;

/// One entry.
#[derive(Debug, Clone)]
pub struct EntryInfo {
    /// Its key.
    pub key: Key,
    /// The query's name.
    pub operation: Option<Text>,
    /// As [`Operation::selection`].
    pub selection: Key,
    /// As [`Operation::variables`].
    pub variables: Text,
    /// The size of its response.
    pub bytes: usize,
    /// Time since it was put.
    pub age: Duration,
    /// Milliseconds until it expires; negative once it has.
    pub expires_in_ms: i64,
    /// Milliseconds until its stale window ends; negative once it has.
    pub gone_in_ms: i64,
    /// It is on disk.
    pub is_saved: bool,
    /// Who put it.
    pub app: Text,
}

/// One field of an object.
#[derive(Debug, Clone)]
pub struct FieldInfo {
    /// Its store name.
    pub name: Text,
    /// Its store value.
    pub value: String,
    /// Time since it was written.
    pub age: Duration,
    /// Milliseconds until it expires; negative once it has.
    pub expires_in_ms: i64,
    /// This value is on disk.
    pub is_saved: bool,
}

/// Why a query is answered as it is.
#[derive(Debug, Clone)]
pub struct Explanation {
    /// The answer.
    pub answer: Answer,
    /// Where it came from.
    pub route: Route,
    /// What keeps it from being a hit.
    pub problems: Vec<Problem>,
    /// The query's own entry, expired or not.
    pub entry: Option<EntryInfo>,
}

/// A variable in which a query and an entry differ.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Variance {
    /// Its name.
    pub variable: Text,
    /// Its JSON text in the query, unless it is absent.
    pub asked: Option<String>,
    /// Its JSON text in the entry, unless it is absent.
    pub stored: Option<String>,
}

impl EntryInfo {
    /// The variables in which `operation` differs from this entry.
    pub fn variances(&self, operation: &Operation) -> Vec<Variance> {
        let (asked, stored) =
            (&operation.variables, Input::scalar(&self.variables).unwrap_or_default());
        let names: BTreeSet<_> =
            asked.members().iter().chain(stored.members()).map(|(name, _)| name).collect();
        let variance = |name: &Text| Variance {
            variable: name.clone(),
            asked: asked.get(name).map(Input::to_string),
            stored: stored.get(name).map(Input::to_string),
        };
        names
            .into_iter()
            .map(variance)
            .filter(|variance| variance.asked != variance.stored)
            .collect()
    }
}

impl Cache {
    /// The next entries in order of key, or those of them that hold the object `holding`; and the
    /// key to go on after, unless the end has been reached.
    pub fn entries(
        &self,
        after: Option<Key>,
        holding: Option<&str>,
    ) -> Result<(Vec<EntryInfo>, Option<Key>)> {
        let step = self.entries.scan(&*self.graph.store, after)?;
        let holding =
            holding.map(RecordId::object).filter(|id| !id.is_root()).map(|id| id.digest());
        let is_wanted = |Listed { head, .. }: &&Listed| {
            let holds = |digest| head.footprint.has(digest);
            head.stamp >= self.graph.hidden_before && holding.is_none_or(holds)
        };
        let entries = step
            .iter()
            .filter(is_wanted)
            .map(|listed| self.describe(&listed.head, listed.is_saved));
        Ok((entries.collect(), step.last().map(|last| last.head.key)))
    }

    /// A document and variables that have this key, if it has an entry.
    pub fn entry_source(&self, key: Key) -> Result<Option<(String, Text)>> {
        let entry = self.entries.get(&*self.graph.store, key)?;
        Ok(entry.map(|(entry, _)| (entry.body.document.to_string(), entry.head.variables.clone())))
    }

    /// An object's fields, and whether it is absent because it was evicted.
    pub fn object(&self, id: &str) -> Result<(Vec<FieldInfo>, bool)> {
        let (id, now) = (RecordId::object(id), self.timeline.now());
        let records = if id.is_root() {
            self.first_root_fields()?
        } else {
            vec![Scanned { saved: self.graph.load(&id)?, id, bytes: 0 }]
        };

        let (mut fields, mut is_evicted) = (Vec::new(), false);
        for Scanned { id, saved, .. } in &records {
            let record = self.graph.view(false, now).over(id, saved.clone());
            is_evicted |= id.space() == space::OBJECT && record.is_evicted(now);
            for field in record.live(now).filter(|field| !is_stand_in(&field.name)) {
                let on_disk = saved.field(&field.name, now);
                fields.push(FieldInfo {
                    name: field.name.clone(),
                    value: field.value.to_json(),
                    age: now.since(field.validity.written),
                    expires_in_ms: millis_until(field.validity.expires, now),
                    is_saved: on_disk.is_some_and(|on_disk| on_disk.value.same(&field.value)),
                });
            }
        }
        Ok((fields, is_evicted))
    }

    fn first_root_fields(&self) -> Result<Vec<Scanned>> {
        const MOST: usize = 1000;
        let mut records: Vec<Scanned> = Vec::new();
        while records.len() < MOST {
            let after = records.last().map(|last| &last.id);
            let step = self.graph.scan(&RecordId::new(space::ROOT, ""), after)?;
            if step.is_empty() {
                break;
            }
            records.extend(step);
        }
        records.truncate(MOST);
        Ok(records)
    }

    /// Answers a query, and says why so.
    pub fn explain(&self, operation: &Operation) -> Result<Explanation> {
        let evaluation =
            self.evaluate(operation, Question { is_thorough: true, ..Question::default() })?;
        let entry = self.own_entry(operation)?;
        Ok(Explanation {
            answer: evaluation.outcome.at(self.timeline.now()),
            route: evaluation.route,
            problems: evaluation.problems,
            entry: entry.map(|(entry, is_saved)| self.describe(&entry.head, is_saved)),
        })
    }

    fn describe(&self, head: &Head, is_saved: bool) -> EntryInfo {
        let now = self.timeline.now();
        EntryInfo {
            key: head.key,
            operation: head.operation.clone(),
            selection: head.selection,
            variables: head.variables.clone(),
            bytes: head.bytes,
            age: now.since(head.received),
            expires_in_ms: millis_until(head.validity.expires, now),
            gone_in_ms: millis_until(head.validity.gone, now),
            is_saved,
            app: head.app.clone(),
        }
    }
}

fn millis_until(then: Stamp, now: Stamp) -> i64 {
    (then.0 / 1000) as i64 - (now.0 / 1000) as i64
}
