//! `purge`.

use std::io::{self, IsTerminal};

use gqlcache_client::protocol::{ListCaches, Open, Purge};

use crate::daemon::{self, Access, Cache, Target};
use crate::failure::{Exit, Failure, Result};
use crate::output::{Output, units};

/// Remove all of a namespace, in every version, as a logout does
#[derive(Debug, clap::Args)]
#[command(after_help = examples!["gqlcache purge -n shop", "gqlcache purge -n shop --yes"])]
pub struct Args {
    /// Do not ask first; required where there is no terminal to ask on
    #[arg(short, long)]
    yes: bool,
}

pub async fn run(args: Args, target: &Target, out: &mut Output) -> Result {
    if target.cache_version.is_some() {
        return Err(Failure::usage("purge removes every version, so it takes no --cache-version"));
    }
    // It only looks at first, so as not to count among the connected apps.
    let cache = target.open_namespace(Access::Look).await?;
    if !args.yes {
        confirm(out, &purge_question(&cache).await?)?;
    }
    cache.call(Open { inspect: false, ..cache.params.clone() }).await?;
    let remark = format!("Purged \"{}\".", cache.name.namespace);
    out.done(&cache.call(Purge {}).await?, remark).map(|()| Exit::Success)
}

/// Asks whether to purge, and says what would be lost.
async fn purge_question(cache: &Cache) -> Result<String> {
    let namespace = &cache.name.namespace;
    let mut versions = cache.call(ListCaches {}).await?.caches;
    versions.retain(|version| version.namespace == *namespace);
    let queues = daemon::health(cache).await?.queues;
    let queue = queues.iter().find(|queue| queue.namespace == *namespace);
    let unsent = queue.map(|queue| units::count(queue.waiting + queue.failed, "unsent mutation"));
    Ok(format!(
        "Purge \"{namespace}\" ({}, {} on disk, {} connected){}?",
        units::count(versions.len() as u64, "version"),
        units::bytes(versions.iter().map(|version| version.disk_bytes).sum()),
        units::count(versions.iter().map(|version| version.connections).sum(), "app"),
        unsent.map(|unsent| format!(" and lose {unsent}")).unwrap_or_default(),
    ))
}

fn confirm(out: &mut Output, question: &str) -> Result<()> {
    if !(io::stdin().is_terminal() && io::stderr().is_terminal()) {
        return Err(Failure::usage("there is no terminal to ask on, so purge needs --yes"));
    }
    out.prompt(&format!("{question} [y/N]"));
    let answer = io::stdin().lines().next().and_then(|line| line.ok()).unwrap_or_default();
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(Failure::failed("nothing was purged")),
    }
}
