//! The configuration file. Every key is optional.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, fs, io};

use anyhow::{Context, Result, anyhow, bail};
use bytesize::ByteSize;
use gqlcache_protocol::socket;
use gqlcache_syntax::encoding::decode_lossy;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use tracing_subscriber::filter::LevelFilter;

#[derive(Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    #[serde(deserialize_with = "path")]
    pub socket: Option<PathBuf>,
    #[serde(deserialize_with = "path")]
    pub data_dir: Option<PathBuf>,
    #[serde(deserialize_with = "optional_duration")]
    pub idle_exit: Option<Duration>,
    #[serde(deserialize_with = "level")]
    pub log: LevelFilter,
    pub memory: Memory,
    pub disk: Disk,
    pub limits: Limits,
    pub upkeep: Upkeep,
}

/// A part that is not given gets its usual share of what the given ones leave of the budget.
#[derive(Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Memory {
    #[serde(deserialize_with = "size_limit")]
    pub budget: ByteSize,
    #[serde(deserialize_with = "optional_size")]
    pub objects: Option<ByteSize>,
    #[serde(deserialize_with = "optional_size")]
    pub memory_only: Option<ByteSize>,
    #[serde(deserialize_with = "optional_size")]
    pub results: Option<ByteSize>,
    #[serde(deserialize_with = "optional_size")]
    pub documents: Option<ByteSize>,
    #[serde(deserialize_with = "optional_size")]
    pub block_cache: Option<ByteSize>,
    #[serde(deserialize_with = "optional_size")]
    pub write_buffers: Option<ByteSize>,
}

#[derive(Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Disk {
    /// For each user.
    #[serde(deserialize_with = "size_limit")]
    pub limit: ByteSize,
    #[serde(deserialize_with = "duration")]
    pub abandon_after: Duration,
}

#[derive(Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    /// For each user.
    pub connections: usize,
    pub caches: usize,
    /// For each connection.
    pub watches: usize,
    pub layers: usize,
    /// The `get`s of one connection that wait on a lease.
    pub waiting: usize,
    #[serde(deserialize_with = "duration")]
    pub lease_timeout: Duration,
    /// For each namespace's queue: how many mutations it holds, and their size.
    pub queued: usize,
    #[serde(deserialize_with = "queue_size")]
    pub queue_size: ByteSize,
    #[serde(deserialize_with = "duration")]
    pub claim_timeout: Duration,
}

#[derive(Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Upkeep {
    #[serde(deserialize_with = "duration")]
    pub interval: Duration,
}

const SYSTEM_FILE: &str = "/etc/gqlcache/config.toml";
const SYSTEM_DATA_DIR: &str = "/var/cache/gqlcache";
const DAY: Duration = Duration::from_secs(24 * 3600);

impl Default for Config {
    fn default() -> Self {
        Self {
            socket: None,
            data_dir: None,
            idle_exit: None,
            log: LevelFilter::INFO,
            memory: Memory::default(),
            disk: Disk::default(),
            limits: Limits::default(),
            upkeep: Upkeep::default(),
        }
    }
}

impl Default for Memory {
    fn default() -> Self {
        Self {
            budget: ByteSize::mib(64),
            objects: None,
            memory_only: None,
            results: None,
            documents: None,
            block_cache: None,
            write_buffers: None,
        }
    }
}

impl Default for Disk {
    fn default() -> Self {
        Self { limit: ByteSize::gib(1), abandon_after: 30 * DAY }
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            connections: 512,
            caches: 1024,
            watches: 10_000,
            layers: 1024,
            waiting: 1024,
            lease_timeout: Duration::from_secs(15),
            queued: 2000,
            queue_size: ByteSize::mib(16),
            claim_timeout: Duration::from_secs(60),
        }
    }
}

impl Default for Upkeep {
    fn default() -> Self {
        Self { interval: Duration::from_secs(60) }
    }
}

impl Config {
    /// Reads the file given, or else the default one if it exists.
    pub fn load(given: Option<&Path>, system: bool) -> Result<Self> {
        let default = if system { Some(SYSTEM_FILE.into()) } else { socket::config_file() };
        let Some(path) = given.or(default.as_deref()) else { return Ok(Self::default()) };
        let config = match fs::read(path) {
            Err(error) if given.is_none() && error.kind() == io::ErrorKind::NotFound => {
                return Ok(Self::default());
            }
            Err(error) => Err(error.into()),
            Ok(bytes) => Self::parse(bytes),
        };
        config.with_context(|| path.display().to_string())
    }

