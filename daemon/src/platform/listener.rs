//! Getting the socket: from systemd, or by binding it without displacing anybody.

use std::fs::{self, DirBuilder, File, Permissions};
use std::os::fd::OwnedFd;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt, PermissionsExt};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use gqlcache_protocol::socket;
use interprocess::local_socket::{GenericFilePath, ListenerOptions, ToFsName};
use interprocess::os::unix::uds_local_socket::tokio::Listener;

pub struct Socket {
    pub listener: Listener,
    pub path: PathBuf,
    /// Held where this daemon bound the socket, and must therefore remove it.
    lock: Option<File>,
}

impl Socket {
    /// Takes the socket that systemd passed, or else binds `path` or the default.
    pub fn open(path: Option<PathBuf>, system: bool) -> Result<Self> {
        let passed = listenfd::ListenFd::from_env()
            .take_unix_listener(0)
            .context("cannot use the socket that systemd passed")?;
        if let Some(listener) = passed {
            let path = listener.local_addr()?.as_pathname().map(Path::to_owned).unwrap_or_default();
            listener.set_nonblocking(true)?;
            return Ok(Self { listener: OwnedFd::from(listener).try_into()?, path, lock: None });
        }
        let is_users_default = path.is_none() && !system;
        let path =
            path.unwrap_or_else(|| if system { socket::SYSTEM.into() } else { socket::user() });
        let path = std::path::absolute(path).context("the socket's path is empty")?;
        Self::bind(&path, system, is_users_default)
            .with_context(|| format!("cannot listen on {}", path.display()))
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
        let listener = ListenerOptions::new().name(name).reclaim_name(false).create_tokio_as()?;
        fs::set_permissions(path, Permissions::from_mode(if system { 0o666 } else { 0o600 }))?;
        Ok(Self { listener, path: path.to_owned(), lock: Some(lock) })
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        if self.lock.is_some() {
            fs::remove_file(&self.path).ok();
        }
    }
}
