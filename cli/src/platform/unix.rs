//! Linux, macOS and the other Unix systems.

use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use tokio::signal::unix::{SignalKind, signal};

/// How many bytes of path `sockaddr_un` has room for.
pub const LONGEST_SOCKET_PATH: Option<usize> =
    Some(if cfg!(target_os = "linux") { 107 } else { 103 });

pub const HAS_FILE_MODES: bool = true;

/// Readies the terminal for escape sequences, and says whether it takes them.
pub fn enable_escape_sequences() -> bool {
    true
}

/// Waits for SIGTERM.
pub async fn asked_to_terminate() {
    match signal(SignalKind::terminate()) {
        Ok(mut signals) => signals.recv().await.unwrap_or_default(),
        Err(_) => std::future::pending().await,
    }
}

/// A file's owner and its permission bits, if it can be seen.
pub fn owner_and_mode(path: &Path) -> Option<(u32, u32)> {
    fs::metadata(path).ok().map(|file| (file.uid(), file.mode() & 0o7777))
}

/// Whether some other kind of file is where a socket should be.
pub fn is_other_than_socket(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| !file.file_type().is_socket())
}

/// What a daemon locks while it uses this data folder.
pub fn data_dir_lock(folder: &Path) -> PathBuf {
    folder.to_owned()
}

/// Commands that the user is told to run, for a POSIX shell.
pub mod shell {
    pub const FIND_DAEMON: &str = "pgrep -lf gqlcached";

    pub fn quote(word: &str) -> String {
        let plain = |c: char| c.is_alphanumeric() || "-_./:@+=,".contains(c);
        if !word.is_empty() && word.chars().all(plain) {
            return word.into();
        }
        format!("'{}'", word.replace('\'', r"'\''"))
    }

    /// The value is put in double quotes, so `$HOME` in it is expanded.
    pub fn set_variable(name: &str, value: &str) -> String {
        format!("export {name}=\"{value}\"")
    }

    pub fn unset_variable(name: &str) -> String {
        format!("unset {name}")
    }

    pub fn show_end(file: &str) -> String {
        format!("tail {}", quote(file))
    }

    pub fn show_free_space(folder: &str) -> String {
        format!("df -h {}", quote(folder))
    }
}

#[cfg(test)]
mod tests {
    use super::shell::quote;

    #[test]
    fn shell_words_are_quoted_where_they_must_be() {
        assert_eq!(["/run/a", "", "it's $x"].map(quote), ["/run/a", "''", r"'it'\''s $x'"]);
    }
}
