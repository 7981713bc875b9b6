//! A data folder, and the daemons that are run on it.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread;
use std::time::Duration;

use rustix::fs::{Advice, fadvise};
use rustix::process::{Pid, Signal, kill_process};

use crate::Result;
use crate::client::{Client, Encoding};
use crate::samples::Samples;
use crate::servers::Process;
use crate::workload::{self, LISTS};

/// A data folder that holds the workload.
pub struct Store {
    /// How many lists it holds.
    pub lists: usize,
    /// The last [`LISTS`] of the `put`s that filled it, half in each of [`Encoding::BOTH`].
    pub puts: [Samples; 2],
    /// The most memory that the daemon had resident while it was filled.
    pub peak_bytes: u64,
    /// The room that it took on disk then.
    pub disk_bytes: u64,
    pub program: PathBuf,
    folder: PathBuf,
    socket: PathBuf,
}

impl Store {
    /// Puts `lists` lists into a new data folder.
    pub fn fill(program: &Path, folder: PathBuf, socket: PathBuf, lists: usize) -> Result<Self> {
        fs::create_dir(&folder)?;
        let (program, puts) = (program.into(), Default::default());
        let mut store = Self { lists, puts, peak_bytes: 0, disk_bytes: 0, program, folder, socket };
        let daemon = store.start()?;
        let mut clients = daemon.clients()?;
        for n in 0..lists {
            let time = clients[n % 2].put(&workload::list(n), None)?;
            if n >= lists - LISTS {
                store.puts[n % 2].push(time);
            }
        }
        store.peak_bytes = daemon.peak_bytes()?;
        daemon.stop()?;
        for file in store.files()? {
            store.disk_bytes += file.metadata()?.blocks() * 512;
        }
        Ok(store)
    }

    /// A copy, for work that would spoil the store for other sections.
    pub fn copy(&self) -> Result<Self> {
        let [folder, socket] = [&self.folder, &self.socket].map(|path| path.with_extension("copy"));
        if !Command::new("cp").arg("-R").arg(&self.folder).arg(&folder).status()?.success() {
            return Err(format!("cannot copy {}", self.folder.display()).into());
        }
        Ok(Self { puts: self.puts.clone(), program: self.program.clone(), folder, socket, ..*self })
    }

    /// Starts a new daemon process, with the default configuration.
    pub fn start(&self) -> Result<Daemon> {
        self.start_with("")
    }

    pub fn start_with(&self, config: &str) -> Result<Daemon> {
        let config_file = self.folder.join("config.toml");
        fs::write(&config_file, format!("log = \"warn\"\n{config}"))?;
        let mut command = Command::new(&self.program);
        command.arg("--socket").arg(&self.socket).arg("--config").arg(config_file);
        command.arg("--data-dir").arg(self.folder.join("data"));
        let process = Process::serving(&mut command, &self.socket)?;
        Ok(Daemon { process, socket: self.socket.clone() })
    }

    /// Has the kernel forget the files' contents, as after a reboot.
    pub fn drop_page_cache(&self) -> Result {
        for path in self.files()? {
            let file = File::open(path)?;
            file.sync_all()?;
            fadvise(&file, 0, None, Advice::DontNeed)?;
        }
        Ok(())
    }

    fn files(&self) -> Result<Vec<PathBuf>> {
        let (mut files, mut folders) = (Vec::new(), vec![self.folder.join("data")]);
        while let Some(folder) = folders.pop() {
            for entry in fs::read_dir(folder)? {
                let path = entry?.path();
                if path.is_dir() { folders.push(path) } else { files.push(path) }
            }
        }
        Ok(files)
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.folder);
    }
}

/// A running daemon.
pub struct Daemon {
    process: Process,
    pub socket: PathBuf,
}

impl Daemon {
    /// A connection in the binary encoding.
    pub fn client(&self) -> Result<Client> {
        Client::open(&self.socket, Encoding::Binary)
    }

    /// A connection in each of [`Encoding::BOTH`].
    pub fn clients(&self) -> Result<[Client; 2]> {
        let [first, second] = Encoding::BOTH.map(|encoding| Client::open(&self.socket, encoding));
        Ok([first?, second?])
    }

    pub fn resident_bytes(&self) -> Result<u64> {
        self.memory("VmRSS:")
    }

    pub fn peak_bytes(&self) -> Result<u64> {
        self.memory("VmHWM:")
    }

    /// Waits until it uses no processor time. Opening a cache resumes the compaction that a stop cut short.
    pub fn await_quiet(&self) -> Result {
        await_idle(Path::new(&format!("/proc/{}", self.process.0.id())))
    }

    /// The same for its upkeep alone, while apps keep the rest busy.
    pub fn await_quiet_upkeep(&self) -> Result {
        for thread in fs::read_dir(format!("/proc/{}/task", self.process.0.id()))? {
            let thread = thread?.path();
            if fs::read_to_string(thread.join("comm")).is_ok_and(|name| name == "upkeep\n") {
                return await_idle(&thread);
            }
        }
        Err("the daemon has no thread named upkeep".into())
    }

    /// Ends it as a logout or a shutdown would.
    pub fn stop(mut self) -> Result {
        kill_process(Pid::from_child(&self.process.0), Signal::TERM)?;
        let status = self.process.0.wait()?;
        if status.success() {
            Ok(())
        } else {
            Err(format!("the daemon ended with {status}").into())
        }
    }

    fn memory(&self, label: &str) -> Result<u64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.0.id()))?;
        let kib = status.split_whitespace().skip_while(|word| *word != label).nth(1);
        Ok(kib.ok_or("the daemon has ended")?.parse::<u64>()? * 1024)
    }
}

/// Waits until the process or thread with this folder in `/proc` uses no processor time.
fn await_idle(folder: &Path) -> Result {
    let ticks = || -> Result<Vec<String>> {
        let stat = fs::read_to_string(folder.join("stat"))?;
        let (_, fields) = stat.rsplit_once(')').ok_or("cannot read the daemon's times")?;
        Ok(fields.split_whitespace().skip(11).take(2).map(String::from).collect())
    };
    loop {
        let before = ticks()?;
        thread::sleep(Duration::from_millis(300));
        if ticks()? == before {
            return Ok(());
        }
    }
}
