//! Mutations' results, and the lists that they change.

use super::Put;
use crate::Json;

growing_messages! {
    /// `put`, with the parameters that [`Put`] has no room for. The others are as there.
    PutWith {
        /// A GraphQL document.
        query: String,
        ..
        /// The variables, as an object.
        variables: Option<Json>,
        /// Which operation of the document.
        operation_name: Option<String>,
        /// The response's errors.
        errors: Option<Json>,
        /// Overrides the connection's TTL.
        ttl_ms: Option<u64>,
        /// Overrides the connection's stale window.
        stale_ms: Option<u64>,
        /// Overrides the connection's choice of what reaches the disk.
        persist: Option<bool>,
        /// The lease under which it was fetched.
        lease: Option<String>,
        /// The epoch at which the request began.
        epoch: Option<u64>,
        /// Its place in the order, where it has no lease.
        age_ms: Option<u64>,
        /// How long a mutation's request was under way. A field to which another mutation gave a
        /// different value in that time is invalidated.
        took_ms: Option<u64>,
        /// Write a mutation's optimistic result to this layer of the connection, and nothing else.
        layer: Option<String>,
        /// Effects besides those of the policies: a list for the operation's root fields, or an
        /// object from field names to lists.
        effects: Option<Json>,
        =>
        /// The response's data.
        data: Json,
    }

    /// Adds objects to a list or removes them, in one step. Give `fieldName` or `storeFieldName`.
    EditList {
        ..
        /// The object that has the list: `ROOT_QUERY` unless given.
        id: Option<String>,
        /// Every stored variant of this field, by the rules for an effect.
        field_name: Option<String>,
        /// Only the variants whose arguments include these.
        args: Option<Json>,
        /// Arguments that do not decide what belongs to a variant, such as its order.
        ignore: Vec<String>,
        /// Exactly this list. The app vouches for the change, whatever its arguments and pages.
        store_field_name: Option<String>,
        /// The ids of objects to add at the end.
        append: Vec<String>,
        /// The ids of objects to add at the front.
        prepend: Vec<String>,
        /// The ids of objects to take out.
        remove: Vec<String>,
        /// The type of the edges that are made, where the list has none to copy it from.
        edge_type: Option<String>,
        /// An object from ids to the further store values of their edges, such as a cursor.
        edges: Option<Json>,
        /// Write to this optimistic layer of the connection.
        layer: Option<String>,
        /// Write to disk, if the list is there.
        persist: bool,
        /// The epoch at which the request began.
        epoch: Option<u64>,
    }
}

impl PutWith {
    /// Whether a [`Put`] can say all of it.
    pub fn fits_put(&self) -> bool {
        self.took_ms.is_none() && self.layer.is_none() && self.effects.is_none()
    }
}

/// Moves the fields that [`Put`] and [`PutWith`] share from one to the other.
macro_rules! convert {
    ($from:ident, $($rest:tt)*) => {
        Self {
            query: $from.query,
            variables: $from.variables,
            operation_name: $from.operation_name,
            errors: $from.errors,
            ttl_ms: $from.ttl_ms,
            stale_ms: $from.stale_ms,
            persist: $from.persist,
            lease: $from.lease,
            epoch: $from.epoch,
            age_ms: $from.age_ms,
            data: $from.data,
            $($rest)*
        }
    };
}

impl From<Put> for PutWith {
    fn from(put: Put) -> Self {
        convert!(put, took_ms: None, layer: None, effects: None)
    }
}

/// Drops `took_ms`, `layer` and `effects`.
impl From<PutWith> for Put {
    fn from(put: PutWith) -> Self {
        convert!(put,)
    }
}
