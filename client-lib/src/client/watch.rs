//! Following the cache, and the client itself.

use std::fmt;
use std::future::poll_fn;
use std::marker::PhantomData;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures_core::Stream;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::base::mailbox::Mailbox;
use crate::protocol::{self, Status};
use crate::session::Subscription;
use crate::{Change, Client, Event, Fragment, Json, Operation, Result};

/// The states of something in the cache: the present one, then each change. Also a [`Stream`].
///
/// It never fetches; [`Client::watch_query`] does. A slow reader gets the latest state, not every
/// step. It outlives daemons, and ends when dropped. If at first there is no daemon, or the cache
/// cannot be opened, it gives that error once and then waits. If the daemon refuses the watch itself
/// it gives that error, and ends.
///
/// ```
/// use gqlcache_client::Status;
///
/// # gqlcache_tests::example(async |world| { let (client, other_app) = (world.client(), world.client());
/// let mut theme = client.watch_value::<String>("theme");
/// assert_eq!(theme.next().await.unwrap()?.status, Status::Miss);
///
/// other_app.set_value("theme", "dark").await?;
/// assert_eq!(theme.next().await.unwrap()?.data.unwrap(), "dark");
/// # Ok(()) });
/// ```
#[must_use = "a watch ends when it is dropped"]
pub struct Watch<T = Value> {
    subscription: Subscription,
    last: Option<(Status, Option<Json>)>,
    _client: Client,
    _data: PhantomData<fn() -> T>,
}

/// What happens to a client, from [`Client::events`]. Also a [`Stream`].
///
/// A slow reader gets the latest event of each kind.
pub struct Events(Arc<Mailbox<Event>>);

impl Client {
    /// Follows what [`get`](Self::get) would answer.
    pub fn watch<T>(&self, query: impl Into<Operation<T>>) -> Watch<T> {
        self.follow(query.into().into_spec().map(|spec| spec.watch()))
    }

    /// Follows a fragment of one object.
    pub fn watch_fragment<T>(&self, fragment: impl Into<Fragment<T>>) -> Watch<T> {
        self.follow(fragment.into().into_spec().map(|spec| spec.watch()))
    }

    /// Follows a named value.
    pub fn watch_value<T>(&self, name: &str) -> Watch<T> {
        self.watch_raw(protocol::Watch { value: Some(name.to_owned()), ..Default::default() })
    }

    /// Follows whatever the protocol's own parameters name.
    pub fn watch_raw<T>(&self, params: protocol::Watch) -> Watch<T> {
        self.follow(Ok(params))
    }

    /// The client's events from now on.
    pub fn events(&self) -> Events {
        Events(self.session().listen())
    }

    fn follow<T>(&self, params: Result<protocol::Watch>) -> Watch<T> {
        let subscription = self.session().subscribe(params);
        Watch { subscription, last: None, _client: self.clone(), _data: PhantomData }
    }
}

impl<T: DeserializeOwned> Watch<T> {
    /// The next state. Dropping the future loses none.
    pub async fn next(&mut self) -> Option<Result<Change<T>>> {
        poll_fn(|cx| Pin::new(&mut *self).poll_next(cx)).await
    }
}

impl<T: DeserializeOwned> Stream for Watch<T> {
    type Item = Result<Change<T>>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        while let Some(state) = ready!(self.subscription.states.poll_next(cx)) {
            let change = state?.change;
            let state = Some((change.status, change.data.clone()));
            // Reconnecting is no change in itself.
            if change.cause.is_some() || state != self.last {
                self.last = state;
                return Poll::Ready(Some(change.parse()));
            }
        }
        Poll::Ready(None)
    }
}

impl<T> fmt::Debug for Watch<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch").finish_non_exhaustive()
    }
}

impl Events {
    /// The next event. Dropping the future loses none.
    pub async fn next(&mut self) -> Option<Event> {
        self.0.next().await
    }
}

impl Stream for Events {
    type Item = Event;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Event>> {
        self.0.poll_next(cx)
    }
}

impl fmt::Debug for Events {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Events").finish_non_exhaustive()
    }
}
