//! Invalidations, kept as rules that reads consult, so that making one scans nothing.

use crate::base::codec::{Decoder, Encoder};
use crate::base::store::{self, Edit, Store, space};
use crate::base::{Result, Stamp, Text};
use crate::graph::{Invalidation, ROOT_QUERY};
use crate::json::Input;
use crate::policies::Policies;
use crate::policies::effects::{Action, Effect};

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
    invalidation: Invalidation,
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
#[derive(Debug, Default, Clone)]
pub struct Invalidated(Vec<(Option<Text>, Invalidation)>);

impl Invalidated {
    /// The latest that applies to the object with this id.
    pub fn on(&self, id: Option<&str>) -> Option<&Invalidation> {
        let applies = |only: &Option<Text>| only.is_none() || only.as_deref() == id;
        self.0.iter().rev().find(|(only, _)| applies(only)).map(|(_, invalidation)| invalidation)
    }

    /// The objects on which it was invalidated after `written`. `None` stands for all.
    pub fn objects_since(&self, written: Stamp) -> impl Iterator<Item = Option<&str>> {
        let later = self.0.iter().filter(move |(_, invalidation)| invalidation.at > written);
        later.map(|(id, _)| id.as_deref())
    }
}

impl Selector {
    /// A field with no type and no object is a root field.
    pub fn rooted(self) -> Self {
        let is_root = self.field.is_some() && self.typename.is_none();
        Self { id: self.id.or(is_root.then(|| ROOT_QUERY.into())), ..self }
    }

    /// All that an effect could change, whatever its mutation's arguments and result.
    pub fn reach_of(effect: &Effect) -> Self {
        match &effect.action {
            Action::EditList { list, .. } => {
                let typename = list.parent.is_some().then(|| list.owner_type.clone());
                Self { typename, field: Some(list.field.clone()), ..Self::default() }.rooted()
            }
            Action::Delete(objects) => {
                Self { typename: objects.typename.clone(), ..Self::default() }
            }
            Action::Invalidate(target) => {
                let selector = Self {
                    operation: target.operation.clone(),
                    typename: target.typename.clone(),
                    field: target.field.clone(),
                    ..Self::default()
                };
                if target.id.is_none() { selector.rooted() } else { selector }
            }
        }
    }

    /// Whether it matches a field, but for the id of its object.
    pub fn matches(
        &self,
        policies: &Policies,
        operation: Option<&str>,
        subject: &Subject<'_>,
    ) -> bool {
        let is_type = |name: &Text| subject.typename.and_then(|own| policies.meets(own, name));
        self.operation.as_deref().is_none_or(|name| Some(name) == operation)
            && self.typename.as_ref().is_none_or(|name| is_type(name) == Some(true))
            && self.field.as_ref().is_none_or(|name| name == subject.field)
            && self.args.as_ref().is_none_or(|args| subject.args.includes(args))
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
            let invalidation = Invalidation { at: stamp, ..Invalidation::default() };
            let widest =
                || Rule { selector: Selector::default(), invalidation, until: Stamp::NEVER };
            rules.push(Rule::decode(stamp, value).unwrap_or_else(widest));
        })?;
        Ok(Self(rules))
    }

    /// These rules with one more, and the edits that persist the difference.
    pub fn with(
        &self,
        selector: Selector,
        invalidation: Invalidation,
        until: Stamp,
        edits: &mut Vec<Edit>,
    ) -> Self {
        let is_needed = |rule: &Rule| rule.selector != selector && rule.until > invalidation.at;
        let (mut rules, mut spent): (Vec<_>, Vec<_>) = self.0.iter().cloned().partition(is_needed);
        if rules.len() >= Self::MOST {
            spent.push(rules.remove(0));
            rules[0].selector = Selector::default();
            edits.push(rules[0].edit());
        }
        edits.extend(spent.iter().map(|rule| Edit::Delete(rule.key())));
        let rule = Rule { selector, invalidation, until };
        edits.push(rule.edit());
        rules.push(rule);
        Self(rules)
    }

    pub fn newest(&self) -> Stamp {
        self.0.last().map_or(Stamp::ZERO, |rule| rule.invalidation.at)
    }

    pub fn check(
        &self,
        policies: &Policies,
        operation: Option<&str>,
        subject: &Subject<'_>,
    ) -> Invalidated {
        let matching =
            self.0.iter().filter(|rule| rule.selector.matches(policies, operation, subject));
        Invalidated(
            matching.map(|rule| (rule.selector.id.clone(), rule.invalidation.clone())).collect(),
        )
    }
}

impl Rule {
    fn key(&self) -> Vec<u8> {
        store::key(space::RULE, &self.invalidation.at.0.to_be_bytes())
    }

    fn edit(&self) -> Edit {
        let Selector { operation, typename, id, field, args } = &self.selector;
        let mut out = Encoder::default();
        for part in [operation, typename, id, field] {
            out.optional_text(part.as_deref());
        }
        out.optional_text(args.as_ref().map(Input::to_string).as_deref());
        out.stamp(self.until);
        out.text(&self.invalidation.cause);
        Edit::Put(self.key(), out.finish())
    }

    fn decode(at: Stamp, bytes: &[u8]) -> Option<Self> {
        let mut from = Decoder::new(bytes);
        let selector = Selector {
            operation: from.optional_text()?,
            typename: from.optional_text()?,
            id: from.optional_text()?,
            field: from.optional_text()?,
            args: from.optional_text()?.and_then(|text| Input::parameter(Some(text), "args").ok()),
        };
        let until = from.stamp()?;
        let cause = if from.is_at_end() { Text::default() } else { from.text()? };
        Some(Self { selector, invalidation: Invalidation { at, cause }, until })
    }
}
