//! Reaching the daemon, and choosing the cache that a command is about.

use std::path::PathBuf;
use std::time::Duration;

use gqlcache_client::protocol::{GetHealth, Health, ListCaches, Method, socket};
use gqlcache_client::{ConnectOptions, Connection, Notifications};

use super::cache::{Access, Cache, CacheName, Settings};
use crate::failure::{Failure, Result};
use crate::platform::shell;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct Target {
    /// The cache's namespace; optional where there is one cache
    #[arg(short, long, global = true, env = "GQLCACHE_NAMESPACE", hide_env_values = true)]
    pub namespace: Option<String>,

    /// The cache's version; optional where the namespace has one
    #[arg(long, global = true, value_name = "VERSION")]
    pub cache_version: Option<String>,

    /// The daemon's socket [default: $GQLCACHE_SOCKET, else yours, else the system's]
    #[arg(long, global = true, value_name = "PATH")]
    pub socket: Option<PathBuf>,
}

impl Target {
    /// The socket that is named, or else the one that the user's apps use.
    pub fn socket_path(&self) -> PathBuf {
        self.named_socket().or_else(socket::chosen).unwrap_or_else(socket::user)
    }

    /// The socket that the option or the environment names.
    pub fn named_socket(&self) -> Option<PathBuf> {
        self.socket.clone().or_else(socket::from_env)
    }

    pub fn connect_options(&self) -> ConnectOptions {
        let options = ConnectOptions::new().timeout(Duration::from_secs(5));
        match &self.socket {
            Some(path) => options.socket(path),
            None => options,
        }
    }

    pub async fn connect(&self) -> Result<(Connection, Notifications)> {
        Ok(self.connect_options().connect().await?)
    }

    /// Opens the one cache that the options mean.
    pub async fn open(&self, access: Access) -> Result<Cache> {
        let (connection, notifications) = self.connect().await?;
        let caches = cache_names(&connection).await?;
        let name = match self.choose(&caches)? {
            Some(name) => name,
            None if matches!(access, Access::Create(_)) => self
                .named_cache()
                .ok_or(Failure::usage("name the new cache with -n NAMESPACE"))
                .map_err(|failure| suggest(failure, &caches))?,
            None => return Err(self.absent(&caches)),
        };
        Cache::open(connection, notifications, name, access).await
    }

    /// Opens any version of the namespace that the options mean, for what its versions share.
    pub async fn open_namespace(&self, access: Access) -> Result<Cache> {
        let (connection, notifications) = self.connect().await?;
        let existing = cache_names(&connection).await?;
        // A queue outlives a cache that has aged out.
        let queues = health(&connection).await?.queues.into_iter();
        let queued =
            queues.map(|queue| CacheName { namespace: queue.namespace, version: String::new() });
        let mut names: Vec<_> = existing.iter().cloned().chain(queued).collect();
        names.sort_by_key(|name| (name.namespace.clone(), !self.includes_cache(name)));
        names.dedup_by(|a, b| a.namespace == b.namespace);

        let name = self.choose(&names)?.ok_or_else(|| self.absent(&names))?;
        let access =
            if existing.contains(&name) { access } else { Access::Create(Settings::default()) };
        Cache::open(connection, notifications, name, access).await
    }

    /// The namespace that was asked for. An empty `GQLCACHE_NAMESPACE` counts as unset.
    pub fn namespace(&self) -> Option<&str> {
        self.namespace.as_deref().filter(|namespace| !namespace.is_empty())
    }

    /// Whether the options match this cache.
    pub fn includes(&self, namespace: &str, version: &str) -> bool {
        self.namespace().is_none_or(|wanted| wanted == namespace)
            && self.cache_version.as_ref().is_none_or(|wanted| wanted == version)
    }

    fn includes_cache(&self, name: &CacheName) -> bool {
        self.includes(&name.namespace, &name.version)
    }

    fn named_cache(&self) -> Option<CacheName> {
        let version = self.cache_version.clone().unwrap_or_default();
        Some(CacheName { namespace: self.namespace()?.into(), version })
    }

    /// The cache that the options match, if any. It never guesses between two.
    fn choose(&self, caches: &[CacheName]) -> Result<Option<CacheName>> {
        let mut matching = caches.to_vec();
        matching.retain(|name| self.includes_cache(name));
        if matching.len() > 1 {
            return Err(suggest(Failure::usage("say which cache you mean"), &matching));
        }
        Ok(matching.pop())
    }

    /// The failure for options that match none of `caches`.
    fn absent(&self, caches: &[CacheName]) -> Failure {
        let message = match self.named_cache() {
            Some(name) => format!("there is no cache {name}"),
            None if caches.is_empty() => "there is no cache yet".into(),
            None => "no cache has that version".into(),
        };
        suggest(Failure::miss(message), caches)
    }
}

/// The queues and incidents. A daemon from before `health` has none.
pub async fn health(connection: &Connection) -> Result<Health> {
    if !connection.supports(GetHealth::NAME) {
        return Ok(Health::default());
    }
    Ok(connection.call(GetHealth::new()).await?)
}

async fn cache_names(connection: &Connection) -> Result<Vec<CacheName>> {
    Ok(connection.call(ListCaches {}).await?.caches.iter().map(CacheName::of).collect())
}

/// Adds the options that would choose each of `caches`.
fn suggest(mut failure: Failure, caches: &[CacheName]) -> Failure {
    const SHOWN: usize = 8;
    for cache in caches.iter().take(SHOWN) {
        let mut options = format!("try -n {}", shell::quote(&cache.namespace));
        if caches.iter().any(|other| other.namespace == cache.namespace && other != cache) {
            options += &format!(" --cache-version {}", shell::quote(&cache.version));
        }
        failure = failure.hint(options);
    }
    if caches.len() > SHOWN { failure.hint("`gqlcache caches` lists the rest") } else { failure }
}
