//! The effects that come with one `put`.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::base::{Error, Result, Text};
use crate::document::ast::OperationKind;
use crate::policies::Policies;
use crate::policies::effects::Effect;

/// Effects by field name. Those under `None` are for every root field.
#[derive(Default)]
pub struct Given(BTreeMap<Option<Text>, Vec<Effect>>);

impl Given {
    /// Parses a list of effects, or an object from field names to lists.
    pub fn parse(text: &str, policies: &Policies) -> Result<Self> {
        let wrong_shape = || {
            let cause = "effects: expected a list, or an object from field names to lists";
            Error::InvalidRequest(cause.to_owned())
        };
        let lists = match serde_json::from_str(text).map_err(|_| wrong_shape())? {
            Value::Null => Vec::new(),
            Value::Object(fields) => {
                fields.into_iter().map(|(name, list)| (Some(name), list)).collect()
            }
            list => vec![(None, list)],
        };
        let mut given = Self::default();
        for (field, list) in lists {
            let configs = list.as_array().ok_or_else(wrong_shape)?;
            let place = field.as_ref().map_or(String::new(), |name| format!(".{name}"));
            let effects = Effect::list(configs, "a put", policies.root_type(OperationKind::Query))
                .map_err(|cause| Error::InvalidRequest(format!("effects{place}{cause}")))?;
            given.0.insert(field.map(Text::from), effects);
        }
        Ok(given)
    }

    pub fn is_empty(&self) -> bool {
        self.0.values().all(Vec::is_empty)
    }

    pub fn of(&self, field: &Text) -> impl Iterator<Item = &Effect> {
        [None, Some(field.clone())].into_iter().filter_map(|key| self.0.get(&key)).flatten()
    }
}
