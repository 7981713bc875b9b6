//! The gqlcache daemon: it owns the caches, and serves them to apps over a local socket.

// From the top down: a module uses only those in the groups below its own.
mod server;

mod session;

mod upkeep;

mod daemon;

mod user;

mod namespace;

mod cache;

mod context;

mod budget;
mod storage;

mod config;
mod logging;
mod mailbox;
mod platform;
mod threads;
mod translate;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context as _, Result};
use clap::{CommandFactory, Parser};
use rustix::process::{self, Resource, Rlimit};

use crate::config::Config;
use crate::context::{Context, Mode};
use crate::daemon::Daemon;
use crate::platform::{Socket, allocator};
use crate::storage::DataDir;

/// One persistent GraphQL cache for all the apps on a desktop.
///
/// It runs in the foreground, needs no configuration, and stops on SIGTERM or SIGINT.
#[derive(Parser)]
#[command(name = "gqlcached", version)]
struct Args {
    /// The socket to serve [default: $GQLCACHE_SOCKET, or $XDG_RUNTIME_DIR/gqlcache/socket]
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
    /// Where the caches are kept [default: $XDG_CACHE_HOME/gqlcache]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// A TOML configuration [default: $XDG_CONFIG_HOME/gqlcache/config.toml, if it exists]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Serve every OS user, each apart, with defaults under /run, /var/cache and /etc
    #[arg(long)]
    system: bool,
    /// Exit once no client has been connected for this long, such as 10m
    #[arg(long, value_name = "DURATION", value_parser = humantime::parse_duration)]
    idle_exit: Option<Duration>,
    /// Print the man page
    #[arg(long, hide = true)]
    man: bool,
}

fn main() -> ExitCode {
    match run(Args::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            logging::fatal(&error);
            ExitCode::FAILURE
        }
    }
}

fn run(args: Args) -> Result<()> {
    if args.man {
        return Ok(clap_mangen::Man::new(Args::command())
            .section("8")
            .render(&mut std::io::stdout())?);
    }
    let mut config = Config::load(args.config.as_deref(), args.system)?;
    config.idle_exit = args.idle_exit.or(config.idle_exit);
    logging::start(config.log);
    allocator::tune();
    // RocksDB would make its files readable by all.
    process::umask(rustix::fs::Mode::RWXG | rustix::fs::Mode::RWXO);
    let files = process::getrlimit(Resource::Nofile);
    process::setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files }).ok();

    let data_dir = args
        .data_dir
        .or(config.data_dir.take())
        .map_or_else(|| config::default_data_dir(args.system), Ok)?;
    let data_dir = DataDir::claim(&data_dir)?;
    let socket = args.socket.or_else(gqlcache_protocol::socket::from_env).or(config.socket.take());

    // This thread keeps the listener, the signals and the timers. Each connection takes one from the
    // blocking pool, so it is the limit on connections that bounds the pool.
    let runtime = tokio::runtime::Builder::new_current_thread()
        .max_blocking_threads(usize::MAX / 2)
        .thread_name("connection")
        .thread_stack_size(threads::STACK_BYTES)
        .enable_all()
        .build()
        .context("cannot start the runtime")?;
    let _entered = runtime.enter();
    let stop = server::stop_signal()?;
    let socket = Socket::open(socket, args.system)?;
    let mode = if args.system { Mode::System } else { Mode::User };
    let daemon = Daemon::new(Context::new(config, mode), data_dir, socket.path.clone());
    runtime.block_on(server::serve(daemon, socket, stop))
}
