//! Running the binary, and playing an app beside it.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::{env, fs, thread};

use gqlcache_tests::{Daemon, JsonRpc, PATIENCE, binary, wait_until};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::terminal::Terminal;

pub const BOOK: &str = "query Book($id: ID!) { book(id: $id) { id title __typename } }";
const BINARY: &str = env!("CARGO_BIN_EXE_gqlcache");

/// One user's desktop: a home folder, a daemon, and a shell whose `gqlcache` finds no other.
pub struct Desk {
    pub daemon: Daemon,
}

/// A run that has ended.
#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

/// A run that goes on until it is dropped.
pub struct Live {
    child: Child,
    /// Of stdout and stderr, each in its order.
    lines: Receiver<String>,
}

/// An app with a cache open.
pub struct App(JsonRpc);

impl Desk {
    pub fn new() -> Self {
        Self { daemon: Daemon::start() }
    }

    pub fn without_daemon() -> Self {
        Self { daemon: Daemon::builder().stopped() }
    }

    /// With the cache `shop`, in which the app `till` has put books 1 and 2.
    pub fn with_books() -> (Self, App) {
        let desk = Self::new();
        let mut app = desk.app(json!({"namespace": "shop", "app": "till"}));
        app.put_book("1", "Dune");
        app.put_book("2", "Middlemarch");
        (desk, app)
    }

    pub fn app(&self, open: Value) -> App {
        let mut app = App(JsonRpc::connect(&self.daemon.socket()));
        app.call("open", open);
        app
    }

    /// Writes a file in the folder where commands run.
    pub fn file(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.daemon.dir().join(name), bytes).unwrap();
    }

    /// Writes the configuration that a daemon reads if it is given none.
    pub fn user_config(&self, toml: &str) {
        let home =
            if cfg!(target_os = "macos") { "Library/Application Support" } else { ".config" };
        let dir = self.daemon.dir().join(home).join("gqlcache");
        fs::create_dir_all(&dir).unwrap();
        fs::write(dir.join("config.toml"), toml).unwrap();
    }

    /// `gqlcache` with the words of a shell line, in which `BOOK` stands for that query.
    pub fn command(&self, line: &str) -> Command {
        let words = shlex::split(line).unwrap();
        let mut command = self.program(BINARY);
        command.args(words.iter().map(|word| if word == "BOOK" { BOOK } else { word }));
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        self.pipe("", line)
    }

    pub fn pipe(&self, stdin: impl AsRef<[u8]>, line: &str) -> Ran {
        Ran::of(&mut self.command(line), stdin.as_ref())
    }

    /// The stdout of a run that must succeed.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        self.run(line).exits(0).out
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        self.run(&format!("{line} --json")).exits(0).json()
    }

    /// The cells of what a run prints into a pipe.
    #[track_caller]
    pub fn rows(&self, line: &str) -> Vec<Vec<String>> {
        self.ok(line).lines().map(|row| row.split('\t').map(String::from).collect()).collect()
    }

    /// Runs a shell line on a terminal 80 columns wide. All that it shows is in `out`.
    pub fn terminal(&self, line: &str, typed: &str) -> Ran {
        let mut shell = self.program("sh");
        shell.args(["-c", &line.replace("gqlcache", "\"$GQLCACHE\"")]).env("GQLCACHE", BINARY);
        let mut terminal = Terminal::start(shell, 24, 80);
        if !typed.is_empty() {
            terminal.type_keys(typed);
        }
        let code = terminal.exit_code();
        let shown = String::from_utf8(terminal.received().bytes.clone()).unwrap();
        Ran { code, out: shown.replace("\r\n", "\n"), err: String::new() }
    }

    pub fn live(&self, line: &str) -> Live {
        let (reader, writer) = std::io::pipe().unwrap();
        let child = self.command(line).stdout(writer.try_clone().unwrap()).stderr(writer).spawn();
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            BufReader::new(reader).lines().map_while(Result::ok).try_for_each(|l| sender.send(l))
        });
        Live { child: child.unwrap(), lines }
    }

    fn program(&self, program: &str) -> Command {
        let stand_ins = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/bin");
        let own = [stand_ins, binary("gqlcached").with_file_name("")];
        let inherited = env::var_os("PATH").unwrap();
        let path = env::join_paths(own.into_iter().chain(env::split_paths(&inherited))).unwrap();
        let mut command = Command::new(program);
        command.current_dir(self.daemon.dir()).env_clear().env("PATH", path);
        command.env("HOME", self.daemon.dir());
        command.env("GQLCACHE_SOCKET", self.daemon.socket());
        command.env("XDG_RUNTIME_DIR", self.daemon.dir());
        command
    }
}

impl Ran {
    pub fn of(command: &mut Command, stdin: &[u8]) -> Self {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        // A command that has no use for its input may have ended already.
        let _ = child.stdin.take().unwrap().write_all(stdin);
        let output = child.wait_with_output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
        Self { code: output.status.code().expect("no signal ends it"), out, err }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{self:#?}");
        self
    }

    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(self.out.contains(text), "no {text:?} on stdout: {self:#?}");
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.err.contains(text), "no {text:?} on stderr: {self:#?}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error}: {self:#?}"))
    }
}

impl Live {
    #[track_caller]
    pub fn line(&self) -> String {
        self.lines.recv_timeout(PATIENCE).expect("another line")
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.line()).unwrap()
    }

    /// The next line, if it is there already.
    pub fn waiting(&self) -> Option<String> {
        self.lines.try_recv().ok()
    }

    /// Sends what Ctrl-C does.
    pub fn interrupt(&self) {
        kill_process(Pid::from_child(&self.child), Signal::INT).unwrap();
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        wait_until("gqlcache exits", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap().code()
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl App {
    #[track_caller]
    pub fn call(&mut self, method: &str, params: Value) -> Value {
        self.0.call(method, params)
    }

    pub fn put_book(&mut self, id: &str, title: &str) {
        let data = json!({"book": {"__typename": "Book", "id": id, "title": title}});
        self.call("put", json!({"query": BOOK, "variables": {"id": id}, "data": data}));
    }

    /// Queues a mutation, and returns its id.
    pub fn enqueue_rename(&mut self, id: &str, title: &str) -> String {
        let query = "mutation Rename($id: ID!, $title: String!) { renameBook(id: $id, title: $title) { id } }";
        let queued =
            self.call("enqueue", json!({"query": query, "variables": {"id": id, "title": title}}));
        queued["id"].as_str().unwrap().to_owned()
    }

    /// Claims the first mutation that waits, and reports that the server refused it.
    pub fn fail_first(&mut self, message: &str) {
        let lease = self.call("claim", json!({}))["lease"].take();
        self.call("complete", json!({"lease": lease, "errors": [{"message": message}]}));
    }

    /// The status of a book.
    pub fn get_book(&mut self, id: &str) -> Value {
        self.call("get", json!({"query": BOOK, "variables": {"id": id}}))["status"].take()
    }
}

/// Text that hardly compresses.
pub fn noise(bytes: usize) -> String {
    let mut hasher = DefaultHasher::new();
    let mut word = |index: usize| {
        (bytes, index).hash(&mut hasher);
        format!("{:016x}", hasher.finish())
    };
    (0..bytes / 16).map(&mut word).collect()
}

/// One member of each object in an array.
pub fn pluck(array: &Value, pointer: &str) -> Value {
    array.as_array().unwrap().iter().map(|item| item.pointer(pointer).cloned()).collect()
}
