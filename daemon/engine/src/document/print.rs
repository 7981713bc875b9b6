//! From the syntax tree back to text.

use std::collections::{BTreeMap, BTreeSet};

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

/// Prints an operation, or nothing where the style leaves nothing of it.
pub fn print(
    operation: &OperationDefinition,
    fragments: &BTreeMap<Text, Fragment>,
    style: Style,
) -> Option<Printed> {
    let mut printer =
        Printer { style, fragments, bodies: BTreeMap::new(), variables: BTreeSet::new() };
    let directives = printer.directives(&operation.directives);
    let body = printer.selections(&operation.selections, false)?;

    let mut text = operation.kind.keyword().to_owned();
    text.extend(operation.name.iter().flat_map(|name| [" ", name]));
    if style != Style::Canonical {
        // A server refuses a variable that is declared and not used.
        let variables = printer.variables.clone();
        let needed = |v: &&VariableDefinition| style == Style::Whole || variables.contains(&v.name);
        let definitions = operation.variables.iter().filter(needed).map(|v| printer.variable(v));
        text += &bracketed("(", definitions, ")").unwrap_or_default();
    }
    text += &format!("{directives} {body}");
    text.extend(printer.bodies.into_values().flatten());
    Some(Printed { text, variables: printer.variables })
}

/// Directives that speak to a cache, which a server would refuse.
const CLIENT_DIRECTIVES: [&str; 4] = ["connection", "persist", "nonreactive", "unmask"];

struct Printer<'a> {
    style: Style,
    fragments: &'a BTreeMap<Text, Fragment>,
    /// The fragments met so far; nothing for one of which nothing is left.
    bodies: BTreeMap<Text, Option<String>>,
    variables: BTreeSet<Text>,
}

impl Printer<'_> {
    fn selections(&mut self, selections: &[Selection], wants_typename: bool) -> Option<String> {
        let mut parts: Vec<_> = selections.iter().filter_map(|s| self.selection(s)).collect();
        let wants_typename = wants_typename && self.style == Style::Outgoing;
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
                (self.fragment(name).then(|| format!("...{name}"))?, None)
            }
        };
        let body = body.map_or(String::new(), |body| format!(" {body}"));
        Some(format!("{head}{}{body}", self.directives(&selection.directives)))
    }

    /// Prints a fragment the first time that it is met, and says whether anything is left of it.
    fn fragment(&mut self, name: &Text) -> bool {
        if !self.bodies.contains_key(name) {
            let body = self.fragments.get(name).and_then(|fragment| {
                let body = self.selections(&fragment.selections, false)?;
                let directives = self.directives(&fragment.directives);
                Some(format!(" fragment {name} on {}{directives} {body}", fragment.condition))
            });
            self.bodies.insert(name.clone(), body);
        }
        self.bodies[name].is_some()
    }

    fn variable(&mut self, variable: &VariableDefinition) -> String {
        let default = variable.default.as_ref().map(|value| format!(" = {}", self.literal(value)));
        let directives = self.directives(&variable.directives);
        format!(
            "${}: {}{}{directives}",
            variable.name,
            variable.type_text,
            default.unwrap_or_default()
        )
    }

    fn directives(&mut self, directives: &[Directive]) -> String {
        let outgoing = self.style == Style::Outgoing;
        let kept = |d: &&Directive| !(outgoing && CLIENT_DIRECTIVES.contains(&d.name.as_str()));
        let printed = |d: &Directive| format!(" @{}{}", d.name, self.arguments(&d.arguments));
        directives.iter().filter(kept).map(printed).collect()
    }

    fn arguments(&mut self, arguments: &Arguments) -> String {
        bracketed("(", self.members(arguments), ")").unwrap_or_default()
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
                bracketed("[", items.iter().map(|item| self.literal(item)), "]")
                    .unwrap_or("[]".into())
            }
            Literal::Object(members) => {
                bracketed("{", self.members(members), "}").unwrap_or("{}".into())
            }
        }
    }
}

fn bracketed(open: &str, parts: impl IntoIterator<Item = String>, close: &str) -> Option<String> {
    let parts: Vec<_> = parts.into_iter().collect();
    (!parts.is_empty()).then(|| format!("{open}{}{close}", parts.join(", ")))
}
