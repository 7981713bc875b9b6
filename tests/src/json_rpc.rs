//! A bare JSON-RPC client. Unlike the real ones it never reconnects, so it hides no fault.

use std::fmt::Display;
use std::io::{self, BufRead as _, BufReader, Write as _};
use std::os::unix::net::UnixStream;
use std::path::Path;

use serde_json::Value;

use crate::PATIENCE;

/// One connection. Parameters are JSON text, or a `Value`.
#[derive(Debug)]
pub struct JsonRpc {
    reader: BufReader<UnixStream>,
    /// The messages that came while another was awaited, oldest first.
    pub skipped: Vec<Value>,
    last_id: u64,
}

impl JsonRpc {
    /// Connects to a daemon that is running.
    pub fn connect(socket: &Path) -> Self {
        Self::over(UnixStream::connect(socket).expect("connecting"))
    }

    /// Uses a socket that is connected already.
    pub fn over(stream: UnixStream) -> Self {
        stream.set_read_timeout(Some(PATIENCE)).expect("setting a timeout");
        stream.set_write_timeout(Some(PATIENCE)).expect("setting a timeout");
        Self { reader: BufReader::new(stream), skipped: Vec::new(), last_id: 0 }
    }

    /// The socket, for sending what is no single request.
    pub fn stream(&self) -> &UnixStream {
        self.reader.get_ref()
    }

    /// Sends a request, and returns its id.
    pub fn send(&mut self, method: &str, params: impl Display) -> io::Result<u64> {
        self.last_id += 1;
        let id = self.last_id;
        let line =
            format!(r#"{{"jsonrpc":"2.0","id":{id},"method":"{method}","params":{params}}}"#);
        self.stream().write_all((line + "\n").as_bytes()).map(|()| id)
    }

    /// The next whole line from the socket.
    pub fn line(&mut self) -> io::Result<String> {
        let mut line = String::new();
        self.reader.read_line(&mut line)?;
        if line.ends_with('\n') { Ok(line) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }

    /// The first message that `is_wanted` picks, be it one that was skipped or one yet to come.
    pub fn receive(&mut self, is_wanted: impl Fn(&Value) -> bool) -> io::Result<Value> {
        if let Some(at) = self.skipped.iter().position(&is_wanted) {
            return Ok(self.skipped.remove(at));
        }
        loop {
            let message = serde_json::from_str(&self.line()?).expect("a line of JSON");
            if is_wanted(&message) {
                return Ok(message);
            }
            self.skipped.push(message);
        }
    }

    /// The next message that is no notification.
    pub fn response(&mut self) -> io::Result<Value> {
        self.receive(|message| message.get("method").is_none())
    }

    /// The whole response to a request, be it a result or an error.
    pub fn ask(&mut self, method: &str, params: impl Display) -> io::Result<Value> {
        let id = self.send(method, params)?;
        self.receive(|message| message["id"] == id)
    }

    /// The result of a request that was sent earlier, and must succeed.
    #[track_caller]
    pub fn result(&mut self, id: u64) -> Value {
        let mut response = self.receive(|message| message["id"] == id).expect("a response");
        assert!(response.get("result").is_some(), "the request failed: {response}");
        response["result"].take()
    }

    /// The result of a request that must succeed.
    #[track_caller]
    pub fn call(&mut self, method: &str, params: impl Display) -> Value {
        let id = self.send(method, params).expect("sending");
        self.result(id)
    }

    /// The message of an error that must be of this `kind`.
    #[track_caller]
    pub fn refused(&mut self, method: &str, params: impl Display, kind: &str) -> String {
        let response = self.ask(method, params).expect("a response");
        let error = &response["error"];
        assert!(error["data"]["kind"] == kind, "{method} gave {:.300}", response.to_string());
        error["message"].as_str().expect("a message").to_owned()
    }
}
