//! Query results, watches and named values.

use crate::Json;
use crate::binary::{Decode, Encode};

messages! {
    /// Looks a query up.
    #[derive(Encode, Decode)]
    Get {
        /// A GraphQL document.
        query: String,
        ..
        /// The variables, as an object.
        variables: Option<Json>,
        /// Which operation of the document.
        operation_name: Option<String>,
        /// Older data is stale.
        max_age_ms: Option<u64>,
        /// When to hand out a lease.
        lease: Option<LeaseMode>,
        /// See the optimistic layers.
        optimistic: bool,
        /// Include the document to send, unless the answer is a hit with no lease.
        document: bool,
    }

    /// What the cache knows of a query.
    #[derive(Encode, Decode)]
    Answer {
        /// Whether there is data, and whether it is fresh.
        status: Status,
        /// The namespace's epoch.
        epoch: u64,
        ..
        /// The age of the entry, or else of the oldest field read.
        age_ms: Option<u64>,
        /// The right to fetch. Hand it back with `put` or `abandon`.
        lease: Option<String>,
        /// As `prepare` gives it, if it was asked for.
        document: Option<String>,
        /// The query has an entry of its own to fall back on.
        has_entry: bool,
        =>
        /// Null on a miss.
        data: Json,
    }

    /// Records a server's response.
    #[derive(Encode, Decode)]
    Put {
        /// A GraphQL document.
        query: String,
        ..
        /// The variables, as an object.
        variables: Option<Json>,
        /// Which operation of the document.
        operation_name: Option<String>,
        /// The response's errors. With any it gets no entry, and only the fields that did not fail
        /// reach the graph.
        errors: Option<Json>,
        /// Overrides the connection's TTL.
        ttl_ms: Option<u64>,
        /// Overrides the connection's stale window.
        stale_ms: Option<u64>,
        /// `false` keeps it in memory; `true` persists it even if it is paginated.
        persist: Option<bool>,
        /// The lease under which it was fetched. It ends, whatever comes of the `put`.
        lease: Option<String>,
        /// The epoch at which the request began.
        epoch: Option<u64>,
        /// Its place in the order, where it has no lease: how long ago a query was sent, or a
        /// mutation was answered. It replaces nothing that counts from later.
        age_ms: Option<u64>,
        =>
        /// The response's data.
        data: Json,
    }

    /// What came of a `put`.
    #[derive(Encode, Decode)]
    Stored {
        /// The cache took it.
        stored: bool,
        /// It is on disk.
        persisted: bool,
        ..
        /// Why it was not stored, or not persisted.
        reason: Option<Reason>,
        /// Data that the write displaced, and the policy that would keep it.
        warnings: Vec<String>,
    }

    /// Gives a lease up, so that another app may fetch.
    Abandon {
        /// The lease.
        lease: String,
    }

    /// Asks for the document to send to the server.
    Prepare {
        /// A GraphQL document.
        query: String,
        ..
        /// Which operation of the document.
        operation_name: Option<String>,
    }

    /// An operation, ready to send.
    Prepared {
        /// Its kind.
        kind: OperationKind,
        ..
        /// Its name.
        operation_name: Option<String>,
        /// The operation alone, with `__typename` added and without `@client` fields or the
        /// directives that speak to a cache, such as `@connection`. Absent where nothing is left
        /// for a server. Pass the original to `put`.
        document: Option<String>,
    }

    /// Makes answers stale. Give `operationName`; or `type` or `id`, a `fieldName`, or both.
    /// A `fieldName` alone is a root field.
    Invalidate {
        ..
        /// Every query of this name.
        operation_name: Option<String>,
        /// Whatever holds an object of this type, or of one of its possible types.
        #[serde(rename = "type")]
        type_name: Option<String>,
        /// Whatever holds this object.
        id: Option<String>,
        /// Only what reads this field.
        field_name: Option<String>,
        /// Only where the field's arguments include these.
        args: Option<Json>,
        /// The epoch at which the request began.
        epoch: Option<u64>,
    }

    /// Follows a `query`, a `fragment` of the object `id`, or the named `value`.
    Watch {
        ..
        /// A GraphQL document.
        query: Option<String>,
        /// Which operation of `query`.
        operation_name: Option<String>,
        /// A document of fragments.
        fragment: Option<String>,
        /// Which fragment of `fragment`.
        fragment_name: Option<String>,
        /// The object that `fragment` reads.
        id: Option<String>,
        /// The name of a value.
        value: Option<String>,
        /// The variables, as an object.
        variables: Option<Json>,
        /// See the optimistic layers.
        optimistic: bool,
    }

    /// A new watch and its first state.
    Watching {
        /// Names the watch in `changed` and `unwatch`.
        watch: u64,
        /// As in [`Answer`].
        status: Status,
        ..
        /// As in [`Answer`].
        age_ms: Option<u64>,
        /// As in [`Answer`].
        has_entry: bool,
        =>
        /// Null on a miss.
        data: Json,
    }

    /// A watch's new state.
    #[derive(Encode, Decode)]
    Changed {
        /// The watch.
        watch: u64,
        /// As in [`Answer`].
        status: Status,
        /// What changed it. Where a slow reader skips steps, the weightiest of their causes.
        cause: Cause,
        ..
        /// As in [`Answer`].
        age_ms: Option<u64>,
        /// As in [`Answer`].
        has_entry: bool,
        =>
        /// Null on a miss.
        data: Json,
    }

    /// Ends a watch.
    Unwatch {
        /// The watch.
        watch: u64,
    }

    /// Reads a named value.
    GetValue {
        /// Its name.
        name: String,
    }

    /// A named value.
    NamedValue {
        /// Whether it is set.
        found: bool,
        =>
        /// Null where it is not.
        value: Json,
    }

    /// Sets a named value. Values do not expire.
    SetValue {
        /// Its name.
        name: String,
        ..
        /// Write it to disk.
        persist: bool,
        /// The epoch at which the request began.
        epoch: Option<u64>,
        =>
        /// Any JSON.
        value: Json,
    }

    /// Removes a named value from memory and disk.
    DeleteValue {
        /// Its name.
        name: String,
        ..
        /// The epoch at which the request began.
        epoch: Option<u64>,
    }
}

