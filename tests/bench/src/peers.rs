//! Runs the scripts in `peers/`, each at most once for a figure.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::Result;
use crate::client::NAMESPACE;
use crate::samples::Samples;
use crate::workload::{self, LISTS};

/// The JavaScript peers, over the smaller store's data.
pub struct Peers {
    scripts: PathBuf,
    folder: PathBuf,
    results: HashMap<&'static str, Figures>,
}

type Figures = HashMap<String, Vec<f64>>;

/// How many processes are started for a figure that each can give only once.
const STARTS: usize = 7;

impl Peers {
    /// Writes the workload to `folder`, for the scripts to read.
    pub fn new(scripts: PathBuf, folder: &Path) -> Result<Self> {
        let responses: String =
            (0..LISTS).map(|n| format!("{}\n", workload::list(n).response)).collect();
        fs::write(folder.join("responses.jsonl"), responses)?;
        fs::write(folder.join("query.graphql"), workload::LIST)?;
        Ok(Self { scripts, folder: folder.into(), results: HashMap::new() })
    }

    /// Apollo's `write`, `firstRead` or `repeatedRead`.
    pub fn apollo(&mut self, figure: &str) -> Result<Samples> {
        self.figure("apollo.js", figure, 1, &[])
    }

    pub fn urql_first_read(&mut self) -> Result<Samples> {
        self.figure("urql.js", "firstRead", 1, &[])
    }

    /// The size of Apollo's snapshot.
    pub fn blob_bytes(&mut self) -> Result<u64> {
        self.apollo("write")?;
        Ok(self.folder.join("snapshot.json").metadata()?.len())
    }

    /// A new process's time to restore that snapshot and read one query.
    pub fn restore(&mut self) -> Result<Samples> {
        self.blob_bytes()?;
        self.figure("restore.js", "firstResult", STARTS, &[])
    }

    /// A figure of new Apollo apps, which `render.js` starts.
    pub fn render(&mut self, socket: &Path, figure: &str) -> Result<Samples> {
        self.figure("render.js", figure, 1, &[&socket.to_string_lossy(), NAMESPACE])
    }

    /// A figure of new pages in Chromium.
    pub fn browser(&mut self, socket: &Path, figure: &str) -> Result<Samples> {
        self.figure("browser.js", figure, 1, &[&socket.to_string_lossy()])
    }

    /// Each run gets the number of a different list, and then `args`.
    fn figure(
        &mut self,
        script: &'static str,
        name: &str,
        runs: usize,
        args: &[&str],
    ) -> Result<Samples> {
        if !self.results.contains_key(script) {
            let mut figures = Figures::new();
            for n in workload::scattered(runs, LISTS) {
                for (name, micros) in self.run(script, n, args)? {
                    figures.entry(name).or_default().extend(micros);
                }
            }
            self.results.insert(script, figures);
        }
        let micros = self.results[script].get(name).ok_or(format!("{script} gave no {name}"))?;
        Ok(Samples::from_micros(micros.clone()))
    }

    fn run(&self, script: &str, n: usize, args: &[&str]) -> Result<Figures> {
        let mut command = Command::new("node");
        command.arg(self.scripts.join(script)).arg(n.to_string()).args(args);
        command.current_dir(&self.folder).env("NODE_ENV", "production").stderr(Stdio::inherit());
        let output = command.output().map_err(|error| format!("cannot run node: {error}"))?;
        if !output.status.success() {
            return Err(format!("{script} ended with {}", output.status).into());
        }
        Ok(serde_json::from_slice(&output.stdout)?)
    }
}
