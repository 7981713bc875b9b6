//! The ways to name a query and its variables on the command line.

use std::fmt::Display;

use gqlcache_client::protocol::Json;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::{parse, variables};
use crate::daemon::{Access, Cache, Settings, keys};
use crate::failure::{Exit, Failure, Result};
use crate::input::Input;
use crate::json::{self, Members};
use crate::output::Output;

#[derive(Debug, clap::Args)]
pub struct OperationArgs {
    /// GraphQL text, @FILE, - for stdin, or the start of a key from `ls` or `logs` [default: stdin]
    query: Option<String>,

    /// Set a variable. VALUE is JSON where it reads as JSON, unless the variable is a String or an
    /// ID; otherwise it is text
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = parse::variable)]
    vars: Vec<(String, String)>,

    /// The variables as a JSON object, or @FILE
    #[arg(long, value_name = "JSON")]
    variables: Option<String>,

    /// Which operation, where the document has several
    #[arg(short, long, value_name = "NAME")]
    operation: Option<String>,
}

/// A query with its variables. A request body, as a browser's tools copy it, has this shape.
#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Operation {
    pub query: String,
    pub variables: Option<Json>,
    pub operation_name: Option<String>,
}

/// The arguments once they are read and checked. A key has yet to be looked up.
pub struct PendingOperation {
    source: Source,
    vars: Vec<(String, String)>,
    variables: Option<Json>,
    operation_name: Option<String>,
}

enum Source {
    Given(Operation),
    KeyPrefix(String),
}

impl OperationArgs {
    pub fn read(self) -> Result<PendingOperation> {
        let input = Input::argument("the query", self.query.as_deref())?;
        let text = input.text.trim();
        let source = if text.is_empty() {
            return Err(Failure { exit: Exit::Usage, ..input.wrong("it is empty") });
        } else if let Ok(prefix) = parse::key_prefix(text) {
            Source::KeyPrefix(prefix)
        } else if !text.contains('{') {
            return Err(input.wrong("it is neither GraphQL nor the start of a key"));
        } else if is_request_body(text) {
            Source::Given(request_body(&input)?)
        } else {
            Source::Given(Operation { query: input.text, ..Default::default() })
        };
        let variables = Input::object_argument("--variables", self.variables.as_deref())?;
        Ok(PendingOperation { source, vars: self.vars, variables, operation_name: self.operation })
    }
}

impl PendingOperation {
    /// How to open the cache for a write. Only a cache that exists can have an entry to name.
    pub fn access(&self, settings: Settings) -> Access {
        match self.source {
            Source::Given(_) => Access::Create(settings),
            Source::KeyPrefix(_) => Access::Change(settings),
        }
    }

    /// Looks a key up, and lays `--variables` and then `--var` over the variables that came with
    /// the query. Warns of each that the operation does not have.
    pub async fn resolve(self, cache: &Cache, out: &mut Output) -> Result<Operation> {
        let base = match self.source {
            Source::Given(operation) => operation,
            Source::KeyPrefix(prefix) => {
                let source = keys::query_of(cache, &prefix).await?;
                let variables = Some(source.variables);
                Operation { query: source.query, variables, operation_name: None }
            }
        };
        let operation_name = self.operation_name.or(base.operation_name);
        let known = variables::Known::in_operation(&base.query, operation_name.as_deref());

        let mut typed = Vec::new();
        for (name, text) in &self.vars {
            typed.push((name, RawValue::from_string(variables::value(text, known.type_of(name)))?));
        }
        let mut given = members(&self.variables)?;
        typed.iter().for_each(|(name, value)| given.set(name, value));

        let mut merged = members(&base.variables)?;
        for (name, value) in &given.0 {
            if let Some(warning) = known.warning_if_unknown(name) {
                out.warn(&warning);
            }
            merged.set(name, value);
        }
        let variables = (!merged.0.is_empty()).then(|| Json::from_value(&merged)).transpose()?;
        Ok(Operation { query: base.query, variables, operation_name })
    }
}

/// A JSON object opens with a brace and a string, which no GraphQL document does.
fn is_request_body(text: &str) -> bool {
    text.strip_prefix('{').is_some_and(|rest| rest.trim_ascii_start().starts_with('"'))
}

fn request_body(input: &Input) -> Result<Operation> {
    let wrong = |cause: &dyn Display| input.wrong(format_args!("not a request body: {cause}"));
    let body: Operation = serde_json::from_str(input.json()?).map_err(|error| wrong(&error))?;
    match body.variables.as_ref().map(Json::as_str) {
        Some(variables) if members(&body.variables).is_err() => Err(wrong(&format_args!(
            "`variables` is {}, where an object belongs",
            json::kind(variables)
        ))),
        _ => Ok(body),
    }
}

/// The members of an object that may be absent or null.
fn members(object: &Option<Json>) -> Result<Members<'_>> {
    let Some(object) = object else { return Ok(Members::default()) };
    Ok(object.parse::<Option<Members>>()?.unwrap_or_default())
}
