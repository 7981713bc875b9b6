//! `get` and `watch`: a query's answer, once or as it changes.

use gqlcache_client::protocol::{Cause, Explain, Get, Json, Notification, Status, Watch};
use serde::Serialize;

use crate::args::operation::{Operation, OperationArgs};
use crate::args::parse;
use crate::args::select::SelectArgs;
use crate::daemon::{Access, Target};
use crate::failure::{Exit, Result};
use crate::output::text::{DIM, Text};
use crate::output::{Output, units};
use crate::views::answers::headline;

/// Print a query's cached data; exit 1 on a miss
#[derive(Debug, clap::Args)]
#[command(after_help = examples![
    "gqlcache get '{ viewer { id name } }'",
    "gqlcache get @book.graphql --var id=7",
    "gqlcache get 3fa9c2 --select '$.books[?@.price < 10].title'",
])]
pub struct GetArgs {
    #[command(flatten)]
    read: ReadArgs,

    /// Count older data as stale: 90s, 5m, 7d
    #[arg(long, value_name = "TIME", value_parser = parse::millis)]
    max_age: Option<u64>,
}

/// Print a query's data now, and again whenever it changes
#[derive(Debug, clap::Args)]
#[command(after_help = examples![
    "gqlcache watch @cart.graphql",
    "gqlcache watch 3fa9c2 --select '$.cart.total' --json",
])]
pub struct WatchArgs {
    #[command(flatten)]
    read: ReadArgs,
}

#[derive(Debug, clap::Args)]
struct ReadArgs {
    #[command(flatten)]
    operation: OperationArgs,

    #[command(flatten)]
    select: SelectArgs,

    /// See the apps' optimistic layers too
    #[arg(long)]
    optimistic: bool,
}

/// What `--json` prints.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct State {
    status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<Cause>,
    #[serde(skip_serializing_if = "Option::is_none")]
    age_ms: Option<u64>,
    data: Json,
}

pub async fn get(args: GetArgs, target: &Target, out: &mut Output) -> Result {
    let ReadArgs { operation, select, optimistic } = args.read;
    let pending = operation.read()?;
    let found = async {
        let cache = target.open(Access::Look).await?;
        pending.resolve(&cache, out).await.map(|operation| (cache, operation))
    };
    let (cache, Operation { query, variables, operation_name }) = match found.await {
        // To a script, an absent cache or key is a miss like any other.
        Err(absent) if absent.exit == Exit::Miss && out.json => {
            return out.value(&State::default()).and(Err(absent));
        }
        found => found?,
    };
    let max_age_ms = args.max_age;
    let get =
        Get { query, variables, operation_name, max_age_ms, optimistic, ..Default::default() };
    let answer = cache.call(get.clone()).await?;
    let exit = Exit::of(answer.status);

    if out.json {
        let data = select.narrow(answer.data)?;
        out.value(&State { status: answer.status, cause: None, age_ms: answer.age_ms, data })?;
        return Ok(exit);
    }
    select.print(out, &answer.data)?;
    if answer.status == Status::Hit {
        out.remark(headline(answer.status, answer.age_ms));
        return Ok(exit);
    }
    let Get { query, variables, operation_name, .. } = get;
    let why = cache.call(Explain { query, variables, operation_name, max_age_ms }).await;
    // The cache may have changed between the two requests.
    let why = why.ok().filter(|why| why.status == answer.status);
    let why = why.map(|why| format!(": {}", why.summary)).unwrap_or_default();
    out.remark(headline(answer.status, answer.age_ms) + why);
    out.remark(Text::styled(DIM, "`gqlcache explain` takes the same query, and says more."));
    Ok(exit)
}

pub async fn watch(args: WatchArgs, target: &Target, out: &mut Output) -> Result {
    let ReadArgs { operation, select, optimistic } = args.read;
    let pending = operation.read()?;
    let mut cache = target.open(Access::Look).await?;
    let Operation { query, variables, operation_name } = pending.resolve(&cache, out).await?;
    let query = Some(query);
    let watch = Watch { query, variables, operation_name, optimistic, ..Default::default() };
    let first = cache.call(watch).await?;

    let mut show = |state: State| {
        if out.json {
            out.value_line(&State { data: select.narrow(state.data)?, ..state })?;
        } else {
            let time = Text::styled(DIM, units::clock(jiff::Timestamp::now()));
            let cause = state.cause.map(|cause| format!(" ({cause})")).unwrap_or_default();
            out.remark(time + "  " + headline(state.status, state.age_ms) + cause);
            select.print(out, &state.data)?;
        }
        out.flush()
    };
    show(State { status: first.status, cause: None, age_ms: first.age_ms, data: first.data })?;
    while let Some(notification) = cache.notifications.next().await {
        if let Notification::Changed(now) = notification {
            let cause = Some(now.cause);
            show(State { status: now.status, cause, age_ms: now.age_ms, data: now.data })?;
        }
    }
    Err(cache.closed().await.into())
}
