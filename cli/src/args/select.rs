//! `--select`: JSONPath over a tree that keeps the order of keys and the text of scalars.

use gqlcache_client::protocol::Json;
use jsonpath_rust::parser::model::JpQuery;
use jsonpath_rust::parser::parse_json_path;
use jsonpath_rust::query::js_path_process;
use jsonpath_rust::query::queryable::Queryable;
use serde_json::Value;

use crate::failure::{Failure, Result};
use crate::json;
use crate::output::Output;

#[derive(Debug, clap::Args)]
pub struct SelectArgs {
    /// Print only what this JSONPath (RFC 9535) matches in the data, one value after another
    #[arg(short, long, value_name = "JSONPATH", value_parser = parse)]
    select: Option<JpQuery>,
}

impl SelectArgs {
    /// Prints the data, or each match in it. Null stands for no data, and prints nothing.
    pub fn print(&self, out: &mut Output, data: &Json) -> Result<()> {
        match &self.select {
            _ if data.is_null() => Ok(()),
            None => out.value(data),
            Some(path) => {
                let matches = apply(path, data)?;
                if matches.is_empty() {
                    out.warn("--select matches nothing in the data");
                }
                matches.iter().try_for_each(|found| out.value(found))
            }
        }
    }

    /// The data, or an array of the matches in it.
    pub fn narrow(&self, data: Json) -> Result<Json> {
        match &self.select {
            Some(path) if !data.is_null() => Ok(Json::from_value(&apply(path, &data)?)?),
            _ => Ok(data),
        }
    }
}

fn parse(path: &str) -> std::result::Result<JpQuery, String> {
    if !path.starts_with('$') {
        return Err("a JSONPath begins with $, as in '$.book.title'".into());
    }
    parse_json_path(path).map_err(|error| error.to_string())
}

fn apply(path: &JpQuery, data: &Json) -> Result<Vec<Json>> {
    if json::depth(data.as_str()) > json::MAX_DEPTH {
        let cause = format!("the data is nested more than {} deep", json::MAX_DEPTH);
        return Err(Failure::failed(format!("cannot apply --select: {cause}")));
    }
    let root = Node::read(&mut json::tokens(data.as_str())).unwrap_or_default();
    let matches = js_path_process(path, &root)
        .map_err(|error| Failure::usage(format!("cannot apply --select: {error}")))?;
    Ok(matches.iter().map(|found| Json::from_text(found.val.text())).collect())
}

#[derive(Debug, Clone)]
enum Node {
    /// Filters look at the value; the text is what gets printed.
    Scalar(Value, String),
    Array(Vec<Node>),
    Object(Vec<(Node, Node)>),
}

impl Node {
    /// The next value, or `None` at the end of an array or object.
    fn read<'a>(tokens: &mut impl Iterator<Item = &'a str>) -> Option<Self> {
        Some(match tokens.find(|token| !matches!(*token, "," | ":"))? {
            "]" | "}" => return None,
            "[" => Self::Array(std::iter::from_fn(|| Self::read(tokens)).collect()),
            "{" => Self::Object(
                std::iter::from_fn(|| Some((Self::read(tokens)?, Self::read(tokens)?))).collect(),
            ),
            // A scalar that serde cannot hold (`1e999`, half a surrogate pair) is compared as text.
            text => Self::Scalar(
                serde_json::from_str(text).unwrap_or_else(|_| text.into()),
                text.into(),
            ),
        })
    }

    fn text(&self) -> String {
        let member = |(key, value): &(Node, Node)| format!("{}:{}", key.text(), value.text());
        match self {
            Self::Scalar(_, text) => text.clone(),
            Self::Array(items) => {
                format!("[{}]", items.iter().map(Self::text).collect::<Vec<_>>().join(","))
            }
            Self::Object(members) => {
                format!("{{{}}}", members.iter().map(member).collect::<Vec<_>>().join(","))
            }
        }
    }

    fn scalar(&self) -> Option<&Value> {
        match self {
            Self::Scalar(value, _) => Some(value),
            _ => None,
        }
    }
}

