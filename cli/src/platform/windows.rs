//! Windows, where the socket is a named pipe and files have access lists in place of modes.

use std::path::{Path, PathBuf};

/// A path of any length is hashed into the name of a pipe.
pub const LONGEST_SOCKET_PATH: Option<usize> = None;

pub const HAS_FILE_MODES: bool = false;

/// Readies the terminal for escape sequences, and says whether it takes them.
pub fn enable_escape_sequences() -> bool {
    ratatui::crossterm::ansi_support::supports_ansi()
}

/// Windows ends a process without asking.
pub async fn asked_to_terminate() {
    std::future::pending().await
}

pub fn owner_and_mode(_: &Path) -> Option<(u32, u32)> {
    None
}

pub fn is_other_than_socket(_: &Path) -> bool {
    false
}

/// What a daemon locks while it uses this data folder.
pub fn data_dir_lock(folder: &Path) -> PathBuf {
    folder.join("LOCK")
}

/// Commands that the user is told to run, for PowerShell.
pub mod shell {
    pub const FIND_DAEMON: &str = "Get-Process gqlcached";

    pub fn quote(word: &str) -> String {
        let plain = |c: char| c.is_alphanumeric() || r"-_./\:+=".contains(c);
        if !word.is_empty() && word.chars().all(plain) {
            return word.into();
        }
        // PowerShell ends a string at a typographic quote too.
        let quotes = ['\'', '\u{2018}', '\u{2019}', '\u{201a}', '\u{201b}'];
        let doubled = quotes
            .iter()
            .fold(word.to_owned(), |word, quote| word.replace(*quote, &format!("{quote}{quote}")));
        format!("'{doubled}'")
    }

    /// The value is put in double quotes, so `$HOME` in it is expanded.
    pub fn set_variable(name: &str, value: &str) -> String {
        format!("$env:{name} = \"{value}\"")
    }

    pub fn unset_variable(name: &str) -> String {
        format!("Remove-Item Env:{name}")
    }

    pub fn show_end(file: &str) -> String {
        format!("Get-Content -Tail 10 -LiteralPath {}", quote(file))
    }

    pub fn show_free_space(folder: &str) -> String {
        format!("(Get-Item -LiteralPath {}).PSDrive", quote(folder))
    }
}
