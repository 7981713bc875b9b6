//! The choice between the user's daemon and the system's, on which all of a user's apps agree.

use std::os::unix::fs::{DirBuilderExt as _, MetadataExt as _, symlink};
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::CHOICE_FILE;
use super::unix::current_uid;

/// The two sockets.
pub struct Choice {
    pub user: PathBuf,
    pub system: PathBuf,
}

/// The link names the user's socket relatively, since a sandbox may have the folder elsewhere.
const USER_TARGET: &str = "socket";

impl Choice {
    /// The record is a symbolic link, since that is made in one step and by one app only.
    fn file(&self) -> PathBuf {
        self.user.with_file_name(CHOICE_FILE)
    }

    pub fn current(&self) -> Option<PathBuf> {
        // The folder may be under /tmp, where anybody could have made it first.
        if self.is_folder_own() {
            match fs::read_link(self.file()) {
                Ok(target) if target == Path::new(USER_TARGET) => return Some(self.user.clone()),
                Ok(target) if target == self.system => return Some(target),
                _ => {}
            }
            // The lock file stays while the daemon restarts.
            if self.user.exists() || self.user.with_extension("lock").exists() {
                return Some(self.user.clone());
            }
        }
        self.system.exists().then(|| self.system.clone())
    }

    pub fn record(&self) -> Option<PathBuf> {
        let socket = self.current()?;
        let target = if socket == self.user { Path::new(USER_TARGET) } else { &socket };
        match self.create_link(target) {
            Ok(()) => Some(socket),
            // Another app may have been first.
            Err(_) => self.current(),
        }
    }

    fn folder(&self) -> &Path {
        self.user.parent().unwrap_or(&self.user)
    }

    fn is_folder_own(&self) -> bool {
        let found = fs::symlink_metadata(self.folder());
        found.is_ok_and(|found| found.is_dir() && found.uid() == current_uid())
    }

    fn create_link(&self, target: &Path) -> io::Result<()> {
        match fs::DirBuilder::new().mode(0o700).create(self.folder()) {
            Err(error) if !self.is_folder_own() => Err(error),
            _ => symlink(target, self.file()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn choice() -> (tempfile::TempDir, Choice) {
        let dir = tempfile::tempdir().unwrap();
        let (user, system) = (dir.path().join("user/socket"), dir.path().join("system"));
        (dir, Choice { user, system })
    }

    fn touch(path: &Path) {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "").unwrap();
    }

    #[test]
    fn nothing_is_chosen_before_there_is_a_daemon() {
        let (_dir, choice) = choice();
        assert_eq!(choice.record(), None);
        assert!(!choice.folder().exists());
    }

    #[test]
    fn the_users_daemon_stays_chosen_while_it_is_down() {
        for trace in ["socket", "socket.lock"] {
            let (_dir, choice) = choice();
            let trace = choice.user.with_file_name(trace);
            touch(&choice.system);
            touch(&trace);
            assert_eq!(choice.record().unwrap(), choice.user);
            fs::remove_file(trace).unwrap();
            assert_eq!(choice.record().unwrap(), choice.user);
        }
    }

    #[test]
    fn the_systems_daemon_stays_chosen_when_the_users_comes_later() {
        let (_dir, choice) = choice();
        touch(&choice.system);
        assert_eq!(choice.record().unwrap(), choice.system);
        touch(&choice.user);
        assert_eq!(choice.record().unwrap(), choice.system);

        fs::remove_file(choice.file()).unwrap();
        assert_eq!(choice.record().unwrap(), choice.user);
    }

    #[test]
    fn a_link_to_anywhere_else_is_ignored() {
        let (dir, choice) = choice();
        touch(&choice.user);
        symlink(dir.path().join("elsewhere"), choice.file()).unwrap();
        assert_eq!(choice.record().unwrap(), choice.user);
    }
}
