//! A real `gqlcached` in a temporary folder.

use std::ffi::OsString;
use std::io::{BufRead as _, BufReader, Write as _};
use std::os::unix::fs::chown;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt as _;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::{env, fs, io};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};
use tempfile::TempDir;

use crate::{PATIENCE, wait_until};

/// A daemon with its own socket, data and configuration. Dropping it kills the process and removes
/// the files; if the thread is panicking, it first prints the daemon's log.
#[derive(Debug)]
pub struct Daemon {
    child: Option<Child>,
    args: Vec<OsString>,
    envs: Vec<(OsString, OsString)>,
    user: Option<u32>,
    dir: TempDir,
}

/// Sets a [`Daemon`] up.
#[derive(Debug, Default)]
pub struct DaemonBuilder {
    config: String,
    args: Vec<OsString>,
    envs: Vec<(OsString, OsString)>,
    user: Option<u32>,
}

/// Finds a binary of the workspace: in the environment variable that is its name in capitals, or
/// else where cargo puts it, beside or above the running executable.
pub fn binary(name: &str) -> PathBuf {
    let variable = name.to_uppercase();
    if let Some(path) = env::var_os(&variable).filter(|path| !path.is_empty()) {
        return path.into();
    }
    let executable = env::current_exe().expect("the path of this executable");
    // A doctest runs from a temporary folder, but cargo names its own in the library path.
    let library_path = env::var_os("LD_LIBRARY_PATH").unwrap_or_default();
    let places: Vec<_> = [executable.with_file_name("")]
        .into_iter()
        .chain(env::split_paths(&library_path).filter(|dir| dir.ends_with("deps")))
        .collect();
    let mut candidates =
        places.iter().flat_map(|dir| dir.ancestors().take(2)).map(|dir| dir.join(name));
    candidates.find(|path| path.is_file()).unwrap_or_else(|| {
        panic!("no {name} near {executable:?}: run `cargo build -p {name}`, or set {variable}")
    })
}

impl DaemonBuilder {
    /// The text of its configuration file.
    pub fn config(mut self, toml: impl Into<String>) -> Self {
        self.config = toml.into();
        self
    }

    /// One more argument.
    pub fn arg(mut self, arg: impl Into<OsString>) -> Self {
        self.args.push(arg.into());
        self
    }

    /// One more environment variable.
    pub fn env(mut self, name: impl Into<OsString>, value: impl Into<OsString>) -> Self {
        self.envs.push((name.into(), value.into()));
        self
    }

    /// Runs it as this user, which only root can do.
    pub fn user(self, uid: u32) -> Self {
        Self { user: Some(uid), ..self }
    }

    /// Starts it, and waits until it answers.
    pub fn start(self) -> Daemon {
        let mut daemon = self.stopped();
        daemon.restart();
        daemon
    }

    /// Makes its folder only. [`Daemon::restart`] starts it.
    pub fn stopped(self) -> Daemon {
        let dir = TempDir::with_prefix("gqlcache-test-").expect("a temporary folder");
        let Self { config, args, envs, user } = self;
        let daemon = Daemon { child: None, args, envs, user, dir };
        fs::write(daemon.config_file(), config).expect("writing the configuration");
        daemon
    }
}

impl Daemon {
    /// Starts a daemon with the default configuration, and waits until it answers.
    pub fn start() -> Self {
        Self::builder().start()
    }

    /// For any other daemon.
    pub fn builder() -> DaemonBuilder {
        DaemonBuilder::default()
    }

    /// Its temporary folder, where a test may keep files too.
    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    /// Its socket.
    pub fn socket(&self) -> PathBuf {
        self.dir().join("run/socket")
    }

    /// Its data folder.
    pub fn data_dir(&self) -> PathBuf {
        self.dir().join("data")
    }

    /// Its configuration file.
    pub fn config_file(&self) -> PathBuf {
        self.dir().join("config.toml")
    }

    /// All that it has written to stderr, over every restart.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.log_file()).unwrap_or_default()).into_owned()
    }

    /// Its process id.
    pub fn pid(&self) -> u32 {
        self.child.as_ref().expect("the daemon is not running").id()
    }

    /// Ends it with SIGKILL, if it runs.
    pub fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }

    /// Ends it with SIGTERM, and says how it exited.
    pub fn terminate(&mut self) -> ExitStatus {
        self.signal(Signal::TERM);
        wait_until("the daemon exits", || self.exit_status().is_some());
        let status = self.exit_status().expect("it has exited");
        self.child = None;
        status
    }

    /// Kills it if it runs, starts it on the same files, and waits until it answers.
    pub fn restart(&mut self) {
        self.kill();
        let log = fs::File::options().create(true).append(true).open(self.log_file());
        let mut command = self.command();
        command.arg("--socket").arg(self.socket()).arg("--data-dir").arg(self.data_dir());
        command.arg("--config").arg(self.config_file()).args(&self.args).envs(self.envs.clone());
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log.expect("opening the log"));
        self.child = Some(command.spawn().expect("starting gqlcached"));
        wait_until("the daemon answers", || {
            assert_eq!(self.exit_status(), None, "gqlcached exited at start");
            self.hello().is_ok_and(|bytes| bytes > 0)
        });
    }

    /// Hangs it with SIGSTOP: its socket stays open, and nothing is answered.
    pub fn freeze(&self) {
        self.signal(Signal::STOP);
        waitid(WaitId::Pid(self.process()), WaitIdOptions::STOPPED).expect("the daemon stops");
    }

    /// Undoes [`freeze`](Self::freeze).
    pub fn thaw(&self) {
        self.signal(Signal::CONT);
    }

    fn command(&self) -> Command {
        let Some(uid) = self.user else { return Command::new(binary("gqlcached")) };
        // That user may be unable to reach the build's folder.
        let program = self.dir().join("gqlcached");
        // A file that this process wrote could still be open in another test's fork, and not run.
        let copied = Command::new("cp").arg(binary("gqlcached")).arg(&program).status();
        assert!(copied.is_ok_and(|status| status.success()), "cannot copy gqlcached");
        for path in [self.dir(), &self.config_file(), &program] {
            chown(path, Some(uid), Some(uid)).expect("giving the files away");
        }
        let mut command = Command::new(program);
        command.uid(uid).gid(uid);
        command
    }

    fn log_file(&self) -> PathBuf {
        self.dir().join("daemon.log")
    }

    fn process(&self) -> Pid {
        Pid::from_child(self.child.as_ref().expect("the daemon is not running"))
    }

    fn signal(&self, signal: Signal) {
        kill_process(self.process(), signal).expect("signalling the daemon");
    }

    fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.as_mut()?.try_wait().expect("checking on the daemon")
    }

    fn hello(&self) -> io::Result<usize> {
        let mut stream = UnixStream::connect(self.socket())?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.write_all(b"{\"jsonrpc\":\"2.0\",\"id\":1,\"method\":\"hello\"}\n")?;
        BufReader::new(stream).read_line(&mut String::new())
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("--- gqlcached's log ---\n{}", self.log());
        }
    }
}
