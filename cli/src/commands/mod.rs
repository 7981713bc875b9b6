//! The command line. Each command's module holds its arguments, its examples and its work.

/// The examples at the foot of a command's help.
macro_rules! examples {
    ($($line:literal),+ $(,)?) => {
        concat!("Examples:", $("\n  ", $line),+)
    };
}

mod activity;
mod call;
mod contents;
mod doctor;
mod du;
mod evict;
mod explain;
mod gc;
mod generate;
mod get;
mod invalidate;
mod lifecycle;
mod ls;
mod object;
mod purge;
mod put;
mod query;
mod queue;
mod stats;
mod status;
mod top;
mod transfer;

use clap::CommandFactory;

use crate::daemon::Target;
use crate::failure::Result;
use crate::output::Output;

const FOOT: &str = concat!(
    examples![
        "gqlcache status",
        "gqlcache ls -n shop --sort size",
        "gqlcache explain @book.graphql --var id=7",
        "gqlcache top",
    ],
    "\n\nExit status: 0 success, 1 miss, 2 usage, 3 no daemon, 4 any other failure."
);

/// See what is in the shared GraphQL cache, and why a query missed
#[derive(Debug, clap::Parser)]
#[command(name = "gqlcache", version, max_term_width = 100, after_help = FOOT)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,

    #[command(flatten)]
    pub target: Target,

    /// Print JSON, for programs
    #[arg(long, global = true, help_heading = "Global options")]
    pub json: bool,
}

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Show the daemon, the connected apps, memory and disk use, queues and incidents
    #[command(after_help = examples!["gqlcache status", "gqlcache status --json | jq .apps"])]
    Status,
    /// Follow a cache on one live screen: apps, requests, misses, entries and the queue
    #[command(after_help = examples!["gqlcache top", "gqlcache top -n shop"])]
    Top,
    /// List the caches
    #[command(after_help = examples!["gqlcache caches", "gqlcache caches -n shop --json"])]
    Caches,
    Ls(ls::Args),
    Get(get::GetArgs),
    Put(put::Args),
    Query(query::Args),
    Explain(explain::Args),
    Object(object::Args),
    Objects(contents::ObjectsArgs),
    Values(contents::ValuesArgs),
    Du(du::Args),
    Queue(queue::Args),
    Watch(get::WatchArgs),
    Monitor(activity::MonitorArgs),
    /// Show hit rates and latency by operation and by app, and misses by cause
    #[command(after_help = examples!["gqlcache stats -n shop", "gqlcache stats --json | jq .misses"])]
    Stats,
    Logs(activity::LogsArgs),
    Evict(evict::Args),
    Invalidate(invalidate::Args),
    /// Remove the objects that nothing reaches, and print their ids
    #[command(after_help = examples!["gqlcache gc -n shop"])]
    Gc,
    Purge(purge::Args),
    Export(transfer::ExportArgs),
    Import(transfer::ImportArgs),
    Start(lifecycle::StartArgs),
    /// Stop a daemon that `start` or an app has started
    #[command(after_help = examples!["gqlcache stop"])]
    Stop,
    /// Find what is wrong with the socket, configuration, versions, units, disk or queues
    #[command(after_help = examples!["gqlcache doctor", "gqlcache doctor --socket ./run/socket"])]
    Doctor,
    Call(call::Args),
    Completions(generate::CompletionsArgs),
    #[command(hide = true)]
    Man(generate::ManArgs),
}

impl Command {
    pub async fn run(self, target: &Target, out: &mut Output) -> Result {
        match self {
            Self::Status => status::status(target, out).await,
            Self::Top => top::run(target, out).await,
            Self::Caches => status::caches(target, out).await,
            Self::Ls(args) => ls::run(args, target, out).await,
            Self::Get(args) => get::get(args, target, out).await,
            Self::Put(args) => put::run(args, target, out).await,
            Self::Query(args) => query::run(args, target, out).await,
            Self::Explain(args) => explain::run(args, target, out).await,
            Self::Object(args) => object::run(args, target, out).await,
            Self::Objects(args) => contents::objects(args, target, out).await,
            Self::Values(args) => contents::values(args, target, out).await,
            Self::Du(args) => du::run(args, target, out).await,
            Self::Queue(args) => queue::run(args, target, out).await,
            Self::Watch(args) => get::watch(args, target, out).await,
            Self::Monitor(args) => activity::monitor(args, target, out).await,
            Self::Stats => stats::run(target, out).await,
            Self::Logs(args) => activity::logs(args, target, out).await,
            Self::Evict(args) => evict::run(args, target, out).await,
            Self::Invalidate(args) => invalidate::run(args, target, out).await,
            Self::Gc => gc::run(target, out).await,
            Self::Purge(args) => purge::run(args, target, out).await,
            Self::Export(args) => transfer::export(args, target, out).await,
            Self::Import(args) => transfer::import(args, target, out).await,
            Self::Start(args) => lifecycle::start(args, target, out).await,
            Self::Stop => lifecycle::stop(target, out).await,
            Self::Doctor => doctor::run(target, out).await,
            Self::Call(args) => call::run(args, target, out).await,
            Self::Completions(args) => generate::completions(args, Cli::command(), out),
            Self::Man(args) => generate::man(args, Cli::command()),
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[test]
    fn every_command_has_examples_and_they_parse() {
        let cli = Cli::command();
        for command in cli.get_subcommands().filter(|c| !c.is_hide_set()).chain([&cli]) {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let examples: Vec<_> = help.lines().filter_map(|l| l.split_once("gqlcache ")).collect();
            assert!(!examples.is_empty(), "{} has no example", command.get_name());
            for (_, example) in examples {
                let words = shlex::split(example).unwrap();
                let own = words.iter().map(String::as_str).take_while(|w| !["|", ">"].contains(w));
                if let Err(error) = Cli::try_parse_from(["gqlcache"].into_iter().chain(own)) {
                    panic!("{example}: {error}");
                }
            }
        }
    }
}
