//! The gqlcache daemon: it owns the caches, and serves them to apps over a local socket.

// From the top down: a module uses only those in the groups below its own.
mod on_demand;
mod server;

mod session;

mod upkeep;

mod daemon;

mod user;

mod namespace;

mod cache;

mod queue;

mod context;

mod budget;
mod storage;

mod clock;
mod config;
mod logging;
mod mailbox;
mod platform;
mod threads;
mod translate;

use std::path::{self, PathBuf};
use std::process::ExitCode;
use std::time::Duration;
use std::{env, io};

use anyhow::{Context as _, Result, anyhow};
use clap::{CommandFactory, Parser};
use gqlcache_protocol::socket;

use crate::config::Config;
use crate::context::{Context, Mode};
use crate::daemon::Daemon;
use crate::on_demand::CrashCount;
use crate::platform::{Listener, allocator};
use crate::storage::DataDir;

/// `EX_CONFIG`. The systemd units do not restart the daemon after it.
const BAD_CONFIGURATION: u8 = 78;

/// One persistent GraphQL cache for all the apps on a desktop.
///
/// It runs in the foreground, needs no configuration, and stops on SIGTERM or SIGINT. It exits with
/// 78 if the configuration is wrong, and with 1 if it cannot run for another reason.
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
    /// Run in the background unless a daemon runs already, log to a file, and exit when idle
    #[arg(long, conflicts_with = "system")]
    on_demand: bool,
    /// Only check the configuration
    #[arg(long, conflicts_with = "on_demand")]
    check_config: bool,
    /// This is the copy that --on-demand has started
    #[arg(long, hide = true, requires = "on_demand")]
    detached: bool,
    /// Print the man page
    #[arg(long, hide = true)]
    man: bool,
}

fn main() -> ExitCode {
    let args = Args::parse();
    platform::prepare_process();
    let outcome = if args.man {
        clap_mangen::Man::new(Args::command())
            .section("8")
            .render(&mut io::stdout())
            .map_err(Into::into)
    } else if args.on_demand && !args.detached {
        on_demand::launch()
    } else {
        match Config::load(args.config.as_deref(), args.system) {
            Ok(_) if args.check_config => Ok(()),
            Ok(config) => start(args, config),
            Err(error) => {
                logging::fatal(&error);
                return BAD_CONFIGURATION.into();
            }
        }
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            logging::fatal(&error);
            ExitCode::FAILURE
        }
    }
}

fn start(args: Args, config: Config) -> Result<()> {
    logging::start(config.log);
    allocator::tune();
    // When threads run out, the runtime's serves requests too, so it needs a connection's stack.
    let thread = threads::spawn("runtime", || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        runtime.context("cannot start the runtime")?.block_on(run(args, config))
    });
    thread.context("cannot start a thread")?.join().map_err(|_| anyhow!("the daemon failed"))?
}

async fn run(args: Args, mut config: Config) -> Result<()> {
    let data_dir = args.data_dir.or(config.data_dir.take());
    let data_dir = data_dir.map_or_else(|| config::default_data_dir(args.system), Ok)?;
    let socket = args.socket.or_else(socket::from_env).or(config.socket.take());
    config.idle_exit = args.idle_exit.or(config.idle_exit);
    if args.on_demand {
        return run_on_demand(config, data_dir, socket).await;
    }

    let in_use = || {
        format!(
            "cannot use the data folder {}: another daemon is already using it",
            data_dir.display()
        )
    };
    let data_dir = DataDir::lock(&data_dir)?.with_context(in_use)?;
    let mode = if args.system { Mode::System } else { Mode::User };
    let stop = platform::stop_signal()?;
    let listener = Listener::open(socket, args.system)?;
    let daemon = Daemon::new(Context::new(config, mode), data_dir, listener.path.clone());
    server::serve(&daemon, listener, stop).await
}

async fn run_on_demand(
    mut config: Config,
    data_dir: PathBuf,
    socket: Option<PathBuf>,
) -> Result<()> {
    config.idle_exit.get_or_insert(on_demand::IDLE_EXIT);
    // The user's own socket gets further checks, also where a client has spelled it out.
    let socket = socket.filter(|path| *path != socket::user());
    let expected = socket.clone().unwrap_or_else(socket::user);
    let Some(data_dir) = on_demand::take_over(&data_dir, &expected).await? else { return Ok(()) };

    let crashes = CrashCount::begin_run(&data_dir).await;
    let stop = platform::stop_signal()?;
    let listener = Listener::open(socket, false)?;
    // The app's folder must be free to be removed or unmounted.
    env::set_current_dir(path::absolute("/")?).ok();
    let daemon = Daemon::new(Context::new(config, Mode::OnDemand), data_dir, listener.path.clone());
    server::serve(&daemon, listener, stop).await?;
    crashes.clear();
    Ok(())
}
