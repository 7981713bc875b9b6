//! From the engine's terms to the protocol's. Neither crate knows the other.

use std::fmt::Display;
use std::time::Duration;

use gqlcache_engine as engine;
use gqlcache_protocol::{
    Answer, Cause, Changed, EntryInfo, Error, ErrorKind, Get, Invalidate, Json, OperationKind,
    Reason, Status,
};

pub fn error(error: engine::Error) -> Error {
    let kind = match error {
        engine::Error::InvalidRequest(_) => ErrorKind::InvalidRequest,
        engine::Error::InvalidQuery(_) => ErrorKind::InvalidQuery,
        engine::Error::InvalidData(_) => ErrorKind::InvalidData,
        engine::Error::Conflict(_) => ErrorKind::Conflict,
        engine::Error::TooLarge(_) => ErrorKind::TooLarge,
        engine::Error::Storage(_) => ErrorKind::Storage,
    };
    Error::new(kind, error.to_string())
}

/// A `storage` error that says what failed, and why.
pub fn storage_error(what: &str, cause: impl Display) -> Error {
    Error::new(ErrorKind::Storage, format!("{what}: {cause}"))
}

pub fn text(json: &Option<Json>) -> Option<&str> {
    json.as_ref().map(Json::as_str)
}

pub fn millis(span: Duration) -> u64 {
    span.as_millis() as u64
}

pub fn lookup(get: &Get) -> engine::Lookup<'_> {
    let Get { query, operation_name, variables, optimistic, .. } = get;
    engine::Lookup {
        query,
        operation_name: operation_name.as_deref(),
        variables: text(variables),
        optimistic: *optimistic,
    }
}

pub fn invalidate(invalidate: &Invalidate) -> engine::Invalidate<'_> {
    engine::Invalidate {
        operation: invalidate.operation_name.as_deref(),
        typename: invalidate.type_name.as_deref(),
        id: invalidate.id.as_deref(),
        field: invalidate.field_name.as_deref(),
        args: text(&invalidate.args),
    }
}

/// An answer with no lease. Data older than `max_age_ms` is stale.
pub fn answer(found: &engine::Answer, max_age_ms: Option<u64>, epoch: u64) -> Answer {
    let is_too_old =
        found.age.zip(max_age_ms).is_some_and(|(age, most)| age > Duration::from_millis(most));
    Answer {
        status: match found.status {
            engine::Status::Hit if !is_too_old => Status::Hit,
            engine::Status::Hit | engine::Status::Stale => Status::Stale,
            engine::Status::Miss(_) => Status::Miss,
        },
        epoch,
        age_ms: found.age.map(millis),
        lease: None,
        document: None,
        has_entry: found.has_entry,
        data: found.data.clone().map(Json::from_text).unwrap_or_default(),
    }
}

/// A watch's new state. The caller fills in its client's number for the watch.
pub fn changed(found: &engine::Answer, cause: Cause) -> Changed {
    let Answer { status, age_ms, has_entry, data, .. } = answer(found, None, 0);
    Changed { watch: 0, status, cause, age_ms, has_entry, data }
}

pub fn miss_cause(status: engine::Status) -> &'static str {
    match status {
        engine::Status::Miss(engine::MissCause::NotStored) => "not_stored",
        engine::Status::Miss(engine::MissCause::Incomplete) => "incomplete",
        engine::Status::Miss(engine::MissCause::Expired) => "expired",
        engine::Status::Miss(engine::MissCause::Evicted) => "evicted",
        engine::Status::Hit | engine::Status::Stale => "",
    }
}

pub fn cause(cause: engine::Cause) -> Cause {
    match cause {
        engine::Cause::Layer => Cause::Layer,
        engine::Cause::Write => Cause::Write,
        engine::Cause::Expire => Cause::Expire,
        engine::Cause::Evict => Cause::Evict,
        engine::Cause::Invalidate => Cause::Invalidate,
        engine::Cause::Purge => Cause::Purge,
    }
}

pub fn reason(unsaved: engine::Unsaved) -> Reason {
    match unsaved {
        engine::Unsaved::NotRequested => Reason::NotRequested,
        engine::Unsaved::Paginated => Reason::Paginated,
        engine::Unsaved::Policy => Reason::Policy,
        engine::Unsaved::Storage => Reason::Storage,
        engine::Unsaved::Superseded => Reason::Superseded,
    }
}

pub fn operation_kind(kind: engine::OperationKind) -> OperationKind {
    match kind {
        engine::OperationKind::Query => OperationKind::Query,
        engine::OperationKind::Mutation => OperationKind::Mutation,
        engine::OperationKind::Subscription => OperationKind::Subscription,
    }
}

pub fn problem_kind(kind: engine::ProblemKind) -> &'static str {
    match kind {
        engine::ProblemKind::Missing => "missing",
        engine::ProblemKind::Expired => "expired",
        engine::ProblemKind::Invalidated => "invalidated",
        engine::ProblemKind::Evicted => "evicted",
        engine::ProblemKind::AbsentObject => "absent_object",
        engine::ProblemKind::UndecidedFragment => "undecided_fragment",
        engine::ProblemKind::MissingPage => "missing_page",
        engine::ProblemKind::Contradicted => "contradicted",
    }
}

pub fn entry(entry: &engine::EntryInfo) -> EntryInfo {
    EntryInfo {
        key: entry.key.to_string(),
        variables: Json::from_text(entry.variables.as_str()),
        bytes: entry.bytes as u64,
        age_ms: millis(entry.age),
        expires_in_ms: entry.expires_in_ms,
        gone_in_ms: entry.gone_in_ms,
        persisted: entry.is_saved,
        app: entry.app.to_string(),
        operation_name: entry.operation.as_ref().map(ToString::to_string),
    }
}
