use std::ffi::{c_int, c_void};
use std::io::{self, Read as _, Write as _};
use std::os::fd::AsRawFd as _;
use std::os::unix::net::UnixStream;

/// A socket that holds one byte while it is raised.
pub struct Signal {
    reader: UnixStream,
    writer: UnixStream,
}

impl Signal {
    pub fn new() -> io::Result<Self> {
        let (reader, writer) = UnixStream::pair()?;
        reader.set_nonblocking(true)?;
        Ok(Self { reader, writer })
    }

    pub fn raise(&self) {
        let _ = (&self.writer).write(&[0]);
    }

    pub fn lower(&self) {
        let _ = (&self.reader).read(&mut [0]);
    }

    pub fn descriptor(&self) -> c_int {
        self.reader.as_raw_fd()
    }

    pub fn handle(&self) -> *mut c_void {
        std::ptr::null_mut()
    }
}
