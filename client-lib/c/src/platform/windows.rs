use std::ffi::{c_int, c_void};
use std::io;
use std::os::windows::io::{AsRawHandle as _, FromRawHandle as _, OwnedHandle};
use std::ptr::null;

use windows_sys::Win32::Foundation::{FALSE, TRUE};
use windows_sys::Win32::System::Threading::{CreateEventW, ResetEvent, SetEvent};

/// A manual-reset event, so that a wait does not lower it.
pub struct Signal(OwnedHandle);

impl Signal {
    pub fn new() -> io::Result<Self> {
        let manual_reset = TRUE;
        let raised = FALSE;
        // SAFETY: both pointers may be null.
        let event = unsafe { CreateEventW(null(), manual_reset, raised, null()) };
        if event.is_null() {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the handle is new, so nothing else owns it.
        Ok(Self(unsafe { OwnedHandle::from_raw_handle(event) }))
    }

    pub fn raise(&self) {
        // SAFETY: the handle is open for as long as `self` lives.
        unsafe { SetEvent(self.handle()) };
    }

    pub fn lower(&self) {
        // SAFETY: as in `raise`.
        unsafe { ResetEvent(self.handle()) };
    }

    pub fn descriptor(&self) -> c_int {
        -1
    }

    pub fn handle(&self) -> *mut c_void {
        self.0.as_raw_handle()
    }
}
