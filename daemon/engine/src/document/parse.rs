//! Parses text into our own syntax tree. Only this module names async-graphql-parser.

use std::collections::BTreeMap;

use async_graphql_parser::{Positioned, types as theirs};
use async_graphql_value::{Name, Value};
use gqlcache_syntax::strings;

use super::ast::*;
use super::lexer::{self, Token, TokenKind};
use super::placeholders;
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
    let mut fragment_tokens = BTreeMap::new();
    for tokens in split_definitions(&tokens) {
        let definition = Definition { source, tokens };
        let parsed = definition.parse()?;
        if let Some((name, fragment)) = parsed.fragments.iter().next() {
            // A document composed from parts may repeat a fragment, but only token for token.
            let name = definition.name(name);
            let texts: Vec<_> = tokens.iter().map(|token| token.text).collect();
            let first_texts = fragment_tokens.entry(name.clone()).or_insert_with(|| texts.clone());
            if *first_texts != texts {
                let cause = format!("fragment {name} has a second, different definition");
                return Err(definition.error_at(0, &cause));
            }
            definitions.fragments.insert(name, definition.fragment(&fragment.node)?);
        } else if let Some((name, operation)) = parsed.operations.iter().next() {
            definitions.operations.push(definition.operation(name, &operation.node)?);
        }
    }
    Ok(definitions)
}

/// Cuts a document into its definitions, and drops their descriptions.
fn split_definitions<'t, 'a>(tokens: &'t [Token<'a>]) -> impl Iterator<Item = &'t [Token<'a>]> {
    let ends_definition = |token: &Token<'_>| token.depth == 0 && token.text == "}";
    tokens.split_inclusive(ends_definition).map(|tokens| match tokens {
        // The shorthand `{ ... }` may not have a description.
        [first, second, _, ..] if first.kind == TokenKind::String && second.text != "{" => {
            &tokens[1..]
        }
        _ => tokens,
    })
}

/// One definition's tokens. Its methods convert the parser's tree to ours, and put the names and
/// literals back in the place of their [`placeholders`].
struct Definition<'t, 'a> {
    source: &'a str,
    tokens: &'t [Token<'a>],
}

impl Definition<'_, '_> {
    fn parse(&self) -> Result<theirs::ExecutableDocument> {
        let rewritten = placeholders::rewrite(self.tokens);
        async_graphql_parser::parse_query(&rewritten.text).map_err(|error| {
            let line = error.positions().next().map_or(0, |place| place.line.saturating_sub(1));
            let index = rewritten.line_starts.get(line).copied().unwrap_or(self.tokens.len());
            self.unexpected(index, &error.to_string())
        })
    }

    /// Restates the parser's `message`, which quotes placeholders, for the token at `index`.
    fn unexpected(&self, index: usize, message: &str) -> Error {
        let found = match self.tokens.get(index) {
            Some(token) => format!("{:?}", shorten(token.text)),
            None => "end".to_owned(),
        };
        let mut cause = format!("syntax error: unexpected {found}");
        if let Some((_, rules)) = message.rsplit_once("= expected ") {
            cause += &format!(" (expected {})", rules.replace('_', " "));
        }
        self.error_at(index, &cause)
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
            variables: convert_all(&operation.variable_definitions, |variable| {
                self.variable(variable)
            })?,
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
        Ok(convert_all(&set.items, |selection| self.selection(selection))?.into())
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
        convert_all(directives, |directive| {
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
                Some(token) => self.string_or_number(token)?,
                None => Literal::Null,
            },
            // The parser is shown no numbers, and text has no binary values.
            Value::Null | Value::Number(_) | Value::Binary(_) => Literal::Null,
        })
    }

    fn string_or_number(&self, token: &Token<'_>) -> Result<Literal> {
        if token.kind == TokenKind::Number {
            return Ok(Literal::Number(token.text.into()));
        }
        match strings::value(token.text) {
            Some(value) => Ok(Literal::String(value.into())),
            None => Err(lexer::error_at(self.source, token.offset, "a string has a bad escape")),
        }
    }

    fn name(&self, placeholder: &str) -> Text {
        self.token(placeholder).map_or(placeholder, |token| token.text).into()
    }

    fn token(&self, placeholder: &str) -> Option<&Token<'_>> {
        self.tokens.get(placeholders::token_index(placeholder)?)
    }

    /// An error at the token with this index, or at the definition's end if there is none.
    fn error_at(&self, index: usize, cause: &str) -> Error {
        let end = self.tokens.last().map_or(0, |last| last.offset + last.text.len());
        let offset = self.tokens.get(index).map_or(end, |token| token.offset);
        lexer::error_at(self.source, offset, cause)
    }
}

fn convert_all<T, U>(items: &[Positioned<T>], convert: impl Fn(&T) -> Result<U>) -> Result<Vec<U>> {
    items.iter().map(|item| convert(&item.node)).collect()
}

fn shorten(text: &str) -> String {
    text.chars().take(40).collect()
}
