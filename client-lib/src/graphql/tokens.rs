//! A document as tokens, grouped by their brackets.

use gqlcache_syntax::lexer::{self, Tokens};

use Token::{Group, Word};

#[derive(Debug, Clone, PartialEq)]
pub enum Token<'a> {
    /// A name, a number, a string or a punctuator.
    Word(&'a str),
    /// An opening bracket, and what stands between it and its closing one.
    Group(char, Vec<Token<'a>>),
}

/// One operation of a document.
pub struct Operation<'t, 'a> {
    /// Its keyword, name, variables and directives.
    pub head: &'t [Token<'a>],
    pub selections: &'t [Token<'a>],
    /// The definition of each fragment in the document.
    pub fragments: Vec<&'t [Token<'a>]>,
}

const MAX_DEPTH: usize = 128;

/// Returns `None` if the text is not made of tokens with matching brackets.
pub fn read(document: &str) -> Option<Vec<Token<'_>>> {
    read_until(&mut lexer::tokens(document), None)
}

pub fn closing_bracket(opening: char) -> char {
    match opening {
        '{' => '}',
        '(' => ')',
        _ => ']',
    }
}

/// Splits the inside of a selection set into its fields, spreads and inline fragments.
pub fn split_selections<'t, 'a>(tokens: &'t [Token<'a>]) -> impl Iterator<Item = &'t [Token<'a>]> {
    // A name starts a selection, unless it follows `@`, an alias, `...` or `... on`.
    let starts_selection = |&index: &usize| match (&tokens[..index], &tokens[index]) {
        (_, Word("...")) => true,
        ([.., Word("@" | ":" | "...")] | [.., Word("..."), Word("on")], _) => false,
        (_, token) => !matches!(token, Word("@" | ":") | Group(..)),
    };
    let ends = (1..tokens.len()).filter(starts_selection).chain([tokens.len()]);
    let mut start = 0;
    ends.map(move |end| &tokens[std::mem::replace(&mut start, end)..end])
}

/// Whether a selection has `@client`.
pub fn is_local(selection: &[Token<'_>]) -> bool {
    selection.windows(2).any(|pair| pair == [Word("@"), Word("client")])
}

impl<'t, 'a> Operation<'t, 'a> {
    /// Returns `None` unless exactly one operation has this name. With no name, the document must
    /// have only one.
    pub fn find(document: &'t [Token<'a>], name: Option<&str>) -> Option<Self> {
        let definitions = document.split_inclusive(|token| matches!(token, Group('{', _)));
        // A leading string is a description.
        let definitions = definitions.map(|tokens| match tokens {
            [Word(first), rest @ ..] if first.starts_with('"') => rest,
            _ => tokens,
        });
        let (fragments, mut operations): (Vec<_>, Vec<_>) =
            definitions.partition(|tokens| tokens.first() == Some(&Word("fragment")));
        operations.retain(|tokens| name.is_none_or(|name| tokens.get(1) == Some(&Word(name))));
        let [[head @ .., Group('{', selections)]] = operations[..] else { return None };
        Some(Self { head, selections, fragments })
    }
}

fn read_until<'a>(source: &mut Tokens<'a>, closing: Option<char>) -> Option<Vec<Token<'a>>> {
    let mut tokens = Vec::new();
    while let Some(token) = source.next() {
        let token = token.ok().filter(|token| token.depth < MAX_DEPTH)?;
        let first = token.text.chars().next()?;
        if token.is_closing_bracket() {
            return (closing == Some(first)).then_some(tokens);
        } else if token.is_opening_bracket() {
            tokens.push(Group(first, read_until(source, Some(closing_bracket(first)))?));
        } else {
            tokens.push(Word(token.text));
        }
    }
    closing.is_none().then_some(tokens)
}
