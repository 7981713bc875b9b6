//! `queue`: the mutations that wait to be sent, and those that have failed.

use gqlcache_client::protocol::{Dismiss, ListQueue, MutationState, QueuedMutation, Retry};

use crate::daemon::{Access, Cache, Settings, Target};
use crate::failure::{Exit, Failure, Result};
use crate::output::table::Table;
use crate::output::{Listing, Output, units};
use crate::views;

/// List, show, retry or dismiss the mutations that apps have queued
///
/// The queue belongs to the namespace, whatever the version. Only an app sends a mutation, with its
/// own credentials.
#[derive(Debug, clap::Args)]
#[command(after_help = examples![
    "gqlcache queue -n shop",
    "gqlcache queue show ID",
    "gqlcache queue retry ID",
    "gqlcache queue dismiss ID",
])]
pub struct Args {
    #[command(subcommand)]
    action: Option<Action>,
}

// An id must be given whole: a prefix could come to mean another mutation once its own is sent.
#[derive(Debug, clap::Subcommand)]
enum Action {
    /// List the mutations in the order that they are sent in; the default
    #[command(alias = "ls")]
    List,
    /// Show a mutation's document, variables and errors
    Show {
        /// Its whole id, from the list
        id: String,
    },
    /// Make a failed mutation wait again, with those that failed because of it
    Retry {
        /// Its whole id, from the list
        id: String,
    },
    /// Remove a mutation for good, and undo its optimistic result
    Dismiss {
        /// Its whole id, from the list
        id: String,
    },
}

pub async fn run(args: Args, target: &Target, out: &mut Output) -> Result {
    let action = args.action.unwrap_or(Action::List);
    let access = match action {
        Action::List | Action::Show { .. } => Access::Look,
        Action::Retry { .. } | Action::Dismiss { .. } => Access::Change(Settings::default()),
    };
    let cache = target.open_namespace(access).await?;
    let mutations = cache.call(ListQueue::new()).await?.mutations;
    let find = |id: &str| {
        mutations.iter().find(|mutation| mutation.id == id).ok_or_else(|| not_queued(&cache, id))
    };
    match action {
        Action::List => list(&cache, &mutations, out),
        Action::Show { id } => show(find(&id)?, out),
        Action::Retry { id } => retry(&cache, find(&id)?, out).await,
        Action::Dismiss { id } => dismiss(&cache, find(&id)?, &mutations, out).await,
    }
}

fn list(cache: &Cache, mutations: &[QueuedMutation], out: &mut Output) -> Result {
    // The ids are there to be copied.
    let mut listing = Listing::new(Table::listing(views::queue::columns()).uncut(true), None);
    listing.print(out, mutations, views::queue::row)?;
    listing.end(out, &format!("The queue of \"{}\" is empty.", cache.name.namespace))
}

fn show(mutation: &QueuedMutation, out: &mut Output) -> Result {
    if out.json { out.value(mutation) } else { views::queue::print(out, mutation) }?;
    Ok(Exit::Success)
}

async fn retry(cache: &Cache, mutation: &QueuedMutation, out: &mut Output) -> Result {
    let id = &mutation.id;
    if mutation.state != MutationState::Failed {
        return Err(Failure::failed(format!("{id} has not failed: it is {}", mutation.state))
            .hint("it is sent when an app that offers to send reaches the server"));
    }
    let result = cache.call(Retry::new(id.clone())).await?;
    if !result.retried {
        return Err(Failure::failed(format!("{id} cannot be retried"))
            .hint(format!("`gqlcache queue show {id}` says why it failed")));
    }
    out.done(&result, format!("{id} waits again, for an app to send it.")).map(|()| Exit::Success)
}

async fn dismiss(
    cache: &Cache,
    mutation: &QueuedMutation,
    before: &[QueuedMutation],
    out: &mut Output,
) -> Result {
    let id = &mutation.id;
    let result = cache.call(Dismiss::new(id.clone())).await?;
    if !result.dismissed {
        return Err(not_queued(cache, id));
    }
    out.done(&result, format!("Dismissed {id}."))?;
    if mutation.state != MutationState::Failed && mutation.attempts > 0 {
        out.warn("an app has tried to send it, so the server may have it all the same");
    }

    let has_failed = |mutation: &&QueuedMutation| mutation.state == MutationState::Failed;
    let had_failed = |id: &str| before.iter().filter(has_failed).any(|earlier| earlier.id == id);
    let after = cache.call(ListQueue::new()).await?.mutations;
    let newly_failed =
        after.iter().filter(has_failed).filter(|later| !had_failed(&later.id)).count();
    if newly_failed > 0 {
        let count = units::count(newly_failed as u64, "mutation");
        out.warn(&format!("{count} that used its temporary ids failed with it"));
    }
    Ok(Exit::Success)
}

fn not_queued(cache: &Cache, id: &str) -> Failure {
    Failure::miss(format!("there is no mutation {id} in the queue of \"{}\"", cache.name.namespace))
        .hint("`gqlcache queue` lists the ids")
}
