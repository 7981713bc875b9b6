//! Invalidations, kept as rules that reads consult, so that making one scans nothing.

use crate::base::codec::{Decoder, Encoder};
use crate::base::store::{self, Edit, Store, space};
use crate::base::{Result, Stamp, Text};
use crate::json::Input;
use crate::policies::Policies;

/// What to make stale. Every part that is given must match; with none, everything does.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Selector {
    pub operation: Option<Text>,
    pub typename: Option<Text>,
    pub id: Option<Text>,
    pub field: Option<Text>,
    /// The field's arguments must include these.
    pub args: Option<Input>,
}

#[derive(Debug, Clone)]
struct Rule {
    selector: Selector,
    /// What was written before this is stale.
    stamp: Stamp,
    /// By then, all that was written before the rule has gone.
    until: Stamp,
}

/// The rules, oldest first.
#[derive(Clone, Default)]
pub struct Rules(Vec<Rule>);

/// A field of some type, as a query reads it.
pub struct Subject<'a> {
    pub typename: Option<&'a str>,
    pub field: &'a str,
    pub args: &'a Input,
}

/// When a field was last invalidated: on all objects, and on some.
#[derive(Debug, Default)]
pub struct Invalidated {
    everywhere: Stamp,
    by_id: Vec<(Text, Stamp)>,
}

impl Invalidated {
    pub fn on(&self, id: Option<&str>) -> Stamp {
        let own = self.by_id.iter().filter(|(known, _)| Some(known.as_str()) == id);
        own.map(|(_, stamp)| *stamp).fold(self.everywhere, Stamp::max)
    }
}

impl Rules {
    /// Past this many, the oldest two become one that matches everything.
    const MOST: usize = 512;

    pub fn load(store: &dyn Store, now: Stamp) -> Result<Self> {
        let mut rules = Vec::new();
        store.each(space::RULE, |name, value| {
            let stamp = name.try_into().map_or(now, |name| Stamp(u64::from_be_bytes(name)));
            // What a damaged rule matched is unknown, so it matches everything.
            let (selector, until) = decode(value).unwrap_or((Selector::default(), Stamp::NEVER));
            rules.push(Rule { selector, stamp, until });
        })?;
        Ok(Self(rules))
    }

    /// These rules with one more, and the edits that persist the difference.
    pub fn with(
        &self,
        selector: Selector,
        stamp: Stamp,
        until: Stamp,
        edits: &mut Vec<Edit>,
    ) -> Self {
        let is_needed = |rule: &Rule| rule.selector != selector && rule.until > stamp;
        let (mut rules, mut spent): (Vec<_>, Vec<_>) = self.0.iter().cloned().partition(is_needed);
        if rules.len() >= Self::MOST {
            spent.push(rules.remove(0));
            rules[0].selector = Selector::default();
            edits.push(rules[0].edit());
        }
        edits.extend(spent.iter().map(|rule| Edit::Delete(rule.key())));
        let rule = Rule { selector, stamp, until };
        edits.push(rule.edit());
        rules.push(rule);
        Self(rules)
    }

    pub fn newest(&self) -> Stamp {
        self.0.last().map_or(Stamp::ZERO, |rule| rule.stamp)
    }

    pub fn check(
        &self,
        policies: &Policies,
        operation: Option<&str>,
        subject: &Subject<'_>,
    ) -> Invalidated {
        let mut invalidated = Invalidated::default();
        for Rule { selector, stamp, .. } in &self.0 {
            let is_type = |name: &Text| subject.typename.and_then(|own| policies.meets(own, name));
            let matches = selector.operation.as_deref().is_none_or(|name| Some(name) == operation)
                && selector.typename.as_ref().is_none_or(|name| is_type(name) == Some(true))
                && selector.field.as_ref().is_none_or(|name| name == subject.field)
                && selector.args.as_ref().is_none_or(|args| subject.args.includes(args));
            match &selector.id {
                Some(id) if matches => invalidated.by_id.push((id.clone(), *stamp)),
                None if matches => invalidated.everywhere = *stamp,
                _ => {}
            }
        }
        invalidated
    }
}

impl Rule {
    fn key(&self) -> Vec<u8> {
        store::key(space::RULE, &self.stamp.0.to_be_bytes())
    }

    fn edit(&self) -> Edit {
        let Selector { operation, typename, id, field, args } = &self.selector;
        let mut out = Encoder::default();
        for part in [operation, typename, id, field] {
            out.optional_text(part.as_deref());
        }
        out.optional_text(args.as_ref().map(Input::to_string).as_deref());
        out.stamp(self.until);
        Edit::Put(self.key(), out.finish())
    }
}

fn decode(bytes: &[u8]) -> Option<(Selector, Stamp)> {
    let mut from = Decoder::new(bytes);
    let selector = Selector {
        operation: from.optional_text()?,
        typename: from.optional_text()?,
        id: from.optional_text()?,
        field: from.optional_text()?,
        args: from.optional_text()?.and_then(|text| Input::parameter(Some(text), "args").ok()),
    };
    Some((selector, from.stamp()?))
}
