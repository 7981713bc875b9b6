//! Sending to the server, and judging what came of it.

use std::sync::Arc;

#[cfg(feature = "http")]
use crate::http::HttpError;
use crate::transport::{AnyTransport, NotGraphQl, Request, ServerResponse};
use crate::{Error, Result};

/// The app's transport, if it has one.
#[derive(Clone, Default)]
pub(super) struct Server(pub Option<Arc<dyn AnyTransport>>);

/// Statuses below 500 that say nothing against the operation itself.
const TEMPORARY_STATUSES: [u16; 5] = [401, 407, 408, 425, 429];
/// The same, where a server says it in GraphQL.
const TEMPORARY_CODES: [&str; 4] = ["UNAUTHENTICATED", "UNAUTHORIZED", "RATE_LIMITED", "THROTTLED"];

impl Server {
    pub fn transport(&self) -> Result<&dyn AnyTransport> {
        let missing =
            || Error::Usage("this needs a server, and the client has no transport".into());
        self.0.as_deref().ok_or_else(missing)
    }

    pub async fn send(&self, request: Request) -> Result<ServerResponse> {
        self.transport()?.send_boxed(request).await.map_err(|error| Error::Transport(error.into()))
    }
}

/// Whether the same request may succeed later: the network or the server is down, or the login has
/// expired.
pub(super) fn is_temporary_failure(outcome: &Result<ServerResponse>) -> bool {
    match outcome {
        Ok(response) => is_temporary_refusal(response),
        // A success or a redirect that is not GraphQL usually comes from a captive portal.
        Err(error) => {
            status_of(error).is_none_or(|status| status < 400 || is_temporary_status(status))
        }
    }
}

/// The same, where the server has answered in GraphQL.
pub(super) fn is_temporary_refusal(response: &ServerResponse) -> bool {
    let mut codes = response.errors.iter().filter_map(|error| error.code());
    let has_temporary_code = codes.any(|code| TEMPORARY_CODES.contains(&code));
    let has_temporary_status = response.status.is_some_and(is_temporary_status);
    (has_temporary_status || has_temporary_code) && response.has_only_errors()
}

fn is_temporary_status(status: u16) -> bool {
    status >= 500 || TEMPORARY_STATUSES.contains(&status)
}

/// Whether a mutation may have run, although its outcome does not say what it changed.
pub(super) fn is_result_unknown(outcome: &Result<ServerResponse>) -> bool {
    match outcome {
        Ok(response) => {
            let has_crashed = response.status >= Some(500) && response.has_only_errors();
            has_crashed || response.has_lost_result()
        }
        Err(error) if was_never_sent(error) => false,
        Err(error) => status_of(error).is_none_or(|status| !(400..500).contains(&status)),
    }
}

/// The HTTP status of an answer that was not GraphQL.
fn status_of(error: &Error) -> Option<u16> {
    #[cfg(feature = "http")]
    if let Some(HttpError::NotGraphQl { status, .. }) = cause(error) {
        return Some(*status);
    }
    cause::<NotGraphQl>(error).map(|answer| answer.status)
}

fn was_never_sent(error: &Error) -> bool {
    #[cfg(feature = "http")]
    match cause(error) {
        Some(HttpError::Header(_)) => return true,
        Some(HttpError::Network(cause)) => return cause.is_connect(),
        _ => {}
    }
    !matches!(error, Error::Transport(_))
}

/// Finds an error of this type in a transport's error, or among its sources.
fn cause<T: std::error::Error + 'static>(error: &Error) -> Option<&T> {
    let Error::Transport(first) = error else { return None };
    let first: &(dyn std::error::Error + 'static) = first.as_ref();
    std::iter::successors(Some(first), |error| error.source()).find_map(|it| it.downcast_ref())
}
