//! What `--var NAME=VALUE` means.
//!
//! `id=7` and `id="7"` are different keys, and a shell eats the quotes. So the variable's declared
//! type decides. Finding that needs only the document's tokens, and no parser.

use std::collections::BTreeMap;

use gqlcache_syntax::lexer::{self, Token, TokenKind};
use serde_json::value::RawValue;

use crate::json;

/// The JSON for a value as it was typed.
pub fn value(text: &str, declared: Option<&str>) -> String {
    let is_text = matches!(declared, Some("String" | "ID"));
    match serde_json::from_str(text).map(RawValue::get) {
        Ok(json) if !is_text || json == "null" || json.starts_with('"') => json.into(),
        _ => json::quote(text),
    }
}

/// The variables that an operation declares or uses.
pub struct Known<'a> {
    /// Each name, with the first token of its type if it is declared: a name, or `[` for a list.
    types: BTreeMap<&'a str, Option<&'a str>>,
    /// The document has a mistake, past which nothing was read.
    is_partial: bool,
}

impl<'a> Known<'a> {
    /// Reads the operation called `name`, or else every operation, and the document's fragments.
    pub fn in_operation(document: &'a str, name: Option<&str>) -> Self {
        let is_wanted = |definition: &Vec<&str>| match definition[..] {
            ["fragment", ..] => true,
            _ => name.is_none() || definition.get(1).copied() == name,
        };
        let mut types = BTreeMap::new();
        for definition in definitions(document).into_iter().filter(is_wanted) {
            for start in 0..definition.len() {
                if let ["$", variable, ref rest @ ..] = definition[start..] {
                    let declared = types.entry(variable).or_default();
                    if let [":", type_start, ..] = *rest {
                        *declared = Some(type_start);
                    }
                }
            }
        }
        Self { types, is_partial: lexer::tokens(document).any(|token| token.is_err()) }
    }

    pub fn type_of(&self, variable: &str) -> Option<&'a str> {
        *self.types.get(variable)?
    }

    pub fn warning_if_unknown(&self, variable: &str) -> Option<String> {
        if self.is_partial || self.types.contains_key(variable) {
            return None;
        }
        let names: Vec<_> = self.types.keys().map(|name| format!("${name}")).collect();
        let names = if names.is_empty() { "none".into() } else { names.join(", ") };
        Some(format!("the operation has no variable ${variable}; it has {names}"))
    }
}

/// The tokens of each operation and fragment. They stop at a mistake, which the daemon reports.
fn definitions(document: &str) -> Vec<Vec<&str>> {
    let tokens: Vec<_> = lexer::tokens(document).map_while(Result::ok).collect();
    let definitions = tokens.split_inclusive(|token| token.text == "}" && token.depth == 0);
    // Strings are left out, so that a description does not hide the keyword after it.
    let is_kept = |token: &&Token| token.kind != TokenKind::String;
    definitions.map(|tokens| tokens.iter().filter(is_kept).map(|t| t.text).collect()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_json_unless_its_type_is_text() {
        for (text, declared, expected) in [
            ("7", Some("Int"), "7"),
            ("7", Some("ID"), r#""7""#),
            ("true", Some("String"), r#""true""#),
            (r#""7""#, Some("ID"), r#""7""#),
            ("null", Some("String"), "null"),
            ("[1.10]", Some("["), "[1.10]"),
            ("NEWEST", Some("Order"), r#""NEWEST""#),
            ("007", None, r#""007""#),
            ("", None, r#""""#),
        ] {
            assert_eq!(value(text, declared), expected, "{text} as {declared:?}");
        }
    }

    #[test]
    fn the_type_comes_from_the_chosen_operation_and_not_from_comments_or_strings() {
        let document = r#"
            # $id: Float
            """ a "quote", \""" $id: Float """
            query A($ids: [ID] = ["$id: Float"], $id : ID!) { a(id: $id) }
            query B($id:Int) { b(id: $id) }"#;
        let [a, b] = ["A", "B"].map(|name| Known::in_operation(document, Some(name)));
        assert_eq!(
            ["id", "ids", "other"].map(|name| a.type_of(name)),
            [Some("ID"), Some("["), None]
        );
        assert_eq!(["id", "ids"].map(|name| b.type_of(name)), [Some("Int"), None]);
    }

    #[test]
    fn a_variable_is_known_if_the_operation_or_a_fragment_names_it() {
        let document = "query A($a: In = {x: 1}) { ...F } query B($b: Int) { b }
            fragment F on Query { f(n: $f) }";
        let known = Known::in_operation(document, Some("A"));
        assert_eq!(["a", "f"].map(|name| known.warning_if_unknown(name)), [None, None]);
        assert_eq!(
            known.warning_if_unknown("b").unwrap(),
            "the operation has no variable $b; it has $a, $f"
        );
    }
}
