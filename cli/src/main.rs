//! `gqlcache`: see what is cached, and why a query missed.
//!
//! A module imports only those below it:
//!
//! | Module | Its job |
//! |---|---|
//! | `commands` | one module for each command, or small family of them |
//! | `args` | the arguments that several commands share |
//! | `views` | how entries, events, explanations and the queue look |
//! | `daemon` | connecting, choosing a cache, paging through listings, running `gqlcached` |
//! | `snapshot` | Apollo's snapshot format |
//! | `input`, `output` | reading what the user gives; printing |
//! | `failure`, `json`, `platform` | leaves |

mod args;
mod commands;
mod daemon;
mod failure;
mod input;
mod json;
mod output;
mod platform;
mod snapshot;
mod views;

use std::env;
use std::process::{self, ExitCode};

use clap::Parser;

use crate::commands::Cli;
use crate::failure::{Exit, Failure, Result};
use crate::output::Output;
use crate::output::text::escape;

fn main() -> ExitCode {
    let cli = Cli::try_parse().unwrap_or_else(|error| exit_with(&error));
    let mut out = Output::new(cli.json);
    let result = run(cli, &mut out);
    out.end_progress();
    let result = match out.flush() {
        // A closed pipe is no failure, and must not turn a miss into a success either.
        Err(failure) if failure.exit != Exit::Success => result.and(Err(failure)),
        _ => result,
    };
    let exit = result.unwrap_or_else(|failure| {
        out.report(&failure);
        failure.exit
    });
    ExitCode::from(exit as u8)
}

/// Prints clap's help or its error, and exits.
fn exit_with(error: &clap::Error) -> ! {
    let words: Vec<_> = env::args_os().map(|word| word.to_string_lossy().into_owned()).collect();
    let wants_json = words.iter().take_while(|word| *word != "--").any(|word| word == "--json");
    // clap repeats a wrong argument as it is, control characters included.
    let safe_to_repeat = words.iter().all(|word| escape(word) == *word);
    if !error.use_stderr() || (safe_to_repeat && !wants_json) {
        error.exit();
    }

    let (mut out, text) = (Output::new(wants_json), error.to_string());
    if wants_json {
        let cause = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
        let lines: Vec<_> = cause.lines().map(str::trim).collect();
        out.report(&Failure::usage(lines.join(" ")));
    } else {
        text.lines().for_each(|line| out.remark(line));
    }
    process::exit(Exit::Usage as i32)
}

fn run(cli: Cli, out: &mut Output) -> Result {
    // On one thread a blocked stdout also stops the reading of the socket. The daemon then holds
    // back events, which this process would otherwise pile up.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.map_err(|error| Failure::failed(format!("cannot start: {error}")))?;
    let result = runtime.block_on(cli.command.run(&cli.target, out));
    runtime.shutdown_background();
    result
}
