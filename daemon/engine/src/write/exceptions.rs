//! What does not fit the graph, because one response gives it two values.

use std::collections::BTreeSet;

use super::incoming::Conflict;
use crate::base::{Text, limits};
use crate::graph::RecordId;
use crate::plan::{FieldPlan, Shape};

#[derive(Default, Clone, PartialEq)]
pub struct Exceptions {
    /// Ids that stand for several objects, which are stored without them.
    pub shared_ids: BTreeSet<RecordId>,
    /// Fields that go only into the entry, by type and store name.
    entry_only: BTreeSet<(Option<Text>, Text)>,
}

impl Exceptions {
    /// Notes a conflict in the object with this id. Only one that has an id can be at fault itself.
    pub fn note(&mut self, id: Option<&RecordId>, shape: &Shape, conflict: Conflict) {
        match id.filter(|id| !id.is_root() && !conflict.is_by_policy) {
            Some(id) => self.shared_ids.insert(id.clone()),
            None => self.entry_only.insert((shape.typename.clone(), conflict.store_name)),
        };
    }

    pub fn is_entry_only(&self, shape: &Shape, field: &FieldPlan) -> bool {
        let has_two_values =
            || self.entry_only.contains(&(shape.typename.clone(), field.store_name.clone()));
        field.streamed || (!self.entry_only.is_empty() && has_two_values())
    }

    /// One for each type.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let mut ids: Vec<_> = self.shared_ids.iter().collect();
        ids.dedup_by_key(|id| id.typename().to_owned());
        ids.into_iter().take(limits::REMARKS).map(|id| {
            let (typename, id) = (id.typename(), id.name());
            format!(
                "the response has different objects with the id {id}, so they are stored without it; \
                 set typePolicies.{typename}.keyFields to fields that tell them apart, or to false"
            )
        })
    }
}
