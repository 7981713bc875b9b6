//! Getting the socket: from systemd, or by binding it without displacing anybody.

use std::fs::{self, DirBuilder, File, Permissions};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt, PermissionsExt};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use gqlcache_protocol::socket;
use interprocess::local_socket::traits::StreamCommon as _;
use interprocess::local_socket::traits::tokio::{Listener as _, Stream as _};
use interprocess::local_socket::{GenericFilePath, ListenerOptions, ToFsName};
use interprocess::os::unix::uds_local_socket::tokio as uds;

use super::Stream;
use crate::platform::Peer;

pub struct Listener {
    inner: uds::Listener,
    pub path: PathBuf,
    /// Present if this daemon bound the socket, and must therefore remove it.
    bound: Option<Bound>,
}

struct Bound {
    /// Tells the socket's file from one that has taken its place.
    inode: u64,
    _lock: File,
}

impl Listener {
    /// Takes the socket that systemd passed, or else binds `path` or the default.
    pub fn open(path: Option<PathBuf>, system: bool) -> Result<Self> {
        let passed = listenfd::ListenFd::from_env()
            .take_unix_listener(0)
            .context("cannot use the socket that systemd passed")?;
        if let Some(listener) = passed {
            let path = listener.local_addr()?.as_pathname().map(Path::to_owned).unwrap_or_default();
            listener.set_nonblocking(true)?;
            return Ok(Self { inner: OwnedFd::from(listener).try_into()?, path, bound: None });
        }
        let is_users_default = path.is_none() && !system;
        let path =
            path.unwrap_or_else(|| if system { socket::SYSTEM.into() } else { socket::user() });
        let path = std::path::absolute(path).context("the socket's path is empty")?;
        Self::bind(&path, system, is_users_default)
            .with_context(|| format!("cannot listen on {}", path.display()))
    }

    pub async fn accept(&self) -> io::Result<(Stream, Peer)> {
        let stream = self.inner.accept().await?;
        let credentials = stream.peer_creds()?;
        let uid =
            credentials.euid().ok_or_else(|| io::Error::other("the client's user is unknown"))?;
        let pid = credentials.pid().and_then(|pid| pid.try_into().ok());
        Ok((Stream(OwnedFd::try_from(stream)?.into()), Peer { uid, pid }))
    }

    /// Whether its file has been removed or replaced, so that no new client can reach it.
    pub fn is_displaced(&self) -> bool {
        let Some(bound) = &self.bound else { return false };
        match fs::symlink_metadata(&self.path) {
            Ok(found) => found.ino() != bound.inode,
            Err(error) => error.kind() == io::ErrorKind::NotFound,
        }
    }

    fn bind(path: &Path, system: bool, must_be_private: bool) -> Result<Self> {
        let dir = path.parent().context("it is not a file's path")?;
        if !dir.exists() {
            DirBuilder::new().recursive(true).mode(0o700).create(dir)?;
            fs::set_permissions(dir, Permissions::from_mode(if system { 0o755 } else { 0o700 }))?;
        }
        if must_be_private {
            // The fallback is under /tmp, where anybody could have made it first.
            let found = fs::symlink_metadata(dir)?;
            ensure!(
                found.is_dir() && found.uid() == socket::current_uid(),
                "{} is not a folder of this user's",
                dir.display()
            );
            fs::set_permissions(dir, Permissions::from_mode(0o700))?;
        }

        let found = fs::symlink_metadata(path).ok();
        ensure!(
            found.as_ref().is_none_or(|found| found.file_type().is_socket()),
            "something that is not a socket is there"
        );
        let mut lock_path = path.as_os_str().to_owned();
        lock_path.push(".lock");
        let lock = File::options().create(true).append(true).open(lock_path)?;
        if lock.try_lock().is_err() || UnixStream::connect(path).is_ok() {
            bail!("another daemon is already serving it");
        }
        if found.is_some() {
            fs::remove_file(path)?;
        }
        let name = path.to_fs_name::<GenericFilePath>()?;
        let inner = ListenerOptions::new().name(name).reclaim_name(false).create_tokio_as()?;
        fs::set_permissions(path, Permissions::from_mode(if system { 0o666 } else { 0o600 }))?;
        let bound = Bound { inode: fs::symlink_metadata(path)?.ino(), _lock: lock };
        Ok(Self { inner, path: path.to_owned(), bound: Some(bound) })
    }
}

pub async fn connect(path: &Path) -> io::Result<uds::Stream> {
    uds::Stream::connect(path.to_fs_name::<GenericFilePath>()?).await
}

impl Drop for Listener {
    fn drop(&mut self) {
        if self.bound.is_some() && !self.is_displaced() {
            fs::remove_file(&self.path).ok();
        }
    }
}
