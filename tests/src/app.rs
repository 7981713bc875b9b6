//! Starting the demo's apps, and talking to them.

use std::io::{BufRead as _, BufReader, Write as _};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};

use serde_json::Value;

use crate::{PATIENCE, World};

/// An app in a process of its own: a role of the `demo` binary. Dropping it kills it.
pub struct App {
    child: Child,
    lines: Receiver<String>,
}

impl App {
    /// Starts an app that will `query`, `watch` or `mutate`, and waits until it has connected.
    pub fn start(
        demo: &Path,
        world: &World,
        action: &str,
        document: &str,
        variables: &Value,
    ) -> Self {
        Self::spawn(demo, world, "app", &[action, document, &variables.to_string()])
    }

    /// Starts an app that edits the books through the queue, as it is [asked](Self::ask) to.
    pub fn editor(demo: &Path, world: &World) -> Self {
        Self::spawn(demo, world, "editor", &[])
    }

    fn spawn(demo: &Path, world: &World, role: &str, args: &[&str]) -> Self {
        let mut command = Command::new(demo);
        command.arg(role).arg(world.daemon.socket()).arg(world.server.address().to_string());
        command.args(args);
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("an app");
        let output = BufReader::new(child.stdout.take().expect("its output"));
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            output.lines().map_while(Result::ok).try_for_each(|l| sender.send(l))
        });
        let app = Self { child, lines };
        app.report();
        app
    }

    /// Its process id.
    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Tells it to go.
    pub fn go(&self) -> &Self {
        self.tell(&Value::Null)
    }

    /// Gives an editor a command, and leaves its answer for [`report`](Self::report).
    pub fn tell(&self, command: &Value) -> &Self {
        let mut input = self.child.stdin.as_ref().expect("its input");
        writeln!(input, "{command}").expect("the app is running");
        self
    }

    /// Gives an editor a command, and returns its answer.
    pub fn ask(&self, command: &Value) -> Value {
        self.tell(command).report()
    }

    /// Its next response: an object with `source` (`cache` or `network`), `ms` and `data`.
    pub fn report(&self) -> Value {
        let line = self.lines.recv_timeout(PATIENCE).expect("a report from the app");
        serde_json::from_str(&line).expect("a report in JSON")
    }
}

impl Drop for App {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
