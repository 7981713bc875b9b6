//! Telling a paginated request from its names alone.

use super::key::Operation;
use crate::document::ast::{Arguments, Literal, Selection, SelectionKind};
use crate::json::Input;

/// The names that mark a request as paginated.
#[derive(Debug, Clone)]
pub struct PageNames {
    /// Any value names a later page.
    pub cursors: Vec<String>,
    /// Any value but 0 names a later page.
    pub offsets: Vec<String>,
    /// The size of a page.
    pub sizes: Vec<String>,
}

/// Why a request counts as paginated.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Paginated {
    /// It asks for a page after the first.
    pub later: bool,
    /// The rule that it meets, in a sentence.
    pub rule: String,
}

impl Default for PageNames {
    fn default() -> Self {
        let names = |names: &[&str]| names.iter().map(|name| (*name).to_owned()).collect();
        Self {
            cursors: names(&["cursor", "after", "before"]),
            offsets: names(&["offset"]),
            sizes: names(&["first", "last"]),
        }
    }
}

impl PageNames {
    /// Whether `operation` is paginated. A rule that names a later page outranks the others.
    pub fn check(&self, operation: &Operation) -> Option<Paginated> {
        let mut search = Search { names: self, variables: &operation.variables, found: None };
        for (name, value) in operation.variables.members() {
            search.note(name, value, || format!("the variable ${name} is set"));
            search.inside(name, value);
        }
        let document = &operation.document;
        search.selections(&document.operation.selections);
        document.fragments.values().for_each(|fragment| search.selections(&fragment.selections));
        search.found
    }

    /// Whether a field with these arguments is itself paged.
    pub(crate) fn occur_in(&self, args: &Input) -> bool {
        args.members()
            .iter()
            .any(|(name, value)| self.is_later(name, value).is_some() || self.occur_in(value))
    }

    /// Nothing where this is no paging argument, or else whether it names a later page.
    fn is_later(&self, name: &str, value: &Input) -> Option<bool> {
        let among = |names: &[String]| *value != Input::Null && names.iter().any(|n| n == name);
        if among(&self.cursors) {
            Some(true)
        } else if among(&self.offsets) {
            Some(!value.is("0"))
        } else {
            among(&self.sizes).then_some(false)
        }
    }
}

struct Search<'a> {
    names: &'a PageNames,
    variables: &'a Input,
    found: Option<Paginated>,
}

impl Search<'_> {
    fn note(&mut self, name: &str, value: &Input, rule: impl FnOnce() -> String) {
        let later = self.names.is_later(name, value);
        if later > self.found.as_ref().map(|found| found.later) {
            self.found = Some(Paginated { later: later == Some(true), rule: rule() });
        }
    }

    fn inside(&mut self, variable: &str, value: &Input) {
        if let Input::List(items) = value {
            items.iter().for_each(|item| self.inside(variable, item));
        }
        for (key, value) in value.members() {
            self.note(key, value, || format!("the key `{key}` inside ${variable} is set"));
            self.inside(variable, value);
        }
    }

    fn selections(&mut self, selections: &[Selection]) {
        for selection in selections {
            match &selection.kind {
                SelectionKind::Field(field) => {
                    self.arguments(&field.name, &field.arguments);
                    self.selections(&field.selections);
                }
                SelectionKind::Inline { selections, .. } => self.selections(selections),
                SelectionKind::Spread { .. } => {}
            }
        }
    }

    fn arguments(&mut self, field: &str, arguments: &Arguments) {
        arguments.iter().for_each(|(name, literal)| self.argument(field, name, literal));
    }

    fn argument(&mut self, field: &str, name: &str, literal: &Literal) {
        let rule = |what: &str| format!("the argument `{name}` of `{field}` {what}");
        match literal {
            Literal::Variable(variable) => {
                if let Some(value) = self.variables.get(variable) {
                    self.note(name, value, || rule(&format!("is fed by ${variable}")));
                }
            }
            Literal::Object(members) => self.arguments(field, members),
            Literal::List(items) => items.iter().for_each(|item| self.argument(field, name, item)),
            // A fixed size is part of the query, and not a page of it.
            constant => {
                let value = constant.resolve(self.variables).unwrap_or_default();
                if self.names.is_later(name, &value) == Some(true) {
                    self.note(name, &value, || rule("names a later page"));
                }
            }
        }
    }
}
