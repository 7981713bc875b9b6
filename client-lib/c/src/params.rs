//! The JSON that an app passes, read into the Rust client's types.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use gqlcache_client::protocol::{Invalidate, Open, Watch};
use gqlcache_client::{ClientBuilder, FetchPolicy, Invalidation, Json, Operation};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::boundary::Failure;

/// The options of `gqlcache_open`.
pub struct Options {
    pub builder: ClientBuilder,
    /// Those that mean nothing to this release.
    pub unknown: Vec<String>,
}

/// What `gqlcache_open` takes besides the parameters of `open`.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ClientOptions {
    socket: Option<PathBuf>,
    #[serde(default)]
    trusted_uids: Vec<u32>,
    daemon: Option<Daemon>,
    timeout_ms: Option<u64>,
    deadline_ms: Option<u64>,
    fetch_policy: Option<PolicyName>,
    send_queued: Option<bool>,
}

/// The daemon to start if none runs.
#[derive(Deserialize)]
#[serde(untagged, expecting = "\"daemon\" must be a path, or true for the one beside the program")]
enum Daemon {
    Bundled(bool),
    At(PathBuf),
}

#[derive(Deserialize)]
#[serde(transparent)]
struct PolicyName(#[serde(with = "PolicyNames")] FetchPolicy);

#[derive(Deserialize)]
#[serde(remote = "FetchPolicy", rename_all = "kebab-case")]
enum PolicyNames {
    CacheFirst,
    CacheAndNetwork,
    NetworkOnly,
    CacheOnly,
    NoCache,
}

/// A misspelt name is refused here: without its "variables" a query would give another answer.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct OperationParams {
    query: String,
    variables: Option<Json>,
    operation_name: Option<String>,
    fetch_policy: Option<PolicyName>,
    max_age_ms: Option<u64>,
    ttl_ms: Option<u64>,
    stale_ms: Option<u64>,
    persist: Option<bool>,
    optimistic: Option<bool>,
    optimistic_data: Option<Json>,
    effects: Option<Json>,
    #[serde(default)]
    invalidates: Vec<Invalidate>,
    #[serde(default)]
    temp_ids: Vec<String>,
    #[serde(default)]
    headers: BTreeMap<String, String>,
}

pub fn options(text: &str) -> Result<Options, Failure> {
    let (open, not_for_open) = parse_noting_unknown::<Open>(text, "options")?;
    let (options, not_for_client) = parse_noting_unknown::<ClientOptions>(text, "options")?;
    // A path with a dot lies inside a parameter of `open`, such as "pageNames".
    let is_unknown = |path: &String| not_for_client.contains(path) || path.contains('.');
    let unknown = not_for_open.into_iter().filter(is_unknown).collect();

    let builder = ClientBuilder::from_params(open)
        .with(options.socket, ClientBuilder::socket)
        .with(options.trusted_uids, ClientBuilder::trust_uid)
        .with(options.timeout_ms.map(Duration::from_millis), ClientBuilder::timeout)
        .with(options.deadline_ms.map(Duration::from_millis), ClientBuilder::deadline)
        .with(options.fetch_policy.map(|name| name.0), ClientBuilder::fetch_policy)
        .with(options.send_queued, ClientBuilder::send_queued)
        .with(options.daemon, |builder, daemon| match daemon {
            Daemon::At(path) => builder.daemon(path),
            Daemon::Bundled(true) => builder.bundled_daemon(),
            Daemon::Bundled(false) => builder,
        });
    Ok(Options { builder, unknown })
}

pub fn operation(text: &str) -> Result<Operation<Json>, Failure> {
    let params: OperationParams =
        serde_json::from_str(text).map_err(|cause| Failure::argument("params", cause))?;
    let invalidations: Result<Vec<_>, _> =
        params.invalidates.into_iter().map(invalidation).collect();
    Ok(Operation::new(params.query)
        .with(params.variables, Operation::variables)
        .with(params.operation_name, Operation::name)
        .with(params.fetch_policy.map(|name| name.0), Operation::fetch_policy)
        .with(params.max_age_ms.map(Duration::from_millis), Operation::max_age)
        .with(params.ttl_ms.map(Duration::from_millis), Operation::ttl)
        .with(params.stale_ms.map(Duration::from_millis), Operation::stale_for)
        .with(params.persist, Operation::persist)
        .with(params.optimistic, Operation::optimistic)
        .with(params.optimistic_data, Operation::optimistic_response)
        .with(params.effects, Operation::effects)
        .with(invalidations?, Operation::invalidates)
        .with(params.temp_ids, Operation::temp_id)
        .with(params.headers, |operation, (name, value)| operation.header(name, value)))
}

/// The parameters of `gqlcache_watch`, and the keys among them that mean nothing.
pub fn watch(text: &str) -> Result<(Watch, Vec<String>), Failure> {
    parse_noting_unknown(text, "params")
}

fn invalidation(params: Invalidate) -> Result<Invalidation, Failure> {
    let Invalidate { operation_name, type_name, id, field_name, args, .. } = params;
    let target = match (operation_name, type_name, id, &field_name) {
        (Some(name), None, None, _) => Invalidation::operation(name),
        (None, Some(name), None, _) => Invalidation::type_name(name),
        (None, None, Some(id), _) => Invalidation::object(id),
        (None, None, None, Some(field)) => Invalidation::root_field(field),
        _ => {
            let cause = r#"each of "invalidates" needs one of "operationName", "type" and "id", or else a "fieldName""#;
            return Err(Failure::argument("params", cause));
        }
    };
    Ok(target.with(field_name, Invalidation::field).with(args, Invalidation::args))
}

/// Parses an argument, and returns the paths of the keys that `T` passed over.
fn parse_noting_unknown<T: DeserializeOwned>(
    text: &str,
    argument: &str,
) -> Result<(T, Vec<String>), Failure> {
    let mut json = serde_json::Deserializer::from_str(text);
    let mut unknown = Vec::new();
    let parsed = serde_ignored::deserialize(&mut json, |path| {
        // It writes `?` for each `Option` on the way.
        unknown.push(path.to_string().replace(".?", ""));
    });
    let parsed = parsed.and_then(|parsed| json.end().map(|()| parsed));
    Ok((parsed.map_err(|cause| Failure::argument(argument, cause))?, unknown))
}

trait Builder: Sized {
    /// Calls a builder's method with each of `values`: once for `Some`, and never for `None`.
    fn with<T>(self, values: impl IntoIterator<Item = T>, set: impl Fn(Self, T) -> Self) -> Self {
        values.into_iter().fold(self, set)
    }
}

impl Builder for ClientBuilder {}
impl Builder for Operation<Json> {}
impl Builder for Invalidation {}
