//! Prints the syntax tree as text.
//!
//! An entry's key is a hash of the canonical style, so that style is part of the disk format.

use std::collections::{BTreeMap, BTreeSet};

use gqlcache_syntax::CLIENT_DIRECTIVES;

use super::ast::*;
use crate::base::Text;
use crate::json;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// What a key is made from: no variable definitions, and arguments in one order and spelling.
    Canonical,
    /// The operation and its fragments, with the same meaning.
    Whole,
    /// What a server should get.
    Outgoing,
}

pub struct Printed {
    pub text: String,
    /// The variables that the text uses.
    pub variables: BTreeSet<Text>,
}

/// Prints an operation and its fragments. Returns `None` if the style leaves out every field.
pub fn print(
    operation: &OperationDefinition,
    fragments: &BTreeMap<Text, Fragment>,
    style: Style,
) -> Option<Printed> {
    let mut printer = Printer {
        style,
        fragments,
        printed_fragments: BTreeMap::new(),
        variables: BTreeSet::new(),
    };
    let directives = printer.directives(&operation.directives);
    let body = printer.selections(&operation.selections, false)?;

    let mut text = operation.kind.keyword().to_owned();
    if let Some(name) = &operation.name {
        text.extend([" ", name]);
    }
    if style != Style::Canonical {
        // A server refuses a variable that is declared and not used.
        let used = printer.variables.clone();
        let kept = (operation.variables.iter())
            .filter(|variable| style == Style::Whole || used.contains(&variable.name));
        text += &parenthesized(kept.map(|variable| printer.variable(variable)).collect());
    }
    text += &format!("{directives} {body}");
    text.extend(printer.printed_fragments.into_values().flatten());
    Some(Printed { text, variables: printer.variables })
}

struct Printer<'a> {
    style: Style,
    fragments: &'a BTreeMap<Text, Fragment>,
    /// The fragments spread so far. One is `None` if the style leaves out all of its fields.
    printed_fragments: BTreeMap<Text, Option<String>>,
    variables: BTreeSet<Text>,
}

impl Printer<'_> {
    /// Returns `None` if there is no selection to print.
    fn selections(&mut self, selections: &[Selection], of_field: bool) -> Option<String> {
        let mut parts: Vec<_> = selections.iter().filter_map(|s| self.selection(s)).collect();
        let wants_typename = of_field && self.style == Style::Outgoing;
        if wants_typename && !parts.iter().any(|part| part == "__typename") {
            parts.push("__typename".to_owned());
        }
        (!parts.is_empty()).then(|| format!("{{ {} }}", parts.join(" ")))
    }

    fn selection(&mut self, selection: &Selection) -> Option<String> {
        if self.style == Style::Outgoing && selection.directive("client").is_some() {
            return None;
        }
        let (head, body) = match &selection.kind {
            SelectionKind::Field(Field { key, name, arguments, selections }) => {
                let alias = if key == name { String::new() } else { format!("{key}: ") };
                let body = self.selections(selections, !selections.is_empty());
                (format!("{alias}{name}{}", self.arguments(arguments)), body)
            }
            SelectionKind::Inline { condition, selections } => {
                let head = condition.as_ref().map_or("...".to_owned(), |on| format!("... on {on}"));
                (head, Some(self.selections(selections, false)?))
            }
            SelectionKind::Spread { name, .. } => {
                if !self.print_fragment(name) {
                    return None;
                }
                (format!("...{name}"), None)
            }
        };
        let body = body.map_or(String::new(), |body| format!(" {body}"));
        Some(format!("{head}{}{body}", self.directives(&selection.directives)))
    }

    /// Prints a fragment the first time that it is spread. Returns whether it has any field left.
    fn print_fragment(&mut self, name: &Text) -> bool {
        if !self.printed_fragments.contains_key(name) {
            let body = self.fragments.get(name).and_then(|fragment| {
                let body = self.selections(&fragment.selections, false)?;
                let directives = self.directives(&fragment.directives);
                Some(format!(" fragment {name} on {}{directives} {body}", fragment.condition))
            });
            self.printed_fragments.insert(name.clone(), body);
        }
        self.printed_fragments[name].is_some()
    }

    fn variable(&mut self, variable: &VariableDefinition) -> String {
        let mut text = format!("${}: {}", variable.name, variable.type_text);
        if let Some(default) = &variable.default {
            text += &format!(" = {}", self.literal(default));
        }
        text + &self.directives(&variable.directives)
    }

    fn directives(&mut self, directives: &[Directive]) -> String {
        let mut text = String::new();
        for Directive { name, arguments } in directives {
            if self.style != Style::Outgoing || !CLIENT_DIRECTIVES.contains(&name.as_str()) {
                text += &format!(" @{name}{}", self.arguments(arguments));
            }
        }
        text
    }

    fn arguments(&mut self, arguments: &Arguments) -> String {
        parenthesized(self.members(arguments))
    }

    fn members(&mut self, members: &Arguments) -> Vec<String> {
        let printed = |(name, value): &(Text, Literal)| format!("{name}: {}", self.literal(value));
        let mut members: Vec<_> = members.iter().map(printed).collect();
        if self.style == Style::Canonical {
            members.sort();
        }
        members
    }

    fn literal(&mut self, literal: &Literal) -> String {
        match literal {
            Literal::Null => "null".to_owned(),
            Literal::Boolean(value) => value.to_string(),
            Literal::Number(raw) if self.style == Style::Canonical => {
                json::number(raw).into_owned()
            }
            Literal::Number(text) | Literal::Enum(text) => text.to_string(),
            Literal::String(content) => json::quote(content),
            Literal::Variable(name) => {
                self.variables.insert(name.clone());
                format!("${name}")
            }
            Literal::List(items) => {
                let items: Vec<_> = items.iter().map(|item| self.literal(item)).collect();
                format!("[{}]", items.join(", "))
            }
            Literal::Object(members) => format!("{{{}}}", self.members(members).join(", ")),
        }
    }
}

/// GraphQL does not allow empty parentheses, so no parts print as no text.
fn parenthesized(parts: Vec<String>) -> String {
    if parts.is_empty() { String::new() } else { format!("({})", parts.join(", ")) }
}
