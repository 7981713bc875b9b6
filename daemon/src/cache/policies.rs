//! Reconciling the policies that a client gives with those that the cache has.

use std::sync::Arc;
use std::time::Instant;

use gqlcache_engine::Policies;
use gqlcache_protocol::{Error, ErrorKind, Json};

use super::{Client, Loss, OpenCache, State};
use crate::storage::Manifest;
use crate::translate;

impl OpenCache {
    /// Adds a client's policies to the cache's. Where a setting has two values, the client's
    /// policies replace the cache's if nothing rests on those yet.
    pub fn adopt_policies(&self, given: Policies, client: &Client) -> Result<(), Error> {
        self.with(|state| {
            let stored = Arc::clone(state.engine.policies());
            if stored.difference(&given).is_none() {
                return Ok(());
            }
            let policies = match stored.with(&given) {
                Ok(both) => both,
                Err(_) if self.is_unused(state, client)? => given,
                Err(cause) => return Err(conflict(&cause.to_string())),
            };
            match stored.difference(&policies) {
                None => Ok(()),
                // A client that only looks must remove nothing.
                Some(difference) if client.inspects => Err(conflict(&difference)),
                Some(_) => self.set_policies(state, policies),
            }
        })
    }

    fn is_unused(&self, state: &State, client: &Client) -> Result<bool, Error> {
        let is_shared = self.apps().iter().any(|other| other.connection != client.connection);
        Ok(!is_shared && state.engine.is_empty().map_err(translate::error)?)
    }

    /// The data goes first, so that a crash leaves none that the saved policies would misread.
    fn set_policies(&self, state: &mut State, policies: Policies) -> Result<(), Error> {
        let json = Json::from_text(policies.to_json());
        state.engine.add_policies(Arc::new(policies)).map_err(translate::error)?;
        state.last_loss = Some((Instant::now(), Loss::NewPolicy));
        // If this fails, so does saving the policies, which then waits for the disk to work again.
        self.database.sync_point().wait().ok();
        let (namespace, version) = (self.namespace.clone(), self.version.clone());
        self.database.set_manifest(Manifest { namespace, version, policies: json });
        state.queued_layers.rewrite(&mut state.engine);
        Ok(())
    }
}

fn conflict(difference: &str) -> Error {
    let message = format!(
        "the cache has other policies: {difference}; use the same, or open a new `version`"
    );
    Error::new(ErrorKind::PolicyConflict, message)
}
