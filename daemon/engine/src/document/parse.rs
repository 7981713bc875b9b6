//! From text to our own syntax tree. Only this module names async-graphql-parser.

use std::collections::BTreeMap;

use async_graphql_parser::{Positioned, types as theirs};
use async_graphql_value::{Name, Value};

use super::ast::*;
use super::lexer::{self, Token, TokenKind};
use super::mend;
use crate::base::{Error, Result, Text, limits};

#[derive(Default)]
pub struct Definitions {
    pub operations: Vec<OperationDefinition>,
    pub fragments: BTreeMap<Text, Fragment>,
}

pub fn parse(source: &str) -> Result<Definitions> {
    if source.len() > limits::DOCUMENT_BYTES {
        let limit = limits::DOCUMENT_BYTES;
        return Err(Error::TooLarge(format!("the document is over the limit of {limit} bytes")));
    }
    let tokens = lexer::tokens(source)?;
    let mut definitions = Definitions::default();
    let mut spellings = BTreeMap::new();
    for tokens in mend::definitions(&tokens) {
        let lower = Lower { source, tokens };
        let document = lower.parse()?;
        if let Some((name, fragment)) = document.fragments.iter().next() {
            // Composed documents repeat a fragment word for word.
            let name = lower.name(name);
            let spelling: Vec<_> = tokens.iter().map(|token| token.text).collect();
            if *spellings.entry(name.clone()).or_insert_with(|| spelling.clone()) != spelling {
                return Err(lower
                    .invalid(0, &format!("fragment {name} has a second, different definition")));
            }
            definitions.fragments.insert(name, lower.fragment(&fragment.node)?);
        } else if let Some((name, operation)) = document.operations.iter().next() {
            definitions.operations.push(lower.operation(name, &operation.node)?);
        }
    }
    Ok(definitions)
}

/// Puts one definition's names and literals back in the place of their placeholders.
struct Lower<'t, 'a> {
    source: &'a str,
    tokens: &'t [Token<'a>],
}

impl Lower<'_, '_> {
    fn parse(&self) -> Result<theirs::ExecutableDocument> {
        let mended = mend::mend(self.tokens);
        async_graphql_parser::parse_query(&mended.text).map_err(|error| {
            let line = error.positions().next().map_or(0, |place| place.line.saturating_sub(1));
            let at = mended.lines.get(line).copied().unwrap_or(self.tokens.len());
            let found =
                self.tokens.get(at).map_or("end".to_owned(), |t| format!("{:?}", shorten(t.text)));
            let message = error.to_string();
            let expected =
                message.rsplit_once("= expected ").map_or(String::new(), |(_, rules)| {
                    format!(" (expected {})", rules.replace('_', " "))
                });
            self.invalid(at, &format!("syntax error: unexpected {found}{expected}"))
        })
    }

    fn operation(
        &self,
        name: Option<&Name>,
        operation: &theirs::OperationDefinition,
    ) -> Result<OperationDefinition> {
        Ok(OperationDefinition {
            kind: match operation.ty {
                theirs::OperationType::Query => OperationKind::Query,
                theirs::OperationType::Mutation => OperationKind::Mutation,
                theirs::OperationType::Subscription => OperationKind::Subscription,
            },
            name: name.map(|name| self.name(name)),
            variables: each(&operation.variable_definitions, |variable| self.variable(variable))?,
            directives: self.directives(&operation.directives)?,
            selections: self.selections(&operation.selection_set.node)?,
        })
    }

    fn variable(&self, variable: &theirs::VariableDefinition) -> Result<VariableDefinition> {
        let default = variable.default_value.as_ref().map(|value| value.node.clone().into_value());
        Ok(VariableDefinition {
            name: self.name(&variable.name.node),
            type_text: self.type_text(&variable.var_type.node),
            default: default.map(|value| self.literal(&value)).transpose()?,
            directives: self.directives(&variable.directives)?,
        })
    }

    fn type_text(&self, of: &theirs::Type) -> String {
        let bang = if of.nullable { "" } else { "!" };
        match &of.base {
            theirs::BaseType::Named(name) => format!("{}{bang}", self.name(name)),
            theirs::BaseType::List(item) => format!("[{}]{bang}", self.type_text(item)),
        }
    }

