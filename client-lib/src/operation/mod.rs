//! Operations and fragments, with their options.

mod spec;
mod target;

use std::fmt;
use std::marker::PhantomData;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::Value;

pub use spec::FetchPolicy;
pub(crate) use spec::{Spec, check, to_json};
pub use target::{Edit, Eviction, Invalidation, ListEdit};

use crate::{Layer, Result};

/// A query or a mutation, with its variables and options. `T` is the type of its data.
///
/// Methods take `impl Into<Operation<T>>`, so a plain `&str` or a reference will do. Each method
/// passes over the options that do not concern it.
///
/// ```
/// use gqlcache_client::{FetchPolicy, Operation};
/// use serde_json::json;
/// use std::time::Duration;
///
/// #[derive(serde::Deserialize)]
/// struct Data { book: Book }
/// #[derive(serde::Deserialize)]
/// struct Book { title: String }
///
/// # gqlcache_tests::example(async |world| { let client = world.client();
/// let book = Operation::<Data>::new("query Book($id: ID!) { book(id: $id) { id title } }")
///     .variables(json!({"id": "1"}))
///     .ttl(Duration::from_secs(600))
///     .fetch_policy(FetchPolicy::NetworkOnly);
/// assert_eq!(client.query(&book).await?.data.book.title, "Dune");
/// # Ok(()) });
/// ```
pub struct Operation<T = Value>(Spec, PhantomData<fn() -> T>);

/// A fragment of one object, with its variables and options. `T` is the type of its data.
pub struct Fragment<T = Value>(Spec, PhantomData<fn() -> T>);

impl<T> Operation<T> {
    /// The operation in a GraphQL document.
    pub fn new(document: impl Into<String>) -> Self {
        Self(Spec { document: document.into(), ..Spec::default() }, PhantomData)
    }

    /// Overrides the client's fetch policy.
    pub fn fetch_policy(mut self, policy: FetchPolicy) -> Self {
        self.0.policy = Some(policy);
        self
    }

    /// Counts older data as stale. A `watch_query` applies it when it starts and when it reconnects,
    /// and a plain `watch` does not.
    pub fn max_age(mut self, age: Duration) -> Self {
        self.0.max_age = Some(age);
        self
    }

    /// How long the response stays fresh. It overrides both the client's TTL and the server's.
    pub fn ttl(mut self, ttl: Duration) -> Self {
        self.0.ttl = Some(ttl);
        self
    }

    /// How long after its TTL the response is still served, as stale.
    pub fn stale_for(mut self, window: Duration) -> Self {
        self.0.stale_for = Some(window);
        self
    }

    /// A header for the transport. The daemon never sees it, and it is no part of the cache's key.
    pub fn header(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.0.headers.push((name.into(), value.into()));
        self
    }

    /// What a mutation is expected to return, with ids. Every app shows it until the mutation ends.
    ///
    /// Its objects need their `__typename`, in the data or from [`type_at`](Self::type_at). If none
    /// has one, it could never show, and the mutation fails with
    /// [`Error::Usage`](crate::Error::Usage) before it is sent.
    pub fn optimistic_response(mut self, data: impl Serialize) -> Self {
        self.0.optimistic_response = to_json(&data, &mut self.0.error);
        self
    }

    /// The lists that a mutation changes, besides those that the cache's policies name: a list of
    /// effects for its root field, or an object from field names to lists. With a daemon that is too
    /// old to run them, [`mutate`](crate::Client::mutate) makes those lists stale.
    pub fn effects(mut self, effects: impl Serialize) -> Self {
        self.0.effects = to_json(&effects, &mut self.0.error);
        self
    }

    /// A string that stands for a new object's id in a queued mutation's optimistic response. Later
    /// queued mutations may use it, and are sent with the real id.
    pub fn temp_id(mut self, id: impl Into<String>) -> Self {
        self.0.temp_ids.push(id.into());
        self
    }

    /// Something to make stale once a mutation has returned data, or may have run without an answer.
    /// A `&str` names a query.
    pub fn invalidates(mut self, invalidation: impl Into<Invalidation>) -> Self {
        match invalidation.into().into_params() {
            Ok(params) => self.0.invalidates.push(params),
            Err(error) => self.0.error = Some(error),
        }
        self
    }

    /// When you sent the request, for a [`put`](crate::Client::put) with no lease. A query's
    /// response then undoes nothing that happened since. A mutation's invalidates the fields that
    /// another mutation changed meanwhile, since nobody knows which came last.
    pub fn sent_at(mut self, sent: Instant) -> Self {
        self.0.sent_at = Some(sent);
        self
    }

    /// Makes the graph's methods start at this object, not at `ROOT_QUERY`.
    pub fn root(mut self, id: impl Into<String>) -> Self {
        self.0.id = Some(id.into());
        self
    }
}

