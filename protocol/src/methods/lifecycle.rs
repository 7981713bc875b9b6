//! The daemon's own state, and ending it. None of these needs an open cache.

growing_messages! {
    /// Asks what needs the user's attention.
    GetHealth {}

    /// What needs the user's attention.
    Health {
        /// An app started this daemon, and no service manager runs it.
        on_demand: bool,
        /// The user's queues that are not empty.
        queues: Vec<QueueSummary>,
        /// Damage that the daemon has found, oldest first.
        incidents: Vec<Incident>,
        ..
        /// Where the daemon logs, if that is a file.
        log_file: Option<String>,
    }

    /// One namespace's queue.
    QueueSummary {
        /// The namespace.
        namespace: String,
        /// How many mutations wait.
        waiting: u64,
        /// How many have failed.
        failed: u64,
        /// Its size on disk.
        bytes: u64,
    }

    /// Damage to stored data, and what was done about it.
    Incident {
        /// When it was found, in milliseconds since 1970.
        at_ms: u64,
        /// The cache's namespace.
        namespace: String,
        /// The cache's version.
        version: String,
        /// A word for what happened.
        kind: String,
        /// The same in a sentence.
        detail: String,
    }

    /// Asks a daemon that an app started to exit.
    Stop {
        ..
        /// The release that wants to take over. The daemon refuses unless that is newer.
        newer: Option<String>,
    }

    /// Asks the daemon to show that it can read the user's secret, for a client that cannot ask the
    /// system who serves a pipe.
    Prove {
        /// Random text.
        nonce: String,
    }

    /// The daemon's proof.
    Proof {
        /// The HMAC-SHA256 of the nonce under the secret, in hex.
        proof: String,
    }
}
