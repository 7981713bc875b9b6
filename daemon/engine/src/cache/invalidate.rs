//! Making answers stale.

use super::commit::Change;
use super::{Cache, Cause};
use crate::base::{Error, Lifetime, Result, Text};
use crate::graph::ROOT_QUERY;
use crate::json::Input;
use crate::tracking::invalidation::Selector;

/// What to make stale. Every part that is given must match.
#[derive(Debug, Clone, Copy, Default)]
pub struct Invalidate<'a> {
    /// Queries of this name.
    pub operation: Option<&'a str>,
    /// Objects of this type, or of one of its possible types.
    pub typename: Option<&'a str>,
    /// This object.
    pub id: Option<&'a str>,
    /// This field. With no type and no object, it is a root field.
    pub field: Option<&'a str>,
    /// The field's arguments must include this JSON object.
    pub args: Option<&'a str>,
}

impl Cache {
    /// Makes answers stale, on disk as well, or fails.
    pub fn invalidate(&mut self, invalidate: &Invalidate<'_>) -> Result<()> {
        const LONGEST_SELECTOR: usize = 16 << 10;
        let Invalidate { operation, typename, id, field, args } = *invalidate;
        let refuse = |cause: &str| Err(Error::InvalidRequest(format!("invalidate: {cause}")));
        if [operation, typename, id, field].iter().all(Option::is_none) {
            return refuse("give `operationName`, `type`, `id` or `fieldName`");
        } else if args.is_some() && field.is_none() {
            return refuse("`args` needs a `fieldName`");
        } else if [operation, typename, id, field, args]
            .iter()
            .flatten()
            .map(|part| part.len())
            .sum::<usize>()
            > LONGEST_SELECTOR
        {
            return Err(Error::TooLarge(format!(
                "invalidate: over the limit of {LONGEST_SELECTOR} bytes"
            )));
        }
        let selector = Selector {
            operation: operation.map(Text::from),
            typename: typename.map(Text::from),
            id: id
                .or((field.is_some() && typename.is_none()).then_some(ROOT_QUERY))
                .map(Text::from),
            field: field.map(Text::from),
            args: args.map(|args| Input::parameter(Some(args), "args")).transpose()?,
        };
        let mut change = Change::at(self.timeline.stamp());
        // An answer that is on its way now will be written later, and may live as long again.
        let until = self.meta.horizon.max(change.stamp).after(Lifetime::default().ttl);
        let rules = self.rules.with(selector, change.stamp, until, &mut change.edits);
        self.apply(change)?;
        self.rules = rules;
        self.publish_all(Cause::Invalidate);
        Ok(())
    }
}
