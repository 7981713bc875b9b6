//! What a cache holds, and what it would answer. Nothing here counts as a use.

use std::collections::BTreeMap;

use super::{Invalidate, Status};
use crate::Json;

growing_messages! {
    /// Asks what takes the cache's space on disk.
    GetSpace {}

    /// What takes a cache's space. The parts are sizes as encoded, before compression.
    Space {
        /// The cache's files.
        disk_bytes: u64,
        /// Entries, by the name of their operation. Largest first, as are the next two.
        operations: Vec<SpaceUse>,
        /// Objects, by type. Root fields count under the query type.
        types: Vec<SpaceUse>,
        /// Named values.
        values: Vec<SpaceUse>,
        /// The namespace's queue.
        queue_bytes: u64,
        /// The cache's own bookkeeping.
        other_bytes: u64,
    }

    /// The space that some things of one name take.
    SpaceUse {
        /// The name. It is empty for anonymous queries.
        name: String,
        /// How many there are.
        count: u64,
        /// Their size.
        bytes: u64,
    }

    /// Lists objects in order of id.
    ListObjects {
        ..
        /// Only those of this type.
        #[serde(rename = "type")]
        type_name: Option<String>,
        /// Go on where an earlier page ended.
        cursor: Option<String>,
    }

    /// A page of objects. It may be empty and still have a cursor.
    ObjectList {
        /// The objects.
        objects: Vec<ObjectInfo>,
        ..
        /// Present where more may follow.
        cursor: Option<String>,
    }

    /// One object.
    ObjectInfo {
        /// Its id.
        id: String,
        /// Its size as encoded.
        bytes: u64,
        /// How many fields it has.
        fields: u64,
        /// It is on disk.
        persisted: bool,
        ..
        /// Its type.
        #[serde(rename = "type")]
        type_name: Option<String>,
    }

    /// Lists named values in order of name.
    ListValues {
        ..
        /// Go on where an earlier page ended.
        cursor: Option<String>,
    }

    /// A page of named values.
    ValueList {
        /// The values.
        values: Vec<ValueInfo>,
        ..
        /// Present where more may follow.
        cursor: Option<String>,
    }

    /// One named value.
    ValueInfo {
        /// Its name.
        name: String,
        /// Its size as encoded.
        bytes: u64,
        /// It is on disk.
        persisted: bool,
    }

    /// Asks what `get` would say for the queries behind some entries.
    GetEntryStatus {
        /// The entries' whole keys.
        keys: Vec<String>,
    }

    /// What `get` would say.
    EntryStatuses {
        /// By key. A key that has no entry is left out.
        statuses: BTreeMap<String, Status>,
    }

    /// What an invalidation would touch.
    Matches {
        /// How many entries.
        entries: u64,
        /// How many objects and root fields. An operation's name matches none.
        objects: u64,
    }

    /// Asks for the query behind a key in `logs` or `monitor`. The daemon keeps the latest that did
    /// not hit, in memory. Fails with `invalid_request` for any other.
    GetRecentRequest {
        /// The key, or a prefix that only it has.
        key: String,
    }

    /// A query that lately did not hit.
    RecentRequest {
        /// The operation and its fragments.
        query: String,
        /// Its variables.
        variables: Json,
        ..
        /// Why its last response was not stored, in a sentence.
        not_stored: Option<String>,
    }
}

/// Asks what `invalidate` would touch, given the same parameters.
#[derive(Debug, Clone, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(transparent)]
pub struct CountMatches(pub Invalidate);
