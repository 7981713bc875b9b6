//! Queued mutations.

use gqlcache_client::GraphQlError;
use gqlcache_client::protocol::QueuedMutation;
use gqlcache_syntax::lexer::{self, TokenKind};

use super::entries;
use crate::failure::Result;
use crate::output::table::{Column, left, right};
use crate::output::text::Text;
use crate::output::{Output, units};

/// `2 waiting, 1 failed`.
pub fn counts(waiting: u64, failed: u64) -> String {
    format!("{waiting} waiting, {failed} failed")
}

pub fn columns() -> [Column; 7] {
    [
        left("ID"),
        left("STATE"),
        left("OPERATION"),
        right("AGE"),
        right("ATTEMPTS"),
        left("APP"),
        left("ERROR"),
    ]
}

pub fn row(mutation: &QueuedMutation) -> [Text; 7] {
    [
        mutation.id.as_str().into(),
        Text::outcome(mutation.state.as_str()),
        entries::operation(name(mutation)),
        units::span(mutation.age_ms).into(),
        mutation.attempts.into(),
        mutation.app.as_str().into(),
        Text::or_dash(errors(mutation).first().map_or("", String::as_str)),
    ]
}

/// Prints all that is known of one mutation.
pub fn print(out: &mut Output, mutation: &QueuedMutation) -> Result<()> {
    out.fact("Id", mutation.id.as_str())?;
    out.fact("State", Text::outcome(mutation.state.as_str()))?;
    out.fact("Operation", entries::operation(name(mutation)))?;
    out.fact("Queued", format!("{} ago by {}", units::span(mutation.age_ms), mutation.app))?;
    out.fact("Attempts", mutation.attempts)?;
    errors(mutation).iter().try_for_each(|error| out.long_fact("Error", error))?;
    out.heading("Variables")?;
    out.value(&mutation.variables)?;
    out.heading("Document")?;
    mutation.query.trim().lines().try_for_each(|line| out.line(line.replace('\t', "  ")))
}

/// An app need not give the name of a document's only operation, so it is then read from there.
fn name(mutation: &QueuedMutation) -> Option<&str> {
    mutation.operation_name.as_deref().or_else(|| {
        let mut tokens = lexer::tokens(&mutation.query).map_while(|token| token.ok());
        tokens.find(|token| token.text == "mutation" && token.depth == 0)?;
        tokens.next().filter(|token| token.kind == TokenKind::Name).map(|token| token.text)
    })
}

/// The errors' messages, or their JSON if they are not GraphQL errors.
fn errors(mutation: &QueuedMutation) -> Vec<String> {
    let Some(json) = &mutation.errors else { return Vec::new() };
    match json.parse::<Vec<GraphQlError>>() {
        Ok(errors) => errors.iter().map(ToString::to_string).collect(),
        Err(_) => vec![json.to_string()],
    }
}
