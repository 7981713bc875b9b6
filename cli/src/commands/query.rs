//! `query`: a fetch through the cache, by the same client that apps use.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use gqlcache_client::http::Http;
use gqlcache_client::protocol::{OperationKind, Prepare, Status};
use gqlcache_client::transport::{Request, Transport};
use gqlcache_client::{
    Client, ClientBuilder, Error, FetchPolicy, GraphQlError, Json, Response, Source,
};
use serde::Serialize;
use tokio::signal;

use crate::args::operation::{Operation, OperationArgs};
use crate::args::parse;
use crate::args::select::SelectArgs;
use crate::args::write::WriteArgs;
use crate::daemon::{Access, Target};
use crate::failure::{Exit, Failure, Result};
use crate::input::Input;
use crate::output::text::Text;
use crate::output::{Output, units};
use crate::views::answers::headline;

/// Run a query or a mutation through the cache, as an app does
#[derive(Debug, clap::Args)]
#[command(after_help = examples![
    "gqlcache query -n shop -e http://localhost:4000/graphql '{ books { id title } }'",
    "gqlcache query -e https://shop.example/graphql -H @auth.txt @book.graphql --var id=7",
    "gqlcache query -e http://localhost:4000/graphql 3fa9c2 --policy network-only",
])]
pub struct Args {
    #[command(flatten)]
    operation: OperationArgs,

    /// The GraphQL server
    #[arg(short, long, value_name = "URL", env = "GQLCACHE_ENDPOINT", hide_env_values = true)]
    endpoint: String,

    /// An HTTP header as 'Name: value', or @FILE with one to a line
    #[arg(short = 'H', long = "header", value_name = "HEADER")]
    headers: Vec<String>,

    /// Where to look for the data
    #[arg(short, long, visible_alias = "fetch-policy", default_value = "cache-first")]
    policy: Policy,

    /// How long the server may take
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = parse::millis)]
    timeout: u64,

    #[command(flatten)]
    select: SelectArgs,

    #[command(flatten)]
    write: WriteArgs,
}

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
enum Policy {
    CacheFirst,
    CacheAndNetwork,
    NetworkOnly,
    CacheOnly,
    NoCache,
}

/// What `--json` prints.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Report<'a> {
    /// Absent if the cache was not asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<Status>,
    source: &'static str,
    age_ms: u64,
    elapsed_us: u64,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    errors: &'a [GraphQlError],
    data: Json,
}

/// What came of the HTTP request. The client keeps that to itself when it refreshes a cached
/// answer in the background.
struct Exchange {
    took: Duration,
    fault: Option<String>,
    no_store: bool,
}

pub async fn run(args: Args, target: &Target, out: &mut Output) -> Result {
    let pending = args.operation.read()?;
    let mut http = Http::new(&args.endpoint)?.timeout(Duration::from_millis(args.timeout));
    for argument in &args.headers {
        http = add_headers(http, argument, out)?;
    }
    let exchange = Arc::new(OnceLock::new());
    let transport = observed(http, exchange.clone());
    let access = match args.policy {
        Policy::CacheOnly => Access::Look,
        _ => pending.access(args.write.read()?),
    };
    let cache = target.open(access).await?;
    let given = pending.resolve(&cache, out).await?;
    let (query, operation_name) = (given.query.clone(), given.operation_name.clone());
    let kind = cache.call(Prepare { query, operation_name }).await?.kind;
    let operation = client_operation(given, args.policy, cache.params.ttl_ms);

    // An app would rather not wait for a busy daemon; here its answer is the point.
    let client = ClientBuilder::from_params(cache.params.clone()).deadline(Duration::from_secs(30));
    let client = client.socket(cache.socket()).transport(transport).build()?;
    client.ready().await?;

    let start = Instant::now();
    let result = match kind {
        OperationKind::Query => client.query(operation).await.map_err(Failure::from),
        OperationKind::Mutation if args.policy != Policy::CacheOnly => {
            mutate(&client, operation).await
        }
        _ => return Err(Failure::usage(format!("a {kind} cannot be run this way"))),
    };
    let elapsed_us = start.elapsed().as_micros() as u64;

    let asks_cache = kind == OperationKind::Query
        && !matches!(args.policy, Policy::NetworkOnly | Policy::NoCache);
    let printed = result.and_then(|response| {
        print(out, &args.select, &response, asks_cache, elapsed_us).map(|()| response)
    });
    // The daemon must hear the outcome even if the request has failed or the reader has left: a
    // mutation that timed out may have happened.
    let flushed = client.flush().await;
    let response = printed?;
    flushed?;

    let cached = response.source == Source::Cache;
    match exchange.get() {
        Some(Exchange { fault: Some(fault), .. }) if cached => {
            out.warn(&format!("not refreshed: {fault}"))
        }
        Some(Exchange { no_store: true, .. }) => {
            out.remark("Not stored: the server's headers forbid it (no-store, or the like).")
        }
        Some(Exchange { took, .. }) if cached => {
            out.remark(Text::from("refreshed in ") + units::latency(took.as_micros() as u64));
        }
        _ => {}
    }
    if response.errors.is_empty() {
        Ok(Exit::Success)
    } else {
        Err(Error::GraphQl(response.errors).into())
    }
}

