//! What a schema says about possible types and root types.
//!
//! SDL is read from its tokens alone: only the heads of definitions matter, and the parser would
//! refuse valid schemas over their bodies.

use gqlcache_syntax::encoding::strip_byte_order_mark;
use serde_json::Value;

use super::config::Config;
use crate::base::{Error, Result};
use crate::document::lexer::{self, Token, TokenKind};

pub fn fold_into(config: &mut Config, schema: &Value) -> Result<()> {
    let found = match schema {
        Value::String(text) if strip_byte_order_mark(text).trim_start().starts_with('{') => {
            let json = serde_json::from_str(strip_byte_order_mark(text)).map_err(refuse)?;
            from_introspection(config, &json)
        }
        Value::String(sdl) => from_sdl(config, &lexer::tokens(sdl).map_err(refuse)?),
        introspection => from_introspection(config, introspection),
    };
    if found {
        Ok(())
    } else {
        Err(refuse("expected SDL with a type in it, or an introspection result"))
    }
}

fn refuse(cause: impl std::fmt::Display) -> Error {
    Error::InvalidRequest(format!("policies.schema: {cause}"))
}

fn from_introspection(config: &mut Config, json: &Value) -> bool {
    let json = json.get("data").unwrap_or(json);
    let schema = json.get("__schema").unwrap_or(json);
    let Some(types) = schema["types"].as_array() else { return false };
    fn names(list: &Value) -> impl Iterator<Item = &str> {
        list.as_array().into_iter().flatten().filter_map(|item| item["name"].as_str())
    }
    for of in types {
        let Some(name) = of["name"].as_str() else { continue };
        if matches!(of["kind"].as_str(), Some("INTERFACE" | "UNION")) {
            config.possible_types.entry(name.into()).or_default();
        }
        names(&of["possibleTypes"]).for_each(|subtype| add(config, name, subtype));
        names(&of["interfaces"]).for_each(|supertype| add(config, supertype, name));
    }
    for operation in ["query", "mutation", "subscription"] {
        if let Some(name) = schema[format!("{operation}Type")]["name"].as_str() {
            set_root(config, operation, name);
        }
    }
    true
}

fn from_sdl(config: &mut Config, tokens: &[Token<'_>]) -> bool {
    let mut found = false;
    let mut heads = tokens.iter().enumerate().filter(|(_, token)| token.depth == 0).peekable();
    while let Some((at, keyword)) = heads.next() {
        // Taking the name along keeps one that spells a keyword from starting a definition.
        let named = ["type", "interface", "union", "enum", "input", "scalar", "@"];
        let name =
            heads.next_if(|_| named.contains(&keyword.text)).map_or("", |(_, name)| name.text);
        let rest = tokens.get(at + 2..).unwrap_or_default();
        if matches!(keyword.text, "interface" | "union") {
            config.possible_types.entry(name.into()).or_default();
        }
        match keyword.text {
            "type" | "interface" => {
                found = true;
                listed(rest, "implements", "&").for_each(|supertype| add(config, supertype, name));
            }
            "union" => {
                found = true;
                listed(after_directives(rest), "=", "|")
                    .for_each(|member| add(config, name, member));
            }
            "schema" => {
                let body = after_directives(&tokens[at + 1..]).iter().skip(1);
                let body: Vec<_> = body.take_while(|token| token.depth > 0).collect();
                body.chunks_exact(3).for_each(|root| set_root(config, root[0].text, root[2].text));
            }
            _ => {}
        }
    }
    found
}

/// The names in `LEAD SEPARATOR? a SEPARATOR b ...`, where `tokens` begin so.
fn listed<'a>(tokens: &[Token<'a>], lead: &str, separator: &str) -> impl Iterator<Item = &'a str> {
    let mut tokens = tokens.iter().peekable();
    let mut more = tokens.next_if(|token| token.text == lead).is_some();
    tokens.next_if(|token| token.text == separator);
    std::iter::from_fn(move || {
        let name = tokens.next_if(|token| more && token.kind == TokenKind::Name)?;
        more = tokens.next_if(|token| token.text == separator).is_some();
        Some(name.text)
    })
}

fn after_directives<'t, 'a>(mut tokens: &'t [Token<'a>]) -> &'t [Token<'a>] {
    while let [Token { text: "@", .. }, _name, rest @ ..] = tokens {
        tokens = rest;
        if let [Token { text: "(", .. }, arguments @ ..] = rest {
            let close = arguments.iter().position(|token| token.depth == 0);
            tokens = close.map_or(&[], |close| &arguments[close + 1..]);
        }
    }
    tokens
}

fn add(config: &mut Config, supertype: &str, subtype: &str) {
    config.possible_types.entry(supertype.into()).or_default().insert(subtype.into());
}

fn set_root(config: &mut Config, operation: &str, name: &str) {
    let policy = config.type_policies.entry(name.into()).or_default();
    match operation {
        "query" => policy.query_type |= name != "Query",
        "mutation" => policy.mutation_type |= name != "Mutation",
        "subscription" => policy.subscription_type |= name != "Subscription",
        _ => {}
    }
}
