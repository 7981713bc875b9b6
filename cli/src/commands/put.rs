//! `put`.

use gqlcache_client::ErrorKind;
use gqlcache_client::protocol::{Json, Put, Reason};

use crate::args::operation::{Operation, OperationArgs};
use crate::args::write::WriteArgs;
use crate::daemon::Target;
use crate::failure::{Exit, Failure, Result};
use crate::input::Input;
use crate::json::Members;
use crate::output::Output;
use crate::views::answers;

/// Store a response to a query
#[derive(Debug, clap::Args)]
#[command(after_help = examples![
    r#"gqlcache put -n shop '{ motd }' '{"motd": "Hello"}'"#,
    "gqlcache put @book.graphql @response.json --var id=7 --ttl 1h",
    "cat response.json | gqlcache put @book.graphql --var id=7",
])]
pub struct Args {
    #[command(flatten)]
    operation: OperationArgs,

    /// The data or a whole {"data": ...} response: JSON text, @FILE, or - for stdin [default: stdin]
    data: Option<String>,

    /// Write it to disk even if it is paginated
    #[arg(long)]
    persist: bool,

    /// Keep it in memory only
    #[arg(long, conflicts_with = "persist")]
    no_persist: bool,

    #[command(flatten)]
    write: WriteArgs,
}

pub async fn run(args: Args, target: &Target, out: &mut Output) -> Result {
    let pending = args.operation.read()?;
    let given = Input::argument("the data", args.data.as_deref())?.object()?;
    let cache = target.open(pending.access(args.write.read()?)).await?;
    let Operation { query, variables, operation_name } = pending.resolve(&cache, out).await?;
    let as_data = Put {
        query,
        variables,
        operation_name,
        persist: (args.persist || args.no_persist).then_some(args.persist),
        epoch: Some(cache.epoch),
        data: given,
        ..Default::default()
    };

    let stored = match split_response(&as_data.data) {
        None => cache.call(as_data).await?,
        Some((data, errors)) => match cache.call(Put { data, errors, ..as_data.clone() }).await {
            // What looked like a response may be the data of a query with a root field `data`.
            Err(mismatch) if mismatch.kind() == Some(ErrorKind::InvalidData) => {
                cache.call(as_data).await.map_err(|_| mismatch)?
            }
            stored => stored?,
        },
    };

    stored.warnings.iter().for_each(|warning| out.warn(warning));
    let why =
        stored.reason.map(|reason| format!(": {}", answers::reason(reason))).unwrap_or_default();
    if !stored.stored {
        if out.json {
            out.value(&stored)?;
        }
        // The daemon still takes from such a response what its errors leave standing.
        let what = match stored.reason {
            Some(Reason::Errors) => "no entry",
            _ => "nothing",
        };
        return Err(Failure::failed(format!("{what} was stored{why}")));
    }
    let place = if stored.persisted { "on disk" } else { "in memory only" };
    out.done(&stored, format!("Stored in {}, {place}{why}.", cache.name)).map(|()| Exit::Success)
}

/// The data and errors of an object that has the shape of a GraphQL response.
fn split_response(object: &Json) -> Option<(Json, Option<Json>)> {
    let members = Members::parse(object.as_str()).ok()?;
    let part = |name| members.get(name).map(|value| Json::from_text(value.get()));
    let (data, errors) = (part("data"), part("errors"));
    let is_or_null = |part: &Option<Json>, opening| {
        part.as_ref().is_none_or(|part| part.is_null() || part.as_str().starts_with(opening))
    };
    let is_response = members.are_among(&["data", "errors", "extensions", "hasNext"])
        && (data.is_some() || errors.is_some())
        && is_or_null(&data, '{')
        && is_or_null(&errors, '[');
    is_response.then(|| (data.unwrap_or_default(), errors.filter(|errors| !errors.is_null())))
}