fn client_operation(
    given: Operation,
    policy: Policy,
    ttl_ms: Option<u64>,
) -> gqlcache_client::Operation<Json> {
    let mut operation = gqlcache_client::Operation::new(given.query).fetch_policy(policy.into());
    if let Some(variables) = given.variables {
        operation = operation.variables(variables);
    }
    if let Some(name) = given.operation_name {
        operation = operation.name(name);
    }
    if let Some(ttl) = ttl_ms {
        // Only an operation's own TTL outranks the server's Cache-Control.
        operation = operation.ttl(Duration::from_millis(ttl));
    }
    operation
}

/// Catches Ctrl-C, so that the client can tell the daemon that the mutation may have happened.
async fn mutate(
    client: &Client,
    mutation: gqlcache_client::Operation<Json>,
) -> Result<Response<Json>> {
    tokio::select! {
        biased;
        Ok(()) = signal::ctrl_c() => {
            Err(Failure::new(Exit::Interrupted, "interrupted; the server may have run the mutation"))
        }
        response = client.mutate(mutation) => Ok(response?),
    }
}

fn print(
    out: &mut Output,
    select: &SelectArgs,
    response: &Response<Json>,
    asked_cache: bool,
    elapsed_us: u64,
) -> Result<()> {
    let cached = response.source == Source::Cache;
    let status = match (cached, response.stale) {
        (true, false) => Some(Status::Hit),
        (true, true) => Some(Status::Stale),
        (false, _) => asked_cache.then_some(Status::Miss),
    };
    let age_ms = response.age.as_millis() as u64;
    let source = if cached { "cache" } else { "network" };
    if out.json {
        let (errors, data) = (&response.errors, select.narrow(response.data.clone())?);
        out.value(&Report { status, source, age_ms, elapsed_us, errors, data })?;
    } else {
        select.print(out, &response.data)?;
        let lead = status.map(|status| headline(status, cached.then_some(age_ms)) + ": ");
        out.remark(
            lead.unwrap_or_default()
                + format!("from the {source} in {}", units::latency(elapsed_us)),
        );
    }
    response.warnings.iter().for_each(|warning| out.warn(warning));
    Ok(())
}

/// Adds the headers of one `--header`.
fn add_headers(mut http: Http, argument: &str, out: &mut Output) -> Result<Http> {
    let input = Input::argument("--header", Some(argument))?;
    if input.text.trim().is_empty() {
        out.warn(&input.wrong("it is empty, so it adds no header").message);
    }
    let text = input.text.replace("\r\n", "\n");
    let lines = (1..).zip(text.split(['\n', '\r']));
    for (number, line) in lines.filter(|(_, line)| !line.trim().is_empty()) {
        // The line may hold a credential, so the message does not repeat it.
        let wrong = || input.wrong(format_args!("line {number} is not 'Name: value'"));
        let (name, value) = line.split_once(':').ok_or_else(wrong)?;
        http = http.header(name.trim(), value.trim());
    }
    Ok(http)
}

/// Wraps `http`, to record what came of its request in `exchange`.
fn observed(http: Http, exchange: Arc<OnceLock<Exchange>>) -> impl Transport {
    move |request: Request| {
        let (http, exchange) = (http.clone(), exchange.clone());
        async move {
            let start = Instant::now();
            let result = http.send(request).await;
            let (fault, no_store) = match &result {
                Ok(response) => {
                    (response.errors.first().map(ToString::to_string), response.no_store)
                }
                Err(error) => (Some(error.to_string()), false),
            };
            let _ = exchange.set(Exchange { took: start.elapsed(), fault, no_store });
            result
        }
    }
}

impl From<Policy> for FetchPolicy {
    fn from(policy: Policy) -> Self {
        match policy {
            Policy::CacheFirst => Self::CacheFirst,
            Policy::CacheAndNetwork => Self::CacheAndNetwork,
            Policy::NetworkOnly => Self::NetworkOnly,
            Policy::CacheOnly => Self::CacheOnly,
            Policy::NoCache => Self::NoCache,
        }
    }
}
