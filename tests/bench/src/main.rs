//! Measures `gqlcached` beside its peers. Start it with `tests/bench/run`, or `make bench`.
//!
//! # Method
//!
//! - The data is in [`workload`]. It is stored twice, in two data folders on a real disk: once as
//!   it is, and once ten times over. The daemon has its default configuration unless a section
//!   says otherwise.
//! - All socket work goes through the one blocking client in [`wire`], one request at a time.
//! - The JavaScript peers run in processes of their own, in production mode, and time themselves.
//!   Starting Node and loading modules is not counted, unless a row says so.
//! - Every answer is compared with the expected one, outside the timed part. A wrong one ends the
//!   run with a failure. A missed target is printed as `MISSED`, and does not.
//! - Ratios are of medians unless a row says p99.
//!
//! Each module of [`sections`] gives the method of its own rows.

mod bench;
mod chart;
mod client;
mod cores;
mod daemon;
mod headline;
mod peers;
mod report;
mod samples;
mod sections;
mod servers;
mod table;
mod wire;
mod workload;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Parser, ValueEnum};

use crate::bench::Bench;
use crate::report::Report;
use crate::sections::Section;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Measures gqlcached beside Redis, Apollo Client and urql.
#[derive(Parser)]
struct Options {
    /// Run only these. The manual's tables and chart are then left alone
    sections: Vec<Section>,
    /// The daemon to measure [default: gqlcached beside this program]
    #[arg(long, env = "GQLCACHED", value_name = "PATH")]
    daemon: Option<PathBuf>,
    /// The released daemon, for the section `released`. tests/bench/run builds it
    #[arg(long, env = "GQLCACHED_RELEASED", value_name = "PATH")]
    released: Option<PathBuf>,
    /// Leave out the rows at ten times the data
    #[arg(long)]
    no_tenfold: bool,
    /// Where to draw the chart [default: docs/performance.svg]
    #[arg(long, value_name = "PATH")]
    chart: Option<PathBuf>,
}

fn main() -> ExitCode {
    match run(Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: Options) -> Result {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize()?;
    let program = std::env::current_exe()?;
    let daemon = options.daemon.unwrap_or_else(|| program.with_file_name("gqlcached"));
    let all = options.sections.is_empty();
    let is_chosen = |section: &&Section| {
        options.sections.contains(section) || (all && **section != Section::Released)
    };
    let sections: Vec<_> = Section::value_variants().iter().filter(is_chosen).collect();
    let tenfold = !options.no_tenfold && sections.iter().any(|section| section.uses_tenfold());
    let mut bench = Bench::new(&root, &daemon, options.released, tenfold)?;
    let mut report = Report::default();

    for section in sections {
        section.run(&mut bench, &mut report)?;
    }
    report.conclude();

    let whole = all && !options.no_tenfold && !cfg!(debug_assertions);
    if whole {
        rewrite(&root.join("docs/performance.md"), |page| report.table().put_in(page))?;
        rewrite(&root.join("README.md"), |page| headline::put_in(page, report.rows()))?;
    }
    if let Some(path) = options.chart.or(whole.then(|| root.join("docs/performance.svg"))) {
        std::fs::write(&path, chart::draw(report.rows()))
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        println!("The chart is in {}.", path.display());
    }
    Ok(())
}

fn rewrite(page: &Path, change: impl FnOnce(&str) -> Result<String>) -> Result {
    std::fs::write(page, change(&std::fs::read_to_string(page)?)?)?;
    println!("The figures are in {}.", page.display());
    Ok(())
}