impl<T> Fragment<T> {
    /// The fragment in `document`, of the object `id`, such as `Book:1`.
    pub fn new(id: impl Into<String>, document: impl Into<String>) -> Self {
        let mut fragment = Self::identified_by_data(document);
        fragment.0.id = Some(id.into());
        fragment
    }

    /// A fragment to write, of whichever object its data identifies.
    pub fn identified_by_data(document: impl Into<String>) -> Self {
        Self(Spec { document: document.into(), fragment: true, ..Spec::default() }, PhantomData)
    }
}

macro_rules! shared_options {
    ($($type:ident),+) => {$(
        impl<T> $type<T> {
            /// Picks one by name, where the document has several.
            pub fn name(mut self, name: impl Into<String>) -> Self {
                self.0.name = Some(name.into());
                self
            }

            /// The variables: anything that serializes to an object. If it does not serialize, the
            /// call that uses it fails.
            pub fn variables(mut self, variables: impl Serialize) -> Self {
                self.0.variables = to_json(&variables, &mut self.0.error);
                self
            }

            /// The `__typename` of the objects at `path`, for data whose Rust type has no such
            /// field. It applies to an optimistic response, a `put`, and the graph's writes.
            /// A path is response keys joined by dots, with no list indexes: `renameBook.author`.
            pub fn type_at(mut self, path: impl Into<String>, name: impl Into<String>) -> Self {
                self.0.types.push((path.into(), name.into()));
                self
            }

            /// Whether a write reaches the disk. Unless set, responses do, but for pages, and the
            /// graph's writes do not.
            pub fn persist(mut self, persist: bool) -> Self {
                self.0.persist = Some(persist);
                self
            }

            /// Whether a read sees optimistic layers. Unless set, `query` and watches do, and
            /// `get`, `read_query` and `read_fragment` do not.
            pub fn optimistic(mut self, optimistic: bool) -> Self {
                self.0.optimistic = Some(optimistic);
                self
            }

            /// Lets a read of the graph return incomplete data.
            pub fn partial(mut self, partial: bool) -> Self {
                self.0.partial = partial;
                self
            }

            /// Whether a write to the graph replaces paged lists rather than merging into them.
            /// Unless set, updates do and plain writes do not.
            pub fn overwrite(mut self, overwrite: bool) -> Self {
                self.0.overwrite = Some(overwrite);
                self
            }

            /// Sends a write to the graph into this optimistic layer.
            pub fn layer(mut self, layer: &Layer) -> Self {
                self.0.layer = Some(layer.id());
                self
            }

            /// Makes the daemon refuse a write if the namespace was purged after this
            /// [epoch](crate::Client::epoch). It is for data that you fetch yourself.
            pub fn epoch(mut self, epoch: u64) -> Self {
                self.0.epoch = Some(epoch);
                self
            }

            /// The same, with another type for its data.
            pub fn cast<U>(self) -> $type<U> {
                $type(self.0, PhantomData)
            }

            pub(crate) fn into_spec(mut self) -> Result<Spec> {
                check(self.0.error.take())?;
                Ok(self.0)
            }
        }

        impl<T> Clone for $type<T> {
            fn clone(&self) -> Self {
                Self(self.0.clone(), PhantomData)
            }
        }

        impl<T> From<&$type<T>> for $type<T> {
            fn from(borrowed: &Self) -> Self {
                borrowed.clone()
            }
        }

        // Variables and headers may be secrets.
        impl<T> fmt::Debug for $type<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($type))
                    .field("document", &self.0.document)
                    .field("name", &self.0.name)
                    .finish_non_exhaustive()
            }
        }
    )+};
}

shared_options!(Operation, Fragment);

impl<T> From<&str> for Operation<T> {
    fn from(document: &str) -> Self {
        Self::new(document)
    }
}

impl<T> From<String> for Operation<T> {
    fn from(document: String) -> Self {
        Self::new(document)
    }
}

#[cfg(feature = "graphql_client")]
impl Operation {
    /// An operation that `graphql_client` has generated.
    pub fn graphql_client<Q: graphql_client::GraphQLQuery>(
        variables: Q::Variables,
    ) -> Operation<Q::ResponseData> {
        let body = Q::build_query(variables);
        Operation::new(body.query).name(body.operation_name).variables(body.variables)
    }
}

#[cfg(feature = "cynic")]
impl<T, V: Serialize> From<cynic::Operation<T, V>> for Operation<T> {
    fn from(built: cynic::Operation<T, V>) -> Self {
        let mut operation = Self::new(built.query).variables(built.variables);
        operation.0.name = built.operation_name.map(Into::into);
        operation
    }
}
