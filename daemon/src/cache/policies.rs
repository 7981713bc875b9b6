//! Reconciling the policies that a client gives with those that the cache has.

use std::sync::Arc;

use gqlcache_engine::Policies;
use gqlcache_protocol::{Error, ErrorKind, Json};

use super::{Client, OpenCache, State};
use crate::storage::Manifest;
use crate::translate;

impl OpenCache {
    /// Accepts policies that equal the cache's. Others replace them if nothing rests on them yet.
    pub fn adopt_policies(&self, given: Policies, client: &Client) -> Result<(), Error> {
        self.with(|state| {
            let Some(difference) = state.engine.policies().difference(&given) else {
                return Ok(());
            };
            let is_shared = self.apps().iter().any(|other| other.connection != client.connection);
            if client.inspects || is_shared || !state.engine.is_empty().map_err(translate::error)? {
                let message = format!(
                    "the cache has other policies: {difference}; use the same, or open a new `version`"
                );
                return Err(Error::new(ErrorKind::PolicyConflict, message));
            }
            self.set_policies(state, given);
            Ok(())
        })
    }

    fn set_policies(&self, state: &mut State, policies: Policies) {
        self.database.set_manifest(Manifest {
            namespace: self.namespace.clone(),
            version: self.version.clone(),
            policies: Json::from_text(policies.to_json()),
        });
        state.engine.set_policies(Arc::new(policies));
    }
}
