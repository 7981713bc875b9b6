//! Telling a paginated request from its names alone.

use super::key::Operation;
use crate::document::ast::{Arguments, Literal, Selection, SelectionKind};
use crate::json::Input;

/// The names that mark a request as paginated.
#[derive(Debug, Clone)]
pub struct PageNames {
    /// Any value names a later page.
    pub cursors: Vec<String>,
    /// Any value but 0 names a later page. While this is the default, so do `page` above 1 and
    /// `skip` above 0.
    pub offsets: Vec<String>,
    /// A number gives the size of a page.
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

/// The page that a paging argument names.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Page {
    First,
    Later,
}

const DEFAULT_OFFSETS: [&str; 1] = ["offset"];

impl Default for PageNames {
    fn default() -> Self {
        let names = |names: &[&str]| names.iter().map(|name| (*name).to_owned()).collect();
        Self {
            cursors: names(&["cursor", "after", "before", "nextToken", "pageToken"]),
            offsets: names(&DEFAULT_OFFSETS),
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
            .any(|(name, value)| self.page_of(name, value).is_some() || self.occur_in(value))
    }

    /// Returns `None` if the argument does not page.
    pub(crate) fn page_of(&self, name: &str, value: &Input) -> Option<Page> {
        let among = |names: &[String]| names.iter().any(|each| each == name);
        let number = if let Input::Scalar(text) = value { text.parse::<f64>().ok() } else { None };
        let counts_from = |first: f64| {
            let is_later = self.offsets == DEFAULT_OFFSETS && number? > first;
            is_later.then_some(Page::Later)
        };
        match name {
            _ if *value == Input::Null => None,
            _ if among(&self.cursors) => Some(Page::Later),
            _ if among(&self.offsets) => {
                Some(if value.is("0") { Page::First } else { Page::Later })
            }
            _ if among(&self.sizes) => number.map(|_| Page::First),
            "page" => counts_from(1.0),
            "skip" => counts_from(0.0),
            _ => None,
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
        let Some(page) = self.names.page_of(name, value) else { return };
        let later = page == Page::Later;
        if self.found.as_ref().is_none_or(|found| later && !found.later) {
            self.found = Some(Paginated { later, rule: rule() });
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
                if self.names.page_of(name, &value) == Some(Page::Later) {
                    self.note(name, &value, || rule("names a later page"));
                }
            }
        }
    }
}
