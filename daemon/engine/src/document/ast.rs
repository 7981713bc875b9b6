//! The parts of a document that matter to a cache.

use std::sync::Arc;

use crate::base::Text;
use crate::json::{self, Input};

pub type Selections = Arc<[Selection]>;
pub type Arguments = Vec<(Text, Literal)>;

/// The kinds of operation.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum OperationKind {
    /// A query.
    #[default]
    Query,
    /// A mutation.
    Mutation,
    /// A subscription.
    Subscription,
}

#[derive(Debug, Default)]
pub struct OperationDefinition {
    pub kind: OperationKind,
    pub name: Option<Text>,
    pub variables: Vec<VariableDefinition>,
    pub directives: Vec<Directive>,
    pub selections: Selections,
}

#[derive(Debug)]
pub struct VariableDefinition {
    pub name: Text,
    pub type_text: String,
    pub default: Option<Literal>,
    pub directives: Vec<Directive>,
}

#[derive(Debug)]
pub struct Fragment {
    pub condition: Text,
    pub directives: Vec<Directive>,
    pub selections: Selections,
}

#[derive(Debug)]
pub struct Selection {
    pub directives: Vec<Directive>,
    pub kind: SelectionKind,
}

#[derive(Debug)]
pub enum SelectionKind {
    Field(Field),
    Inline { condition: Option<Text>, selections: Selections },
    Spread { name: Text, offset: usize },
}

#[derive(Debug)]
pub struct Field {
    /// The alias, or else the name.
    pub key: Text,
    pub name: Text,
    pub arguments: Arguments,
    /// Empty for a leaf.
    pub selections: Selections,
}

#[derive(Debug)]
pub struct Directive {
    pub name: Text,
    pub arguments: Arguments,
}

#[derive(Debug)]
pub enum Literal {
    Null,
    Boolean(bool),
    /// As it was written.
    Number(Text),
    String(Text),
    Enum(Text),
    Variable(Text),
    List(Vec<Literal>),
    Object(Arguments),
}

impl OperationKind {
    pub(crate) fn keyword(self) -> &'static str {
        match self {
            Self::Query => "query",
            Self::Mutation => "mutation",
            Self::Subscription => "subscription",
        }
    }
}

impl Selection {
    pub fn directive(&self, name: &str) -> Option<&Directive> {
        self.directives.iter().find(|directive| directive.name == name)
    }
}

impl Directive {
    pub fn argument(&self, name: &str, variables: &Input) -> Option<Input> {
        let (_, value) = self.arguments.iter().find(|(key, _)| key == name)?;
        value.resolve(variables)
    }
}

impl Literal {
    /// The value with its variables filled in. Returns `None` for a variable that is absent.
    pub fn resolve(&self, variables: &Input) -> Option<Input> {
        Some(match self {
            Self::Null => Input::Null,
            Self::Boolean(value) => Input::Scalar(value.to_string().into()),
            Self::Number(raw) => Input::Scalar(json::number(raw).into()),
            Self::String(text) | Self::Enum(text) => Input::string(text),
            Self::Variable(name) => variables.get(name)?.clone(),
            Self::List(items) => Input::List(
                items.iter().map(|item| item.resolve(variables).unwrap_or_default()).collect(),
            ),
            Self::Object(members) => resolve(members, variables),
        })
    }

    /// About how many bytes [`Literal::resolve`] would allocate, so that too many can be refused.
    pub fn weight(&self, variables: &Input) -> usize {
        match self {
            Self::Variable(name) => variables.get(name).map_or(0, Input::weight),
            Self::List(items) => items.iter().map(|item| item.weight(variables)).sum(),
            Self::Object(members) => members.iter().map(|(_, v)| v.weight(variables)).sum(),
            Self::Number(text) | Self::String(text) | Self::Enum(text) => text.len(),
            Self::Null | Self::Boolean(_) => 1,
        }
    }
}

pub fn has_persist(directives: &[Directive]) -> bool {
    directives.iter().any(|directive| directive.name == "persist")
}

/// Arguments as an object, without those whose variable is absent.
pub fn resolve(arguments: &Arguments, variables: &Input) -> Input {
    let resolved =
        |(name, value): &(Text, Literal)| Some((name.clone(), value.resolve(variables)?));
    Input::object(arguments.iter().filter_map(resolved))
}
