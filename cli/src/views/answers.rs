//! The outcome of a read or a write, in a few words.

use gqlcache_client::protocol::{Reason, Status};

use crate::failure::Failure;
use crate::output::text::Text;
use crate::output::{Output, units};

/// `hit, 5m old`.
pub fn headline(status: Status, age_ms: Option<u64>) -> Text {
    let age = age_ms.map(|age| format!(", {} old", units::span(age)));
    Text::outcome(status.as_str()) + age.unwrap_or_default()
}

/// Why a write was not stored, or not persisted.
pub fn reason(reason: Reason) -> &'static str {
    match reason {
        Reason::Paginated => "the query is paginated",
        Reason::NotRequested => "that is what was asked for",
        Reason::Errors => "the response has errors, or no data",
        Reason::Superseded => "the cache was purged meanwhile",
        Reason::Policy => "the cache's policies keep some of it off the disk",
        Reason::Storage => "the disk is full or failing",
        other => other.as_str(),
    }
}

pub fn warn_unless_durable(out: &mut Output, why: Option<Reason>) {
    if let Some(why) = why {
        out.warn(&format!("the change is not on disk: {}", reason(why)));
    }
}

/// The failure for an object that is not there, with a hint if `id` does not look like an id.
pub fn no_such_object(id: &str, message: String) -> Failure {
    let failure = Failure::miss(message);
    if id.contains(':') || id == "ROOT_QUERY" {
        return failure;
    }
    failure
        .hint(r#"an object's id is its type and key, as in Book:7 or Book:{"isbn":"0441013597"}"#)
}
