//! What kind of operation a document has, and which fields it selects.

use std::collections::{BTreeSet, HashSet};

use super::tokens::Token::{self, Group, Word};
use super::tokens::{self, Operation, split_selections};

/// Returns `false` for a mutation or a subscription.
pub fn is_query(document: &str, name: Option<&str>) -> bool {
    let tokens = tokens::read(document).unwrap_or_default();
    let head = Operation::find(&tokens, name).map(|operation| operation.head);
    !matches!(head, Some([Word("mutation" | "subscription"), ..]))
}

/// The names of the fields that an operation asks of the server's root type, in fragments too.
pub fn root_fields(document: &str, name: Option<&str>) -> BTreeSet<String> {
    let tokens = tokens::read(document).unwrap_or_default();
    let mut names = BTreeSet::new();
    let Some(Operation { selections, mut fragments, .. }) = Operation::find(&tokens, name) else {
        return names;
    };
    let mut unvisited: Vec<&[Token]> = split_selections(selections).collect();
    while let Some(selection) = unvisited.pop() {
        match selection {
            _ if tokens::is_local(selection) => {}
            [Word("..."), .., Group('{', inner)] => unvisited.extend(split_selections(inner)),
            [Word("..."), name, ..] => {
                // Each fragment is taken out when it is visited, so that a cycle ends.
                let index = fragments.iter().position(|tokens| tokens.get(1) == Some(name));
                if let Some([.., Group('{', inner)]) = index.map(|it| fragments.swap_remove(it)) {
                    unvisited.extend(split_selections(inner));
                }
            }
            [Word(_), Word(":"), Word(name), ..] | [Word(name), ..] => {
                names.insert((*name).to_owned());
            }
            _ => {}
        }
    }
    names.remove("__typename");
    names
}

/// The response keys, at any depth, of the fields that have a selection set. An object under any
/// other key is a scalar's value.
pub fn keys_of_objects(document: &str) -> HashSet<String> {
    let tokens = tokens::read(document).unwrap_or_default();
    let mut keys = HashSet::new();
    let mut unvisited: Vec<&[Token]> = tokens.iter().filter_map(selection_set).collect();
    while let Some(selections) = unvisited.pop() {
        for selection in split_selections(selections) {
            let Some(inner) = selection.last().and_then(selection_set) else { continue };
            unvisited.push(inner);
            if let [Word(key), ..] = selection {
                keys.insert((*key).to_owned());
            }
        }
    }
    keys.remove("...");
    keys
}

fn selection_set<'t, 'a>(token: &'t Token<'a>) -> Option<&'t [Token<'a>]> {
    match token {
        Group('{', inner) => Some(inner),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn root_fields_are_found_through_aliases_and_fragments() {
        let document =
            "query A { x: a(b: {c: 1}) { d } ... on Query { e } ...F g @client __typename }
                        query B { h } fragment F on Query { i ...F }";
        assert_eq!(Vec::from_iter(root_fields(document, Some("A"))), ["a", "e", "i"]);
    }
}