    /// An error is one line of text, which starts with the number of the line at fault.
    fn parse(bytes: Vec<u8>) -> Result<Self> {
        let text = decode_lossy(bytes)?.replace("\r\n", "\n").replace('\r', "\n");
        let first_line_where = |is_meant: fn(&str) -> bool| {
            text.lines().position(|line| line.split('#').next().is_some_and(is_meant))
        };
        if let Some(line) = first_line_where(|code| code.contains(char::REPLACEMENT_CHARACTER)) {
            bail!("line {}: it is neither UTF-8 nor UTF-16; save the file as UTF-8", line + 1);
        }
        let config: Self = toml::from_str(&text).map_err(|error| locate(&error, &text))?;

        let given = config.memory.parts().into_iter().flatten();
        let parts = ByteSize(given.map(|size| size.0).fold(0, u64::saturating_add));
        if parts > config.memory.budget {
            let line = first_line_where(|code| code.contains("memory")).unwrap_or(0) + 1;
            let budget = config.memory.budget;
            bail!(
                "line {line}: the parts of [memory] add up to {parts}, which is over its budget of {budget}"
            );
        }
        Ok(config)
    }
}

impl Memory {
    /// The engine's parts, and then RocksDB's.
    pub const PART_NAMES: [&str; 6] =
        ["objects", "memory_only", "results", "documents", "block_cache", "write_buffers"];

    /// The sizes that were given, in the order of [`Self::PART_NAMES`].
    pub fn parts(&self) -> [Option<ByteSize>; 6] {
        [
            self.objects,
            self.memory_only,
            self.results,
            self.documents,
            self.block_cache,
            self.write_buffers,
        ]
    }
}

pub fn default_data_dir(system: bool) -> Result<PathBuf> {
    let dir = if system { Some(SYSTEM_DATA_DIR.into()) } else { socket::data_dir() };
    dir.context("there is no home folder to keep the caches in; pass --data-dir")
}

/// Puts an error into one line, with the number and the text of the line at fault.
fn locate(error: &toml::de::Error, text: &str) -> anyhow::Error {
    let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
    let line = before.matches('\n').count();
    let source = text.lines().nth(line).unwrap_or_default().trim();
    anyhow!("line {}: {} (in `{source:.80}`)", line + 1, error.message().replace('\n', "; "))
}

fn duration<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    let wrong = |cause: &dyn std::fmt::Display| {
        D::Error::custom(format!(r#"{cause}; expected a time such as "30s" or "7d""#))
    };
    let text = String::deserialize(deserializer).map_err(|_| wrong(&"this is not a string"))?;
    match humantime::parse_duration(&text).map_err(|error| wrong(&error))? {
        Duration::ZERO => Err(wrong(&"it cannot be zero")),
        // Anything longer could overflow a deadline.
        duration => Ok(duration.min(36_500 * DAY)),
    }
}

fn optional_duration<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Duration>, D::Error> {
    duration(deserializer).map(Some)
}

fn size<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ByteSize, D::Error> {
    ByteSize::deserialize(deserializer)
        .map_err(|_| D::Error::custom(r#"expected a size such as "512MiB" or "1.5GB""#))
}

fn optional_size<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<ByteSize>, D::Error> {
    size(deserializer).map(Some)
}

fn size_limit<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ByteSize, D::Error> {
    let size = size(deserializer)?;
    if size < ByteSize::kib(256) {
        return Err(D::Error::custom(r#"expected a size of at least 256KiB, such as "512MiB""#));
    }
    Ok(size)
}

/// The listing of a full queue has to fit one message.
fn queue_size<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ByteSize, D::Error> {
    let size = size(deserializer)?;
    if size > ByteSize::mib(24) {
        return Err(D::Error::custom("expected a size of at most 24MiB"));
    }
    Ok(size)
}

fn level<'de, D: Deserializer<'de>>(deserializer: D) -> Result<LevelFilter, D::Error> {
    String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
}

/// No shell reads the file, so a leading `~` is expanded here. A path that exists as it is written
/// stays, because it may hold data.
fn path<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<PathBuf>, D::Error> {
    let path = PathBuf::deserialize(deserializer)?;
    match path.strip_prefix("~") {
        Ok(in_home) if !path.exists() => env::home_dir()
            .map(|home| Some(home.join(in_home)))
            .ok_or_else(|| D::Error::custom("there is no home folder for `~` to stand for")),
        _ => Ok(Some(path)),
    }
}

#[cfg(test)]
mod tests {
    use gqlcache_tests::manual;

    use super::*;

    #[test]
    fn the_manuals_example_shows_the_defaults() {
        let page = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/service.md");
        let page = fs::read_to_string(page).unwrap();
        assert_eq!(
            Config::parse(manual::blocks(&page, "toml")[0].into()).unwrap(),
            Config::default()
        );
    }
}
