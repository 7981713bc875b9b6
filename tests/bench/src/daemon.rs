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
    program: PathBuf,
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
        let ticks = || -> Result<Vec<String>> {
            let stat = fs::read_to_string(format!("/proc/{}/stat", self.process.0.id()))?;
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
