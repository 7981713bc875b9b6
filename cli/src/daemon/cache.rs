//! A connection with a cache open.

use std::fmt;
use std::ops::Deref;

use gqlcache_client::protocol::{CacheInfo, Json, Open};
use gqlcache_client::{Connection, ErrorKind, Notifications};

use crate::failure::{Failure, Result};

/// The name under which the daemon lists this program's writes.
const APP: &str = "gqlcache";

/// A connection with a cache open.
pub struct Cache {
    pub name: CacheName,
    /// What it was opened with.
    pub params: Open,
    pub epoch: u64,
    pub notifications: Notifications,
    connection: Connection,
}

#[derive(Debug, Clone, PartialEq)]
pub struct CacheName {
    pub namespace: String,
    pub version: String,
}

/// What a command may do to a cache.
pub enum Access {
    /// Leave no trace, not even in statistics or eviction order.
    Look,
    /// Change a cache that exists.
    Change(Settings),
    /// Change a cache, and create it if need be.
    Create(Settings),
}

/// The defaults and policies for the connection's writes.
#[derive(Debug, Clone, Default)]
pub struct Settings {
    pub ttl_ms: Option<u64>,
    pub stale_ms: Option<u64>,
    pub policies: Option<Json>,
}

impl Cache {
    pub async fn open(
        connection: Connection,
        notifications: Notifications,
        name: CacheName,
        access: Access,
    ) -> Result<Self> {
        let params = Self::params(&name, access);
        let epoch = Self::bind(&connection, &name, &params).await?;
        Ok(Self { name, params, epoch, notifications, connection })
    }

    /// Opens the cache on `connection`, and returns its epoch.
    pub async fn bind(connection: &Connection, name: &CacheName, params: &Open) -> Result<u64> {
        let opened = match connection.call(params.clone()).await {
            Err(error) if error.kind() == Some(ErrorKind::NotOpen) => {
                return Err(Failure::miss(format!("there is no cache {name}")));
            }
            opened => opened?,
        };
        // Otherwise data that an app's mutation has outdated would show as a hit.
        connection.apply_notes(params).await?;
        Ok(opened.epoch)
    }

    /// The request that opens a cache.
    pub fn params(name: &CacheName, access: Access) -> Open {
        let (inspect, Settings { ttl_ms, stale_ms, policies }) = match access {
            Access::Look => (true, Settings::default()),
            Access::Change(settings) | Access::Create(settings) => (false, settings),
        };
        Open {
            namespace: name.namespace.clone(),
            version: name.version.clone(),
            app: Some(APP.into()),
            inspect,
            ttl_ms,
            stale_ms,
            policies,
            ..Default::default()
        }
    }
}

impl Deref for Cache {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.connection
    }
}

impl CacheName {
    pub fn of(cache: &CacheInfo) -> Self {
        Self { namespace: cache.namespace.clone(), version: cache.version.clone() }
    }
}

impl fmt::Display for CacheName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.version.as_str() {
            "" => write!(f, "\"{}\"", self.namespace),
            version => write!(f, "\"{}\" (version {version})", self.namespace),
        }
    }
}
