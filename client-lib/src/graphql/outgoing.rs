//! The document to send, where there is no daemon to prepare it.
//!
//! A server rejects `@client` and `@connection`, and a mutation's result cannot be stored later
//! without `__typename`. This pass knows only tokens and brackets. Whatever it cannot follow is
//! sent as it is, for the server to judge.

use std::collections::HashSet;

use gqlcache_syntax::CLIENT_DIRECTIVES;

use super::tokens::Token::{self, Group, Word};
use super::tokens::{self, Operation, closing_bracket, is_local, split_selections};

/// The operation with `__typename` added and client-only parts removed. Returns `None` if it has
/// nothing for a server.
pub fn for_server(document: &str, name: Option<&str>) -> Option<String> {
    let tokens = tokens::read(document).unwrap_or_default();
    let Some(Operation { head, selections, fragments }) = Operation::find(&tokens, name) else {
        return Some(document.to_owned());
    };
    let selections = server_selections(selections);
    if selections.is_empty() {
        return None;
    }
    let mut kept = without_client_directives(head);
    kept.push(Group('{', selections));
    add_fragments(&mut kept, fragments);
    drop_unused_variables(&mut kept);

    let mut text = String::with_capacity(document.len());
    print(&kept, &mut text);
    Some(text)
}

fn server_selections<'a>(tokens: &[Token<'a>]) -> Vec<Token<'a>> {
    split_selections(tokens)
        .filter(|selection| !is_local(selection))
        .flat_map(for_server_with_typename)
        .collect()
}

/// One selection, or a fragment's definition.
fn for_server_with_typename<'a>(tokens: &[Token<'a>]) -> Vec<Token<'a>> {
    let mut tokens = without_client_directives(tokens);
    let is_field = !matches!(tokens[..], [Word("..."), ..] | [Word("fragment"), _, Word("on"), ..]);
    if let Some(Group('{', selections)) = tokens.last_mut() {
        *selections = server_selections(selections);
        // Selecting it twice is valid.
        if is_field || selections.is_empty() {
            selections.insert(0, Word("__typename"));
        }
    }
    tokens
}

fn without_client_directives<'a>(mut tokens: &[Token<'a>]) -> Vec<Token<'a>> {
    let mut kept = Vec::new();
    loop {
        tokens = match tokens {
            [Word("@"), Word(name), rest @ ..] if CLIENT_DIRECTIVES.contains(name) => match rest {
                [Group('(', _), rest @ ..] => rest,
                _ => rest,
            },
            [first, rest @ ..] => {
                kept.push(first.clone());
                rest
            }
            [] => return kept,
        };
    }
}

/// Appends those fragments that are still spread, each once.
fn add_fragments<'a>(kept: &mut Vec<Token<'a>>, fragments: Vec<&[Token<'a>]>) {
    let mut seen = HashSet::new();
    let mut wanted = names_after("...", kept);
    while let Some(name) = wanted.pop() {
        let definition = fragments.iter().find(|tokens| tokens.get(1) == Some(&Word(name)));
        if let Some(definition) = definition.filter(|_| seen.insert(name)) {
            let definition = for_server_with_typename(definition);
            wanted.extend(names_after("...", &definition));
            kept.extend(definition);
        }
    }
}

fn drop_unused_variables(kept: &mut Vec<Token<'_>>) {
    let index = match kept[..] {
        [Word(_), Group('(', _), ..] => 1,
        [Word(_), Word(_), Group('(', _), ..] => 2,
        _ => return,
    };
    let used = names_after("$", &kept[index + 1..]);
    let Group(_, declared) = kept.remove(index) else { return };
    let still_used: Vec<_> = (declared.chunk_by(|_, next| *next != Word("$")))
        .filter(|variable| matches!(variable, [_, Word(name), ..] if used.contains(name)))
        .flatten()
        .cloned()
        .collect();
    if !still_used.is_empty() {
        kept.insert(index, Group('(', still_used));
    }
}

/// The words that follow `sigil`, at any depth.
fn names_after<'a>(sigil: &str, tokens: &[Token<'a>]) -> Vec<&'a str> {
    let mut names = Vec::new();
    for (index, token) in tokens.iter().enumerate() {
        match (token, tokens.get(index + 1)) {
            (Word(word), Some(Word(name))) if *word == sigil => names.push(*name),
            (Group(_, inner), _) => names.extend(names_after(sigil, inner)),
            _ => {}
        }
    }
    names
}

fn print(tokens: &[Token<'_>], text: &mut String) {
    for token in tokens {
        if !text.is_empty() && !text.ends_with(['$', '@']) && !matches!(token, Word(":" | "!")) {
            text.push(' ');
        }
        match token {
            Word(word) => text.push_str(word),
            Group(open, inner) => {
                text.push(*open);
                print(inner, text);
                text.extend([' ', closing_bracket(*open)]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::for_server;

    #[test]
    fn documents_become_what_a_server_accepts() {
        let cases = [
            ("{a{b}}", "{ a { __typename b } }"),
            ("{ x: a(o: {k: [-1.5e+3]}) # {\n on }", "{ x: a ( o: { k: [ -1.5e+3 ] } ) on }"),
            (r#"{ a(s: "}\"é", t: """ \""" " """) }"#, r#"{ a ( s: "}\"é" t: """ \""" " """ ) }"#),
            (
                "{ a @connection(key: \"k\") @skip(if: true) b @persist }",
                "{ a @skip ( if: true ) b }",
            ),
            (
                "{ ...F @unmask(mode: \"migrate\") } fragment F on Q { a }",
                "{ ... F } fragment F on Q { a }",
            ),
            ("{ a { ... on T { b @client } } }", "{ a { __typename ... on T { __typename } } }"),
            (
                "query Q($a: Int!, $b: [Int] = [1]) { x(a: $a) y: z(b: $b) @client { ...F } } \
                 fragment F on T { f }",
                "query Q ( $a: Int! ) { x ( a: $a ) }",
            ),
            (
                "query($n: ID) { ...F l(n: $n) @client } fragment F on Q { a { ...G } } \
                 fragment G on A { g } fragment G on A { g }",
                "query { ... F } fragment F on Q { a { __typename ... G } } fragment G on A { g }",
            ),
        ];
        for (document, expected) in cases {
            assert_eq!(for_server(document, None).as_deref(), Some(expected));
        }
    }

    #[test]
    fn the_named_operation_is_sent_alone() {
        let document = "query A { a } mutation B { b { id } }";
        assert_eq!(for_server(document, Some("B")).unwrap(), "mutation B { b { __typename id } }");
    }

    #[test]
    fn a_local_query_has_nothing_to_send() {
        assert_eq!(for_server("{ theme @client { dark } }", None), None);
    }

    #[test]
    fn what_cannot_be_followed_is_left_for_the_server_to_judge() {
        let deep = "{a".repeat(100_000);
        for document in ["", "{ a", "{ a ) }", "{ a(s: \"\\", "{ a } { b }", "query é", &deep] {
            assert_eq!(for_server(document, None).as_deref(), Some(document));
        }
    }
}
