//! `completions` and `man`, both made from the definition of the command line.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap_complete::Shell;
use clap_mangen::Man;

use crate::failure::{Exit, Failure, Result};
use crate::output::Output;

/// Print a shell's completion script
#[derive(Debug, clap::Args)]
#[command(after_help = examples![
    "gqlcache completions bash > ~/.local/share/bash-completion/completions/gqlcache",
    "gqlcache completions zsh > ~/.zfunc/_gqlcache",
    "gqlcache completions fish > ~/.config/fish/completions/gqlcache.fish",
])]
pub struct CompletionsArgs {
    /// The shell
    shell: Shell,
}

/// Write the man pages, for packaging
#[derive(Debug, clap::Args)]
pub struct ManArgs {
    /// The folder to write them in
    dir: PathBuf,
}

pub fn completions(args: CompletionsArgs, mut cli: clap::Command, out: &mut Output) -> Result {
    // clap_complete panics if it cannot write, as on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut cli, "gqlcache", &mut script);
    if out.json {
        let script = String::from_utf8_lossy(&script);
        out.value(&serde_json::json!({ "shell": args.shell.to_string(), "script": script }))?;
    } else {
        out.raw().write_all(&script).map_err(Failure::writing)?;
    }
    Ok(Exit::Success)
}

pub fn man(ManArgs { dir }: ManArgs, cli: clap::Command) -> Result {
    let mut cli = cli.disable_help_subcommand(true);
    cli.build();
    fs::create_dir_all(&dir)
        .and_then(|()| write_pages(&cli, &dir))
        .map_err(|error| Failure::failed(format!("cannot write to {}: {error}", dir.display())))?;
    Ok(Exit::Success)
}

/// Writes the pages of a command and of its subcommands.
fn write_pages(command: &clap::Command, dir: &Path) -> io::Result<()> {
    let man = Man::new(command.clone()).source(concat!("gqlcache ", env!("CARGO_PKG_VERSION")));
    let mut page = Vec::new();
    man.render(&mut page)?;
    // clap_mangen treats the examples as prose, which `man` would justify and hyphenate.
    let page = String::from_utf8_lossy(&page).replace(".SH EXTRA\nExamples:", ".SH EXAMPLES\n.nf");
    fs::write(dir.join(man.get_filename()), page)?;
    let mut subcommands = command.get_subcommands().filter(|command| !command.is_hide_set());
    subcommands.try_for_each(|command| write_pages(command, dir))
}
