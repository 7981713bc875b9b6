//! GraphQL documents: compiled once, and shared by every request that sends the same text.

pub mod ast;
mod expand;
pub mod lexer;
mod parse;
mod placeholders;
mod print;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ast::{Fragment, OperationDefinition, OperationKind, Selection, SelectionKind};
use print::Style;

use crate::base::lru::Lru;
use crate::base::{Error, Result, Text};

/// A document's text, and which of its definitions is meant.
#[derive(Debug, Clone, Copy)]
pub enum Source<'a> {
    /// An operation, and its name where the document has several.
    Operation(&'a str, Option<&'a str>),
    /// A fragment, and its name where the document has several.
    Fragment(&'a str, Option<&'a str>),
}

/// One operation with the fragments that it reaches. A fragment is compiled as a query that
/// spreads it.
#[derive(Debug)]
pub struct Document {
    pub(crate) operation: OperationDefinition,
    pub(crate) fragments: BTreeMap<Text, Fragment>,
    pub(crate) is_fragment: bool,
    pub(crate) used_variables: BTreeSet<Text>,
    /// The hash of the canonical text, which is equal for documents that differ only in layout.
    pub(crate) meaning: blake3::Hash,
    /// A text that compiles to the same meaning.
    pub(crate) text: Arc<str>,
}

impl Document {
    /// Parses and checks a document.
    pub fn compile(source: Source<'_>) -> Result<Self> {
        let (Source::Operation(text, name) | Source::Fragment(text, name)) = source;
        let parse::Definitions { operations, mut fragments } = parse::parse(text)?;
        let operation = match source {
            Source::Operation(..) => {
                choose(operations, |op| op.name.as_deref(), name, "operation")?
            }
            Source::Fragment(..) => {
                let names = fragments.keys().cloned().collect();
                let name = choose(names, |name| Some(name), name, "fragment")?;
                let kind = SelectionKind::Spread { name, offset: 0 };
                let selections = [Selection { directives: Vec::new(), kind }].into();
                OperationDefinition { selections, ..OperationDefinition::default() }
            }
        };
        expand::check(text, &operation.selections, &mut fragments)?;

        let print = |style| {
            let empty = || Error::InvalidQuery("the operation selects nothing".to_owned());
            print::print(&operation, &fragments, style).ok_or_else(empty)
        };
        let (canonical, whole) = (print(Style::Canonical)?, print(Style::Whole)?);
        Ok(Self {
            meaning: blake3::hash(canonical.text.as_bytes()),
            is_fragment: matches!(source, Source::Fragment(..)),
            used_variables: canonical.variables,
            text: whole.text.into(),
            operation,
            fragments,
        })
    }

    /// The operation's kind.
    pub fn kind(&self) -> OperationKind {
        self.operation.kind
    }

    /// The operation's name.
    pub fn name(&self) -> Option<&str> {
        self.operation.name.as_deref()
    }

    /// The operation and its fragments, without comments or descriptions.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// What to send to a server: `__typename` is added, and what only a cache understands is taken
    /// out. Returns `None` if every field is `@client`.
    pub fn outgoing(&self) -> Option<String> {
        print::print(&self.operation, &self.fragments, Style::Outgoing).map(|printed| printed.text)
    }
}

/// The compiled documents that were used most recently.
#[derive(Default)]
pub(crate) struct Documents(pub Lru<blake3::Hash, Arc<Document>>);

impl Documents {
    /// About how many bytes of memory a syntax tree takes for each byte of its text.
    const BYTES_PER_TEXT_BYTE: usize = 24;

    pub fn compile(&mut self, source: Source<'_>) -> Result<Arc<Document>> {
        let (Source::Operation(text, name) | Source::Fragment(text, name)) = source;
        let kind = [u8::from(matches!(source, Source::Fragment(..)))];
        let key = crate::base::digest::hash_parts(&[
            &kind,
            text.as_bytes(),
            name.unwrap_or("").as_bytes(),
        ]);
        if let Some(document) = self.0.get(&key) {
            return Ok(Arc::clone(document));
        }
        let document = Arc::new(Document::compile(source)?);
        self.0.insert(key, Arc::clone(&document), document.text.len() * Self::BYTES_PER_TEXT_BYTE);
        Ok(document)
    }
}

/// Picks the definition called `name`, or the only one. `what` is its kind, for the error.
fn choose<T>(
    mut all: Vec<T>,
    name_of: fn(&T) -> Option<&str>,
    name: Option<&str>,
    what: &str,
) -> Result<T> {
    let name = name.filter(|name| !name.is_empty());
    all.retain(|item| name.is_none() || name_of(item) == name);
    let cause = match (all.pop(), name) {
        (Some(only), _) if all.is_empty() => return Ok(only),
        (Some(_), None) => format!("several {what}s; say which with `{what}Name`"),
        (Some(_), Some(name)) => format!("several {what}s named {name}"),
        (None, Some(name)) => format!("no {what} named {name:?}"),
        (None, None) => format!("no {what}"),
    };
    Err(Error::InvalidQuery(format!("the document has {cause}")))
}