growing_messages! {
    /// Looks a query up as `get` does, but takes no lease and counts in no statistics.
    Peek {
        /// A GraphQL document.
        query: String,
        ..
        /// The variables, as an object.
        variables: Option<Json>,
        /// Which operation of the document.
        operation_name: Option<String>,
        /// Older data is stale.
        max_age_ms: Option<u64>,
        /// See the optimistic layers.
        optimistic: bool,
    }

    /// Removes a query's entry and evicts its root fields, so that it misses.
    RemoveEntry {
        /// The entry's whole key.
        key: String,
        ..
        /// The epoch at which the request began.
        epoch: Option<u64>,
    }
}

impl From<Get> for Peek {
    fn from(get: Get) -> Self {
        let Get { query, variables, operation_name, max_age_ms, optimistic, .. } = get;
        Self { query, variables, operation_name, max_age_ms, optimistic }
    }
}

string_enum! {
    /// Whether there is data, and whether it is fresh.
    #[derive(Default)]
    Status {
        /// Fresh data.
        Hit = "hit",
        /// Data to show while it is fetched again.
        Stale = "stale",
        /// No data.
        #[default]
        Miss = "miss",
    }
}

string_enum! {
    /// When `get` hands out a lease.
    LeaseMode {
        /// To the first caller that does not hit. Later ones that miss wait for its `put`.
        OnMiss = "onMiss",
        /// To every caller, at once.
        Always = "always",
    }
}

string_enum! {
    /// Why a write was not stored, or not persisted.
    #[non_exhaustive]
    Reason {
        /// The query is paginated.
        Paginated = "paginated",
        /// The caller passed `persist: false`.
        NotRequested = "not_requested",
        /// The response has errors, or no data.
        Errors = "errors",
        /// The request began before a purge, or its lease is from before a restart.
        Superseded = "superseded",
        /// The policies keep some of it off the disk.
        Policy = "policy",
        /// The disk is full or failing.
        Storage = "storage",
    }
}

string_enum! {
    /// What changed a watch, from the lightest cause to the weightiest.
    #[derive(Default)]
    Cause {
        /// An optimistic layer was written or removed.
        Layer = "layer",
        /// Data was written.
        #[default]
        Write = "write",
        /// Time passed.
        Expire = "expire",
        /// Data was evicted.
        Evict = "evict",
        /// Data was invalidated.
        Invalidate = "invalidate",
        /// The namespace was purged.
        Purge = "purge",
    }
}

string_enum! {
    /// The kinds of GraphQL operation.
    #[derive(Default)]
    OperationKind {
        /// A query.
        #[default]
        Query = "query",
        /// A mutation.
        Mutation = "mutation",
        /// A subscription.
        Subscription = "subscription",
    }
}