impl Queryable for Node {
    fn get(&self, key: &str) -> Option<&Self> {
        let Self::Object(members) = self else { return None };
        members.iter().find(|(name, _)| name.as_str() == Some(key)).map(|(_, value)| value)
    }

    fn as_array(&self) -> Option<&Vec<Self>> {
        let Self::Array(items) = self else { return None };
        Some(items)
    }

    fn as_object(&self) -> Option<Vec<(&str, &Self)>> {
        let Self::Object(members) = self else { return None };
        members.iter().map(|(name, value)| Some((name.as_str()?, value))).collect()
    }

    fn as_str(&self) -> Option<&str> {
        self.scalar()?.as_str()
    }

    fn as_i64(&self) -> Option<i64> {
        self.scalar()?.as_i64()
    }

    fn as_f64(&self) -> Option<f64> {
        self.scalar()?.as_f64()
    }

    fn as_bool(&self) -> Option<bool> {
        self.scalar()?.as_bool()
    }

    fn null() -> Self {
        Self::default()
    }
}

/// Equality as the RFC has it: numbers by value, and objects whatever their order.
impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Scalar(a, _), Self::Scalar(b, _)) => {
                a == b || (a.is_number() && a.as_f64() == b.as_f64())
            }
            (Self::Array(a), Self::Array(b)) => a == b,
            (Self::Object(a), Self::Object(b)) => {
                a.len() == b.len() && a.iter().all(|member| b.contains(member))
            }
            _ => false,
        }
    }
}

impl Default for Node {
    fn default() -> Self {
        Self::Scalar(Value::Null, "null".into())
    }
}

impl From<Vec<Node>> for Node {
    fn from(items: Vec<Node>) -> Self {
        Self::Array(items)
    }
}

macro_rules! scalar_from {
    ($($type:ty),+) => {$(
        impl From<$type> for Node {
            fn from(scalar: $type) -> Self {
                let value = Value::from(scalar);
                let text = value.to_string();
                Self::Scalar(value, text)
            }
        }
    )+};
}

scalar_from!(&str, String, bool, i64, f64);

#[cfg(test)]
mod tests {
    use super::*;

    fn select(path: &str, data: &str) -> Vec<String> {
        let matches = apply(&parse(path).unwrap(), &Json::from_text(data)).unwrap();
        matches.iter().map(Json::to_string).collect()
    }

    #[test]
    fn matches_keep_their_order_and_their_digits() {
        let data = r#"{"z":{"y":1.10,"b":[],"a":{}},"m":18446744073709551617,"a":1e999}"#;
        assert_eq!(
            select("$.*", data),
            [r#"{"y":1.10,"b":[],"a":{}}"#, "18446744073709551617", "1e999"]
        );
    }

    #[test]
    fn filters_slices_and_functions_work() {
        let data = r#"{"books":[{"t":"Dune","n":9.50},{"t":"Emma","n":3},{"t":"Ubik","n":null}]}"#;
        assert_eq!(select("$.books[?@.n > 5].n", data), ["9.50"]);
        assert_eq!(select("$.books[?@.n == null].t", data), [r#""Ubik""#]);
        assert_eq!(select("$.books[?match(@.t, 'E.*')].n", data), ["3"]);
        assert_eq!(select("$.books[::-2].t", data), [r#""Ubik""#, r#""Dune""#]);
        assert_eq!(select("$..n", data), ["9.50", "3", "null"]);
        assert!(select("$.films", data).is_empty());
    }

    #[test]
    fn objects_are_equal_whatever_their_order() {
        let data = r#"[{"a":{"x":1,"y":2},"b":{"y":2.0,"x":1},"n":1},{"a":{"x":1},"b":{},"n":2}]"#;
        assert_eq!(select("$[?@.a == @.b].n", data), ["1"]);
    }
}
