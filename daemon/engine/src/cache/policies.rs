//! Changing a cache's policies.

use std::sync::Arc;

use super::change::Change;
use super::{Cache, Cause};
use crate::base::store::space;
use crate::base::{Result, TYPENAME};
use crate::document::ast::OperationKind;
use crate::graph::names::{SUFFIX, field_name, split_suffix};
use crate::graph::{Drafts, Field, Reach, RecordId, Scanned, Value};
use crate::policies::Policies;

impl Cache {
    /// The policies.
    pub fn policies(&self) -> &Arc<Policies> {
        &self.policies
    }

    /// Replaces the policies. Data stored under others would be misread: see [`Cache::add_policies`].
    pub fn set_policies(&mut self, policies: Arc<Policies>) {
        self.policies = policies;
        self.rebuild_all_layers();
        self.publish_all(Cause::Write);
    }

    /// Replaces the policies, and removes the fields that they would have stored another way.
    /// If it fails, the old policies hold, and some of those fields may be gone.
    pub fn add_policies(&mut self, policies: Arc<Policies>) -> Result<()> {
        let difference = Difference { old: Arc::clone(&self.policies), new: &policies };
        for space in [space::ROOT, space::OBJECT].into_iter().filter(|_| difference.may_matter()) {
            let mut after = None;
            loop {
                let step = self.graph.scan(&RecordId::new(space, ""), after.as_ref())?;
                let Some(last) = step.last() else { break };
                after = Some(last.id.clone());
                self.remove_misstored(&step, &difference)?;
            }
        }
        self.set_policies(policies);
        Ok(())
    }

    fn remove_misstored(&mut self, records: &[Scanned], difference: &Difference<'_>) -> Result<()> {
        let mut drafts = Drafts::new(&self.graph, None, self.timeline.stamp());
        let query_type = self.policies.root_type(OperationKind::Query);
        for Scanned { id, saved, .. } in records {
            let typename = if id.space() == space::ROOT { query_type } else { id.typename() };
            let tiers = [Some(saved), self.graph.memory.get(id)];
            let fields = tiers.into_iter().flatten().flat_map(|record| &record.fields);
            for field in fields.filter(|field| difference.concerns(typename, field)) {
                drafts.edit(id, |draft, _| Ok(draft.remove(&field.name, Reach::Disk)))?;
            }
        }
        self.commit(Change::from(drafts), Cause::Evict)
    }
}

struct Difference<'a> {
    old: Arc<Policies>,
    new: &'a Policies,
}

impl Difference<'_> {
    fn may_matter(&self) -> bool {
        let differs = |typename: &str| {
            let (old, new) = (self.old.of(Some(typename)), self.new.of(Some(typename)));
            let names = old.fields.keys().chain(new.fields.keys()).map(|name| name.as_str());
            names.chain([TYPENAME]).any(|name| !new.stores_like(old, name))
        };
        self.concerns_everything()
            || self.old.neutral_directives != self.new.neutral_directives
            || self.old.typenames().chain(self.new.typenames()).any(|typename| differs(typename))
    }

    fn concerns_everything(&self) -> bool {
        let query_type = |policies: &Policies| policies.root_type(OperationKind::Query).clone();
        self.old.opt_in != self.new.opt_in || query_type(&self.old) != query_type(self.new)
    }

    fn concerns(&self, typename: &str, field: &Field) -> bool {
        self.concerns_everything()
            || self.concerns_name(Some(typename), &field.name)
            || field.known().any(&|value| self.concerns_value(value))
    }

    fn concerns_name(&self, typename: Option<&str>, store_name: &str) -> bool {
        let (_, suffixes) = split_suffix(store_name);
        let mut now_neutral = self.new.neutral_directives.difference(&self.old.neutral_directives);
        !self.new.of(typename).stores_like(self.old.of(typename), field_name(store_name))
            || now_neutral.any(|directive| suffixes.contains(&format!("{SUFFIX}{directive}(")))
    }

    fn concerns_value(&self, value: &Value) -> bool {
        let typename = value.typename();
        match value.link() {
            Some(id) => self.concerns_name(Some(id.typename()), TYPENAME),
            None => value
                .members()
                .iter()
                .any(|member| self.concerns_name(typename.as_deref(), &member.name)),
        }
    }
}
