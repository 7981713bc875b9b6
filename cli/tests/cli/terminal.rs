//! A real pseudo-terminal, with an emulator that keeps what its screen shows.

use std::io::{Read, Write};
use std::num::NonZeroU16;
use std::process::{Child, Command};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};

use gqlcache_tests::wait_until;
use pty_process::Size;
use pty_process::blocking::{self, Pty};
use rustix::process::Pid;

pub const DOWN: &str = "\x1b[B";
pub const PAGE_DOWN: &str = "\x1b[6~";

/// A program on a terminal. Dropping it kills the program, and prints the screen after a panic.
pub struct Terminal {
    child: Child,
    pty: Arc<Pty>,
    received: Arc<Mutex<Received>>,
    reader: Option<JoinHandle<()>>,
}

pub struct Received {
    pub bytes: Vec<u8>,
    pub emulator: vt100::Parser,
}

impl Terminal {
    pub fn start(mut command: Command, rows: u16, columns: u16) -> Self {
        let (pty, pts) = blocking::open().unwrap();
        pty.resize(Size::new(rows, columns)).unwrap();
        command.env("TERM", "xterm");
        let child = blocking::Command::from(command).spawn(pts).unwrap();

        let emulator = vt100::Parser::new(cells(rows), cells(columns), 0);
        let received = Arc::new(Mutex::new(Received { bytes: Vec::new(), emulator }));
        let pty = Arc::new(pty);
        let reader = thread::spawn({
            let (pty, received) = (pty.clone(), received.clone());
            move || {
                let mut buffer = [0; 4096];
                while let Ok(length @ 1..) = (&*pty).read(&mut buffer) {
                    let mut received = received.lock().unwrap();
                    received.bytes.extend(&buffer[..length]);
                    received.emulator.process(&buffer[..length]);
                }
            }
        });
        Self { child, pty, received, reader: Some(reader) }
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub fn type_keys(&self, keys: &str) -> &Self {
        (&*self.pty).write_all(keys.as_bytes()).unwrap();
        self
    }

    pub fn resize(&self, rows: u16, columns: u16) -> &Self {
        self.received().emulator.screen_mut().set_size(cells(rows), cells(columns));
        self.pty.resize(Size::new(rows, columns)).unwrap();
        self
    }

    /// Waits until a line of the screen holds `text`. Any run of spaces counts as one.
    #[track_caller]
    pub fn shows(&self, text: &str) -> &Self {
        wait_until(&format!("the screen shows {text:?}"), || self.is_showing(text));
        self
    }

    pub fn is_showing(&self, text: &str) -> bool {
        let squeezed = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
        self.screen().iter().any(|line| squeezed(line).contains(text))
    }

    /// Waits until the program has ended and all its output is read, and returns its exit code.
    #[track_caller]
    pub fn exit_code(&mut self) -> i32 {
        wait_until("the program exits", || self.child.try_wait().unwrap().is_some());
        self.reader.take().unwrap().join().unwrap();
        self.child.wait().unwrap().code().expect("no signal ends it")
    }

    pub fn received(&self) -> MutexGuard<'_, Received> {
        self.received.lock().unwrap()
    }

    fn screen(&self) -> Vec<String> {
        self.received().emulator.screen().rows(0, u16::MAX).collect()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if thread::panicking() && !self.received.is_poisoned() {
            eprintln!("--- the screen ---\n{}", self.screen().join("\n"));
        }
    }
}

fn cells(count: u16) -> NonZeroU16 {
    count.try_into().unwrap()
}
