//! From the id that a server uses to the record that has it.

use crate::base::{Result, Text};
use crate::graph::{Drafts, RecordId};
use crate::json::Input;
use crate::plan::names;
use crate::policies::{Keys, Policies};
use crate::tracking::knowledge::Knowledge;

pub struct Ids<'a> {
    pub policies: &'a Policies,
    pub knowledge: &'a Knowledge,
    pub drafts: &'a Drafts<'a>,
}

impl Ids<'_> {
    /// The object of this type with this key. For an interface or a union, it is a stored object.
    pub fn of_type(&self, typename: &Text, key: &Input) -> Result<Option<RecordId>> {
        let is_subtype = |name: &Text| {
            let meets =
                self.policies.meets(name, typename).or(self.knowledge.meets(name, typename));
            name != typename && meets == Some(true)
        };
        if self.knowledge.is_concrete(typename) || !self.knowledge.concrete_types().any(is_subtype)
        {
            return Ok(self.spell(typename, key));
        }
        Ok(<[_; 1]>::try_from(self.stored(key, is_subtype)?).ok().map(|[only]| only))
    }

    /// The stored objects with this key, of the types that are `wanted`.
    pub fn stored(&self, key: &Input, wanted: impl Fn(&Text) -> bool) -> Result<Vec<RecordId>> {
        let mut found = Vec::new();
        let typenames = self.knowledge.concrete_types().filter(|name| wanted(name));
        for id in typenames.filter_map(|typename| self.spell(typename, key)) {
            if self.drafts.before(&id)?.exists(self.drafts.stamp) {
                found.push(id);
            }
        }
        Ok(found)
    }

    /// A type with several key fields needs an object of them.
    fn spell(&self, typename: &str, key: &Input) -> Option<RecordId> {
        let policy = self.policies.of(Some(typename));
        let has_several = matches!(&policy.key_fields, Some(Keys::Paths(paths)) if paths.len() > 1);
        let read = |path: &[Text]| match key {
            Input::Object(_) => key.at(path),
            _ => (!has_several).then(|| key.clone()),
        };
        names::identify(typename, policy, read).map(|(id, _)| id)
    }
}
