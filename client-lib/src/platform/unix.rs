//! Linux and macOS: a Unix socket.

use std::os::unix::fs::DirBuilderExt as _;
use std::os::unix::process::CommandExt as _;
use std::path::Path;
use std::process::Command;
use std::{fs, io};

use interprocess::local_socket::traits::{StreamCommon as _, tokio::Stream as _};
use interprocess::local_socket::{GenericFilePath, ToFsName as _};
use interprocess::os::unix::uds_local_socket::tokio::Stream as LocalSocket;

pub type Stream = tokio::net::UnixStream;

/// Connects, and returns the uid of the user who listens.
pub async fn connect(socket: &Path) -> io::Result<(Stream, u32)> {
    let stream = LocalSocket::connect(socket.to_fs_name::<GenericFilePath>()?).await?;
    // The kernel's word on the listener, unlike the file's owner, cannot be swapped after it is
    // checked.
    let uid = stream.peer_creds()?.euid();
    let uid = uid.ok_or_else(|| io::Error::other("the system does not say who listens there"))?;
    let stream = Stream::from(stream);
    // Otherwise writing to a daemon that has died would end a C program. Linux has a flag for each
    // write instead, which the standard library sets.
    #[cfg(target_vendor = "apple")]
    rustix::net::sockopt::set_socket_nosigpipe(&stream, true)?;
    Ok((stream, uid))
}

/// Tells the daemon at once, without waiting for the stream to be dropped.
pub fn shut_down(stream: &Stream) {
    let _ = rustix::net::shutdown(stream, rustix::net::Shutdown::Both);
}

/// Keeps a Ctrl-C that is meant for the app from the process.
pub fn detach(command: &mut Command) {
    command.process_group(0);
}

pub fn create_private_dir(dir: &Path) -> io::Result<()> {
    fs::DirBuilder::new().recursive(true).mode(0o700).create(dir)
}

/// Makes a rename in this folder survive a power cut.
pub fn sync_dir(dir: &Path) -> io::Result<()> {
    fs::File::open(dir)?.sync_all()
}
