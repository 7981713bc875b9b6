//! The configuration file. Every key is optional.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, fs, io};

use anyhow::{Context, Result, bail};
use bytesize::ByteSize;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use tracing_subscriber::filter::LevelFilter;

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub socket: Option<PathBuf>,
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
#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Memory {
    #[serde(deserialize_with = "roomy")]
    pub budget: ByteSize,
    pub objects: Option<ByteSize>,
    pub memory_only: Option<ByteSize>,
    pub results: Option<ByteSize>,
    pub documents: Option<ByteSize>,
    pub block_cache: Option<ByteSize>,
    pub write_buffers: Option<ByteSize>,
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Disk {
    /// For each user.
    #[serde(deserialize_with = "roomy")]
    pub limit: ByteSize,
    #[serde(deserialize_with = "duration")]
    pub abandon_after: Duration,
}

#[derive(Debug, Deserialize)]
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
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Upkeep {
    #[serde(deserialize_with = "duration")]
    pub interval: Duration,
}

const DAY: Duration = Duration::from_secs(24 * 3600);

impl Default for Config {
    fn default() -> Self {
        let (socket, data_dir, idle_exit, memory, disk, limits, upkeep) = Default::default();
        Self { socket, data_dir, idle_exit, log: LevelFilter::INFO, memory, disk, limits, upkeep }
    }
}

impl Default for Memory {
    fn default() -> Self {
        let [objects, memory_only, results, documents, block_cache, write_buffers] = [None; 6];
        Self {
            budget: ByteSize::mib(64),
            objects,
            memory_only,
            results,
            documents,
            block_cache,
            write_buffers,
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
        let lease_timeout = Duration::from_secs(15);
        Self {
            connections: 512,
            caches: 1024,
            watches: 10_000,
            layers: 1024,
            waiting: 1024,
            lease_timeout,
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
        let default =
            if system { Some("/etc".into()) } else { xdg_dir("XDG_CONFIG_HOME", ".config") };
        let default = default.map(|dir| dir.join("gqlcache/config.toml"));
        let Some(path) = given.or(default.as_deref()) else { return Ok(Self::default()) };
        match fs::read(path) {
            Err(error) if given.is_none() && error.kind() == io::ErrorKind::NotFound => {
                Ok(Self::default())
            }
            read => read
                .map_err(Into::into)
                .and_then(|bytes| Self::parse(&bytes))
                .with_context(|| path.display().to_string()),
        }
    }

    fn parse(bytes: &[u8]) -> Result<Self> {
        let text = gqlcache_syntax::encoding::decode_lossy(bytes.to_vec())?;
        let is_garbled = |line: &str| {
            line.split('#').next().is_some_and(|code| code.contains(char::REPLACEMENT_CHARACTER))
        };
        if let Some(line) = text.lines().position(is_garbled) {
            bail!("line {} is neither UTF-8 nor UTF-16; save the file as UTF-8", line + 1);
        }
        let config: Self = toml::from_str(&text.replace("\r\n", "\n").replace('\r', "\n"))?;
        let parts = config
            .memory
            .parts()
            .into_iter()
            .flatten()
            .fold(0, |sum: u64, part| sum.saturating_add(part.0));
        if parts > config.memory.budget.0 {
            bail!(
                "the parts of [memory] add up to {}, which is over its budget of {}",
                ByteSize(parts),
                config.memory.budget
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
    let dir = if system { Some("/var/cache".into()) } else { xdg_dir("XDG_CACHE_HOME", ".cache") };
    dir.map(|dir| dir.join("gqlcache"))
        .context("there is no home folder to keep the caches in; pass --data-dir")
}

fn xdg_dir(variable: &str, in_home: &str) -> Option<PathBuf> {
    let given = env::var_os(variable).map(PathBuf::from).filter(|dir| dir.is_absolute());
    given.or_else(|| Some(env::home_dir()?.join(in_home)))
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

fn roomy<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ByteSize, D::Error> {
    let size =
        Some(ByteSize::deserialize(deserializer)?).filter(|size| *size >= ByteSize::kib(256));
    size.ok_or_else(|| D::Error::custom(r#"expected a size of at least 256KiB, such as "512MiB""#))
}

fn level<'de, D: Deserializer<'de>>(deserializer: D) -> Result<LevelFilter, D::Error> {
    String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
}
