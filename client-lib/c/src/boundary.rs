//! Passes text, failures and panics between C and Rust.

use std::ffi::{CStr, CString, c_char};
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;

use gqlcache_client::{Error, GraphQlError};
use serde::Serialize;

use crate::GqlcacheStatus;

#[derive(Debug, Serialize)]
pub struct Failure {
    kind: &'static str,
    message: String,
    /// The server's errors, for the kind "graphql".
    #[serde(skip_serializing_if = "Vec::is_empty")]
    errors: Vec<GraphQlError>,
}

const INVALID_ARGUMENT: &str = "invalid_argument";
const UNAVAILABLE: &str = "unavailable";
const INTERNAL: &str = "internal";

impl Failure {
    pub fn argument(name: &str, cause: impl Display) -> Self {
        Self::new(INVALID_ARGUMENT, format!("`{name}`: {cause}"))
    }

    pub fn internal() -> Self {
        Self::new(INTERNAL, "libgqlcache panicked; its message is on stderr".to_owned())
    }

    pub fn is_unavailable(&self) -> bool {
        self.kind == UNAVAILABLE
    }

    fn new(kind: &'static str, message: String) -> Self {
        Self { kind, message, errors: Vec::new() }
    }

    fn status(&self) -> GqlcacheStatus {
        match self.kind {
            INVALID_ARGUMENT => GqlcacheStatus::InvalidArgument,
            UNAVAILABLE => GqlcacheStatus::Unavailable,
            INTERNAL => GqlcacheStatus::Internal,
            _ => GqlcacheStatus::Refused,
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        let kind = match error {
            Error::GraphQl(errors) => return Self { kind: "graphql", message, errors },
            Error::Refused(refusal) => refusal.kind.as_str(),
            Error::Unsupported(_) => "invalid_request",
            Error::Usage(_) => INVALID_ARGUMENT,
            Error::Transport(_) => "network",
            Error::NotCached => "not_cached",
            Error::Purged => "purged",
            Error::Dismissed => "dismissed",
            Error::OutcomeUnknown => "outcome_unknown",
            _ if error.is_unavailable() => UNAVAILABLE,
            _ => INTERNAL,
        };
        Self::new(kind, message)
    }
}

/// Runs a function's body, and hands its text or its failure to C.
pub fn guard(
    out: Option<&mut *mut c_char>,
    body: impl FnOnce() -> Result<Option<String>, Failure>,
) -> GqlcacheStatus {
    let outcome = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|_| Err(Failure::internal()));
    let (status, text) = match outcome {
        Ok(text) => (GqlcacheStatus::Ok, text),
        Err(failure) => (failure.status(), serde_json::to_string(&failure).ok()),
    };
    if let Some(out) = out {
        *out = text.map_or(null_mut(), to_c);
    }
    status
}

/// Runs the body of a function that has no way to report a panic.
pub fn or_fallback<T>(fallback: T, body: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or(fallback)
}

pub fn required<T>(argument: Option<T>, name: &str) -> Result<T, Failure> {
    argument.ok_or_else(|| Failure::argument(name, "must not be NULL"))
}

/// Returns `None` for NULL.
///
/// # Safety
///
/// `pointer` is null, or leads to a NUL-terminated string that lasts for `'a`.
pub unsafe fn bytes<'a>(pointer: *const c_char) -> Option<&'a [u8]> {
    (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }.to_bytes())
}

/// A required argument, which must be UTF-8.
///
/// # Safety
///
/// As for [`bytes`].
pub unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Result<&'a str, Failure> {
    let bytes = required(unsafe { bytes(pointer) }, name)?;
    str::from_utf8(bytes).map_err(|cause| Failure::argument(name, cause))
}

/// This cannot fail, because JSON writes NUL as an escape.
pub fn to_c(json: String) -> *mut c_char {
    CString::new(json).unwrap_or_default().into_raw()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status() {
        let mut out = null_mut();
        assert_eq!(guard(Some(&mut out), || panic!("on purpose")), GqlcacheStatus::Internal);
        let failure = unsafe { CString::from_raw(out) };
        assert!(failure.to_str().unwrap().starts_with(r#"{"kind":"internal""#));
    }
}
