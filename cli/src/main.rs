//! `gqlcache`: see what is cached, and why a query missed.

mod commands;
mod daemon;
mod entries;
mod failure;
mod input;
mod json;
mod operation;
mod output;
mod select;
mod snapshot;
mod variables;

use std::borrow::Cow;
use std::env;
use std::ffi::OsString;
use std::process::{self, ExitCode};

use clap::Parser;

use crate::commands::Cli;
use crate::failure::{Exit, Failure, Result};
use crate::output::Output;
use crate::output::text::escape;

fn main() -> ExitCode {
    let cli = Cli::try_parse().unwrap_or_else(|error| refuse(&error));
    let mut out = Output::new(cli.json);
    let ended = run(cli, &mut out);
    out.end_progress();
    let ended = match out.flush() {
        // A closed pipe is no failure, and must not turn a miss into a success either.
        Err(failure) if failure.exit != Exit::Success => ended.and(Err(failure)),
        _ => ended,
    };
    let exit = ended.unwrap_or_else(|failure| {
        out.report(&failure);
        failure.exit
    });
    ExitCode::from(exit as u8)
}

/// Ends with clap's message, or its help. The message repeats a wrong argument as it is.
fn refuse(error: &clap::Error) -> ! {
    let harmless = |word: OsString| matches!(escape(&word.to_string_lossy()), Cow::Borrowed(_));
    if !error.use_stderr() || env::args_os().all(harmless) {
        error.exit();
    }
    let mut out = Output::new(false);
    error.to_string().lines().for_each(|line| out.remark(line));
    process::exit(Exit::Usage as i32)
}

fn run(cli: Cli, out: &mut Output) -> Result {
    // On one thread a blocked stdout also stops the reading of the socket. The daemon then holds
    // back events, where this process would pile them up.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.map_err(|error| Failure::failed(format!("cannot start: {error}")))?;
    let ended = runtime.block_on(cli.command.run(&cli.target, out));
    runtime.shutdown_background();
    ended
}
