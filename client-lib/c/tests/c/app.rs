//! An app on the C functions, with JSON values in place of pointers.

use std::ffi::{CStr, CString, c_char};
use std::os::fd::BorrowedFd;
use std::ptr::{null, null_mut};

use gqlcache::*;
use gqlcache_tests::{Daemon, PATIENCE};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use serde_json::{Value, json};

pub const BOOK: &str = "{ book { id title } }";
pub const RENAME: &str = "mutation($title: String) { rename(title: $title) { id title } }";

pub fn book(title: &str) -> Value {
    json!({"__typename": "Book", "id": "1", "title": title})
}

/// The parameters of a `put` that gives the book this title.
pub fn put(title: &str) -> Value {
    json!({"query": BOOK, "data": {"book": book(title)}})
}

/// The parameters of a mutation that gives the book this title, optimistically.
pub fn rename(title: &str) -> Value {
    json!({"query": RENAME, "variables": {"title": title}, "optimisticData": {"rename": book(title)}})
}

type Start = unsafe extern "C" fn(
    *const GqlcacheClient,
    *const c_char,
    *mut u64,
    *mut *mut c_char,
) -> GqlcacheStatus;

pub struct App(pub *mut GqlcacheClient);

impl App {
    pub fn open(daemon: &Daemon) -> Self {
        Self::with(daemon, json!({})).unwrap()
    }

    pub fn with(daemon: &Daemon, mut options: Value) -> Result<Self, Value> {
        options["namespace"] = "c".into();
        options["socket"] = daemon.socket().to_str().into();
        options["timeoutMs"] = json!(PATIENCE.as_millis());
        options["deadlineMs"] = json!(PATIENCE.as_millis());
        let (mut client, mut error) = (null_mut(), null_mut());
        unsafe { gqlcache_open(c(options).as_ptr(), &mut client, &mut error) };
        take(error).map_or_else(|| Ok(Self(client)), Err)
    }

    pub fn call(&self, method: &str, params: Value) -> Value {
        let mut out = null_mut();
        let status =
            unsafe { gqlcache_call(self.0, c(method).as_ptr(), c(params).as_ptr(), &mut out) };
        let result = take(out).unwrap();
        assert_eq!(status, GqlcacheStatus::Ok, "{method}: {result}");
        result
    }

    pub fn call_async(&self, method: &str, params: Value) -> u64 {
        let (method, params, mut id) = (c(method), c(params), 0);
        unsafe {
            gqlcache_call_async(self.0, method.as_ptr(), params.as_ptr(), &mut id, null_mut())
        };
        id
    }

    pub fn start(&self, function: Start, params: Value) -> u64 {
        self.try_start(function, params).unwrap()
    }

    pub fn try_start(&self, function: Start, params: Value) -> Result<u64, Value> {
        let (mut id, mut error) = (0, null_mut());
        unsafe { function(self.0, c(params).as_ptr(), &mut id, &mut error) };
        take(error).map_or(Ok(id), Err)
    }

    /// The book's title in the cache, optimistic layers included.
    pub fn title(&self) -> Value {
        self.call("get", json!({"query": BOOK, "optimistic": true}))["data"]["book"]["title"].take()
    }

    pub fn respond(&self, request: &Value, status: i32, headers: &str, body: impl ToString) {
        let (id, headers, body) = (request["id"].as_u64().unwrap(), c(headers), c(body));
        let outcome = unsafe {
            gqlcache_respond(self.0, id, status, headers.as_ptr(), body.as_ptr(), null_mut())
        };
        assert_eq!(outcome, GqlcacheStatus::Ok);
    }

    pub fn respond_with(&self, request: &Value, data: Value) {
        self.respond(request, 200, "", json!({"data": data}));
    }

    pub fn fail(&self, request: &Value) {
        unsafe { gqlcache_fail(self.0, request["id"].as_u64().unwrap(), null()) };
    }

    /// The events that are there already.
    pub fn unread(&self) -> Vec<Value> {
        std::iter::from_fn(|| take(unsafe { gqlcache_next_event(self.0) })).collect()
    }

    /// Waits on the descriptor for the next event, whatever the connection does meanwhile.
    pub fn next(&self) -> Value {
        let descriptor = unsafe { BorrowedFd::borrow_raw(gqlcache_fd(self.0)) };
        let patience = Timespec::try_from(PATIENCE).unwrap();
        loop {
            let ready = poll(&mut [PollFd::new(&descriptor, PollFlags::IN)], Some(&patience));
            assert_ne!(ready, Ok(0), "no event came");
            match take(unsafe { gqlcache_next_event(self.0) }) {
                Some(event) if !event["event"].as_str().unwrap().ends_with("connected") => {
                    return event;
                }
                _ => {}
            }
        }
    }

    /// The next event, which must have this name.
    #[track_caller]
    pub fn expect(&self, name: &str) -> Value {
        let event = self.next();
        assert_eq!(event["event"], name, "{event}");
        event
    }

    /// Skips events up to one that passes `test`.
    pub fn until(&self, test: impl Fn(&Value) -> bool) -> Value {
        std::iter::repeat_with(|| self.next()).find(test).unwrap()
    }
}

impl Drop for App {
    fn drop(&mut self) {
        unsafe { gqlcache_close(self.0) };
    }
}

/// The GraphQL request in a `request` event.
pub fn body(request: &Value) -> Value {
    serde_json::from_str(request["body"].as_str().unwrap()).unwrap()
}

fn c(text: impl ToString) -> CString {
    CString::new(text.to_string()).unwrap()
}

fn take(text: *mut c_char) -> Option<Value> {
    let parse = || serde_json::from_slice(unsafe { CStr::from_ptr(text) }.to_bytes()).unwrap();
    let value = (!text.is_null()).then(parse);
    unsafe { gqlcache_free(text) };
    value
}
