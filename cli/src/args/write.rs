//! `--ttl`, `--stale` and `--policies`.

use super::parse;
use crate::daemon::Settings;
use crate::failure::Result;
use crate::input::Input;

/// The options of every command that stores data.
#[derive(Debug, clap::Args)]
pub struct WriteArgs {
    /// How long the data stays fresh: 90s, 5m, 7d [default: 7d]
    #[arg(long, value_name = "TIME", value_parser = parse::millis)]
    ttl: Option<u64>,

    /// How long after that it is served as stale [default: 0s]
    #[arg(long, value_name = "TIME", value_parser = parse::millis)]
    stale: Option<u64>,

    /// The apps' policies as JSON or @FILE, for a cache that none of them has opened yet
    #[arg(long, value_name = "JSON")]
    policies: Option<String>,
}

impl WriteArgs {
    pub fn read(&self) -> Result<Settings> {
        let policies = Input::object_argument("--policies", self.policies.as_deref())?;
        Ok(Settings { ttl_ms: self.ttl, stale_ms: self.stale, policies })
    }
}
