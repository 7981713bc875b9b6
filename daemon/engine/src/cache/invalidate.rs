//! Making answers stale.

use super::change::Change;
use super::{Cache, Cause};
use crate::base::{Error, Lifetime, Result, Text};
use crate::document::ast::OperationKind;
use crate::graph::{Invalidation, Reach};
use crate::json::Input;
use crate::policies::effects::Effect;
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
    /// Makes answers stale, on disk as well, or fails. A field of the mutation type stands for all
    /// that its effects could change.
    pub fn invalidate(&mut self, invalidate: &Invalidate<'_>) -> Result<()> {
        let mut change = Change::at(self.timeline.stamp());
        let selector = invalidate.selector()?;
        match self.effects_named_by(invalidate) {
            Some(effects) => {
                for effect in effects {
                    let cause = format!("{} may have run, with no answer", effect.name).into();
                    self.draft_rule(&mut change, Selector::reach_of(effect), cause, Reach::Disk);
                }
            }
            None => self.draft_rule(&mut change, selector, Text::default(), Reach::Disk),
        }
        self.commit(change, Cause::Invalidate)
    }

    /// Returns `None` unless it names a mutation's field.
    fn effects_named_by(&self, invalidate: &Invalidate<'_>) -> Option<&[Effect]> {
        let (typename, field) = invalidate.typename.zip(invalidate.field)?;
        let kind = OperationKind::Mutation;
        let is_mutation = typename == "Mutation" || typename == self.policies.root_type(kind);
        is_mutation.then(|| self.policies.effects(kind, &field.into()))
    }

    /// Adds an invalidation to a change. It counts from after the rest of that.
    pub(super) fn draft_rule(
        &self,
        change: &mut Change,
        selector: Selector,
        cause: Text,
        reach: Reach,
    ) {
        let invalidation = Invalidation { at: self.timeline.stamp(), cause };
        // An answer that is on its way now will be written later, and may live as long again.
        let until = self.meta.horizon.max(invalidation.at).after(Lifetime::default().ttl);
        let (rules, mut edits) = (change.rules.as_ref().unwrap_or(&self.rules), Vec::new());
        change.rules = Some(rules.with(selector, invalidation, until, &mut edits));
        if reach == Reach::Disk {
            change.edits.append(&mut edits);
        }
    }
}

impl Invalidate<'_> {
    pub(super) fn selector(&self) -> Result<Selector> {
        const LONGEST_SELECTOR: usize = 16 << 10;
        let Self { operation, typename, id, field, args } = *self;
        let refuse = |cause: &str| Err(Error::InvalidRequest(format!("invalidate: {cause}")));
        if [operation, typename, id, field].iter().all(Option::is_none) {
            return refuse("give `operationName`, `type`, `id` or `fieldName`");
        }
        if args.is_some() && field.is_none() {
            return refuse("`args` needs a `fieldName`");
        }
        let parts = [operation, typename, id, field, args];
        if parts.into_iter().flatten().map(str::len).sum::<usize>() > LONGEST_SELECTOR {
            return Err(Error::TooLarge(format!(
                "invalidate: over the limit of {LONGEST_SELECTOR} bytes"
            )));
        }
        let selector = Selector {
            operation: operation.map(Text::from),
            typename: typename.map(Text::from),
            id: id.map(Text::from),
            field: field.map(Text::from),
            args: args.map(|args| Input::parameter(Some(args), "args")).transpose()?,
        };
        Ok(selector.rooted())
    }
}
