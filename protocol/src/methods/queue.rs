//! The queue of mutations that wait to be sent. It belongs to the namespace.

use super::Reason;
use crate::Json;

growing_messages! {
    /// Adds a mutation to the end of the queue. It is answered once that is synced to disk.
    Enqueue {
        /// A GraphQL document.
        query: String,
        ..
        /// The variables, as an object. They are on disk while the mutation waits.
        variables: Option<Json>,
        /// Which operation of the document.
        operation_name: Option<String>,
        /// The result to show in every app until the real one comes.
        optimistic_data: Option<Json>,
        /// The strings that stand for ids in the optimistic data.
        temp_ids: Vec<String>,
        /// The epoch at which the request began.
        epoch: Option<u64>,
    }

    /// What came of `enqueue`.
    Enqueued {
        /// The queue took it.
        stored: bool,
        ..
        /// The mutation's id, which never repeats.
        id: Option<String>,
        /// Why it was not stored.
        reason: Option<Reason>,
    }

    /// Asks for the first mutation that waits, to send it.
    Claim {}

    /// The mutation to send. It is empty if none waits, or another app has claimed it.
    Claimed {
        ..
        /// The mutation.
        mutation: Option<QueuedMutation>,
        /// Hand it back with `complete` or `abandon`.
        lease: Option<String>,
    }

    /// One mutation in the queue.
    QueuedMutation {
        /// It serves as an idempotency key.
        id: String,
        /// The document, as the app gave it.
        query: String,
        /// The variables, with real ids in place of the temporary ones that are known by now.
        variables: Json,
        /// How often it has been claimed. Above 1, the server may have seen it.
        attempts: u64,
        /// Where it stands.
        state: MutationState,
        /// The app that queued it.
        app: String,
        /// How long ago.
        age_ms: u64,
        ..
        /// Which operation of the document.
        operation_name: Option<String>,
        /// Why it failed, as a list of GraphQL errors.
        errors: Option<Json>,
        /// With `claim`: the document to send, as `prepare` gives it.
        document: Option<String>,
    }

    /// Hands back the server's response to a claimed mutation.
    Complete {
        /// The claim's lease.
        lease: String,
        ..
        /// The response's data.
        data: Option<Json>,
        /// The response's errors.
        errors: Option<Json>,
    }

    /// Lists the queue.
    ListQueue {}

    /// The queue.
    QueueList {
        /// How many mutations wait, a claimed one among them.
        waiting: u64,
        /// How many have failed.
        failed: u64,
        /// All of them, in order.
        mutations: Vec<QueuedMutation>,
    }

    /// Removes a mutation from the queue.
    Dismiss {
        /// The mutation.
        id: String,
    }

    /// What came of `dismiss`.
    Dismissed {
        /// It was there.
        dismissed: bool,
    }

    /// Makes a failed mutation wait again in its old place.
    Retry {
        /// The mutation.
        id: String,
    }

    /// What came of `retry`.
    Retried {
        /// It had failed, and now waits.
        retried: bool,
    }

    /// The notification `queued`: the queue has changed.
    Queued {
        /// How many mutations wait.
        waiting: u64,
        /// How many have failed.
        failed: u64,
    }

    /// The notification `completed`: a mutation no longer waits.
    Completed {
        /// The mutation.
        id: String,
        /// What became of it.
        outcome: MutationOutcome,
        ..
        /// The server's data.
        data: Option<Json>,
        /// The server's errors, or why the mutation was not sent.
        errors: Option<Json>,
    }
}

impl Queued {
    /// The notification's name.
    pub const NAME: &str = "queued";
}

impl Completed {
    /// The notification's name.
    pub const NAME: &str = "completed";
}

string_enum! {
    /// Where a queued mutation stands.
    #[derive(Default)]
    #[non_exhaustive]
    MutationState {
        /// It is yet to be sent.
        #[default]
        Waiting = "waiting",
        /// An app is sending it.
        Claimed = "claimed",
        /// The server refused it, or one that it depends on.
        Failed = "failed",
    }
}

string_enum! {
    /// What became of a queued mutation.
    #[derive(Default)]
    #[non_exhaustive]
    MutationOutcome {
        /// The server took it.
        #[default]
        Sent = "sent",
        /// It stays listed until it is retried or dismissed.
        Failed = "failed",
        /// Somebody removed it.
        Dismissed = "dismissed",
    }
}
