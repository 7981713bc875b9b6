//! The secret that shows a client that its own user serves the pipe. Anybody may create a pipe's
//! name first, and Node cannot ask who did.

use std::path::PathBuf;
use std::{fs, io};

use hmac::{Hmac, Mac};
use sha2::Sha256;

const SECRET_BYTES: usize = 32;

/// Makes the secret, unless it exists.
pub fn create() -> io::Result<()> {
    let path = path()?;
    if fs::read(&path).is_ok_and(|secret| secret.len() >= SECRET_BYTES) {
        return Ok(());
    }
    let mut secret = [0; SECRET_BYTES];
    getrandom::fill(&mut secret).map_err(|error| io::Error::other(error.to_string()))?;
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    fs::write(path, secret)
}

/// The HMAC-SHA256 of `nonce` under the secret, in hex.
pub fn prove(nonce: &str) -> Option<io::Result<String>> {
    let prove = || {
        let mac = Hmac::<Sha256>::new_from_slice(&fs::read(path()?)?);
        let mac = mac.map_err(|error| io::Error::other(error.to_string()))?;
        Ok(format!("{:x}", mac.chain_update(nonce).finalize().into_bytes()))
    };
    Some(prove())
}

fn path() -> io::Result<PathBuf> {
    gqlcache_protocol::socket::secret_file()
        .ok_or_else(|| io::Error::other("LOCALAPPDATA is not set"))
}
