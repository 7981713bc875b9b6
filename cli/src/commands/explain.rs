//! `explain`.

use gqlcache_client::protocol::Explain;

use crate::args::operation::{Operation, OperationArgs};
use crate::args::parse;
use crate::daemon::{Access, Target, keys};
use crate::failure::{Exit, Result};
use crate::output::Output;
use crate::views::explanation;

/// Say why a query hits, is stale or misses; exit 1 on a miss
///
/// The query may be given as a key from `ls`, `logs` or `monitor`.
#[derive(Debug, clap::Args)]
#[command(after_help = examples![
    "gqlcache explain @book.graphql --var id=7",
    "gqlcache explain 3fa9c2 --var lang=fr",
    "gqlcache explain @request.json --max-age 5m",
])]
pub struct Args {
    #[command(flatten)]
    operation: OperationArgs,

    /// Count older data as stale: 90s, 5m, 7d
    #[arg(long, value_name = "TIME", value_parser = parse::millis)]
    max_age: Option<u64>,
}

pub async fn run(args: Args, target: &Target, out: &mut Output) -> Result {
    let pending = args.operation.read()?;
    let cache = target.open(Access::Look).await?;
    let Operation { query, variables, operation_name } = pending.resolve(&cache, out).await?;
    let max_age_ms = args.max_age;
    let explain = Explain { query, variables, operation_name, max_age_ms };
    let diagnosis = keys::diagnose(&cache, explain).await?;
    if out.json { out.value(&diagnosis) } else { explanation::print(out, &diagnosis) }?;
    Ok(Exit::of(diagnosis.now.status))
}