    fn fragment(&self, fragment: &theirs::FragmentDefinition) -> Result<Fragment> {
        Ok(Fragment {
            condition: self.name(&fragment.type_condition.node.on.node),
            directives: self.directives(&fragment.directives)?,
            selections: self.selections(&fragment.selection_set.node)?,
        })
    }

    fn selections(&self, set: &theirs::SelectionSet) -> Result<Selections> {
        Ok(each(&set.items, |selection| self.selection(selection))?.into())
    }

    fn selection(&self, selection: &theirs::Selection) -> Result<Selection> {
        let kind = match selection {
            theirs::Selection::Field(Positioned { node: field, .. }) => {
                SelectionKind::Field(Field {
                    key: self.name(&field.response_key().node),
                    name: self.name(&field.name.node),
                    arguments: self.arguments(&field.arguments)?,
                    selections: self.selections(&field.selection_set.node)?,
                })
            }
            theirs::Selection::InlineFragment(Positioned { node, .. }) => SelectionKind::Inline {
                condition: node.type_condition.as_ref().map(|c| self.name(&c.node.on.node)),
                selections: self.selections(&node.selection_set.node)?,
            },
            theirs::Selection::FragmentSpread(spread) => {
                let name = &spread.node.fragment_name.node;
                let offset = self.token(name).unwrap_or(&self.tokens[0]).offset;
                SelectionKind::Spread { name: self.name(name), offset }
            }
        };
        Ok(Selection { directives: self.directives(selection.directives())?, kind })
    }

    fn directives(&self, directives: &[Positioned<theirs::Directive>]) -> Result<Vec<Directive>> {
        each(directives, |directive| {
            let arguments = self.arguments(&directive.arguments)?;
            Ok(Directive { name: self.name(&directive.name.node), arguments })
        })
    }

    fn arguments(&self, arguments: &[(Positioned<Name>, Positioned<Value>)]) -> Result<Arguments> {
        self.members(arguments.iter().map(|(name, value)| (&name.node, &value.node)))
    }

    fn members<'v>(
        &self,
        members: impl Iterator<Item = (&'v Name, &'v Value)>,
    ) -> Result<Arguments> {
        members.map(|(name, value)| Ok((self.name(name), self.literal(value)?))).collect()
    }

    fn literal(&self, value: &Value) -> Result<Literal> {
        Ok(match value {
            Value::Boolean(value) => Literal::Boolean(*value),
            Value::Variable(name) => Literal::Variable(self.name(name)),
            Value::Enum(name) => Literal::Enum(self.name(name)),
            Value::List(items) => {
                Literal::List(items.iter().map(|item| self.literal(item)).collect::<Result<_>>()?)
            }
            Value::Object(members) => Literal::Object(self.members(members.iter())?),
            Value::String(placeholder) => match self.token(placeholder) {
                Some(token) if token.kind == TokenKind::Number => {
                    Literal::Number(token.text.into())
                }
                Some(token) => {
                    let bad =
                        || lexer::invalid(self.source, token.offset, "a string has a bad escape");
                    Literal::String(lexer::string_value(token.text).ok_or_else(bad)?.into())
                }
                None => Literal::Null,
            },
            // The mended text has no numbers.
            Value::Null | Value::Number(_) | Value::Binary(_) => Literal::Null,
        })
    }

    fn name(&self, placeholder: &str) -> Text {
        self.token(placeholder).map_or(placeholder, |token| token.text).into()
    }

    fn token(&self, placeholder: &str) -> Option<&Token<'_>> {
        self.tokens.get(mend::position(placeholder)?)
    }

    fn invalid(&self, at: usize, cause: &str) -> Error {
        let end = self.tokens.last().map_or(0, |last| last.offset + last.text.len());
        lexer::invalid(self.source, self.tokens.get(at).map_or(end, |token| token.offset), cause)
    }
}

fn each<T, U>(items: &[Positioned<T>], lower: impl Fn(&T) -> Result<U>) -> Result<Vec<U>> {
    items.iter().map(|item| lower(&item.node)).collect()
}

fn shorten(text: &str) -> String {
    text.chars().take(40).collect()
}
