//! What a read shows of a stored list: the page asked for, without the members that have gone.

use super::Reader;
use crate::base::digest::{self, WHOLE};
use crate::base::{Result, TYPENAME};
use crate::graph::Value;
use crate::graph::names::split_suffix;
use crate::pages::layout::{Layout, is_of_edges};
use crate::pages::{relay, window};
use crate::plan::{FieldPlan, Mode};
use crate::policies::{FieldPolicy, Merge};

impl Reader<'_> {
    /// What a field whose pages share a store name shows, if it holds the page asked for.
    pub(super) fn page(&mut self, field: &FieldPlan, value: &Value) -> Result<Option<Value>> {
        let (Some(page), Some(policy)) = (&field.page, &field.policy) else { return Ok(None) };
        if policy.window {
            let Some(cut) = window::cut(page, policy, &self.closed_up(policy, value)?) else {
                return Ok(None);
            };
            return self.without_lost_edges(field, &cut).map(Some);
        }
        if self.is_strict() && !page.is_in(value) {
            return Ok(None);
        }
        self.without_lost_edges(field, value).map(Some)
    }

    /// An `offsetLimit` list without its evicted members, which the server's offsets leave out too.
    fn closed_up(&mut self, policy: &FieldPolicy, value: &Value) -> Result<Value> {
        let applies = self.is_strict() && policy.merge == Some(Merge::OffsetLimit);
        let (Some(pages), Some(items), true) =
            (value.pages(), value.at(&policy.list).and_then(Value::items), applies)
        else {
            return Ok(value.clone());
        };
        let links = items.iter().enumerate().filter_map(|(at, item)| Some((at, item.link()?)));
        let links: Vec<_> = links.collect();
        let (mut pages, mut kept) = (pages.clone(), items.clone());
        let may_be_evicted = pages.oldest_write() <= Some(self.view.graph.last_eviction);
        for (at, id) in links.into_iter().rev() {
            self.trace.footprint.add(id.digest(), digest::mask(TYPENAME));
            if may_be_evicted && self.view.record(id)?.is_evicted(self.view.now) {
                kept.remove(at);
                pages.remove_item(at);
            }
        }
        Ok(Value::paged(value.with_at(&policy.list, Value::List(kept)), pages))
    }

    fn without_lost_edges(&mut self, field: &FieldPlan, value: &Value) -> Result<Value> {
        let Some(policy) =
            field.policy.as_ref().filter(|policy| policy.merge == Some(Merge::Relay))
        else {
            return Ok(value.unpaged().clone());
        };
        self.preload(value)?;
        relay::present(value, &policy.list, |edge| match self.node_of(edge)? {
            Some(node) => self.is_listed(&node),
            None => Ok(self.is_strict()),
        })
    }

    fn node_of(&mut self, edge: &Value) -> Result<Option<Value>> {
        let Value::Link(id) = edge else { return Ok(edge.get("node").cloned()) };
        let record = self.view.record(id)?;
        let node = record.live(self.view.now).find(|field| split_suffix(&field.name).0 == "node");
        self.trace.footprint.add(id.digest(), digest::mask(node.map_or("node", |node| &node.name)));
        Ok(node.map(|node| node.value.clone()))
    }

    /// A value whose total only its field's policy can find, with that total brought up to date.
    /// Returns `None` if there is nothing to change.
    pub(super) fn with_current_total(
        &mut self,
        field: &FieldPlan,
        value: &Value,
    ) -> Result<Option<Value>> {
        let policy = field.policy.as_deref().filter(|p| p.total.is_some() || !p.list.is_empty());
        let layout = policy.map(|policy| Layout::of(value, Some(policy)));
        let Some(layout) = layout.filter(|layout| !layout.has_usual_total()) else {
            return Ok(None);
        };
        let (Some(total), Some(path)) =
            (self.total_without_deleted(value, &layout)?, &layout.total)
        else {
            return Ok(None);
        };
        let current = value.with_at(path, total);
        Ok(Some(match value.pages() {
            Some(pages) => Value::paged(current, pages.clone()),
            None => current,
        }))
    }

    /// A list's total, less its members that have been deleted since that was written. Returns `None`
    /// if there are none.
    pub(super) fn total_without_deleted(
        &mut self,
        value: &Value,
        layout: &Layout,
    ) -> Result<Option<Value>> {
        // `nodes` come last, and spare the way through each edge.
        let list = layout.lists.last().and_then(|path| Some((path, value.at(path)?.items()?)));
        let (Some(total), Some((path, items))) = (layout.total_in(value), list) else {
            return Ok(None);
        };
        let (is_of_edges, mut deleted) = (is_of_edges(path, items), 0);
        for item in items.iter() {
            let member = if is_of_edges { self.node_of(item)? } else { Some(item.clone()) };
            if let Some(Value::Link(id)) = &member {
                self.trace.footprint.add(id.digest(), digest::mask(TYPENAME));
                deleted += usize::from(self.view.is_deleted_since(id, total.validity.written)?);
            }
        }
        let total = total.value.count().filter(|_| deleted > 0);
        Ok(total.map(|total| Value::scalar(&total.saturating_sub(deleted).to_string())))
    }

    /// Whether an item is an edge whose node was evicted, and so drops out of its list.
    pub(super) fn is_lost_edge(&mut self, field: &FieldPlan, item: &Value) -> Result<bool> {
        let is_edge = field.name == "edges"
            || match item {
                Value::Link(id) => id.typename().ends_with("Edge"),
                _ => {
                    item.get("node").and(item.typename()).is_some_and(|name| name.ends_with("Edge"))
                }
            };
        if !is_edge || !self.is_strict() {
            return Ok(false);
        }
        self.node_of(item)?.map_or(Ok(false), |node| Ok(!self.is_listed(&node)?))
    }

    /// An evicted object drops out of lists. For Apollo's methods, so does any that is not stored.
    pub(super) fn is_listed(&mut self, item: &Value) -> Result<bool> {
        let Value::Link(id) = item else { return Ok(!item.is_gap()) };
        let record = self.view.record(id)?;
        if id.is_root() || record.exists(self.view.now) {
            self.trace.footprint.add(id.digest(), digest::mask(TYPENAME));
            return Ok(true);
        }
        self.trace.footprint.add(id.digest(), WHOLE);
        let is_unknown = self.planner.mode == Mode::Apollo && record.fields.is_empty();
        Ok(!is_unknown && !record.is_evicted(self.view.now))
    }

    pub(super) fn preload(&self, value: &Value) -> Result<()> {
        let mut links = Vec::new();
        value.each_link(&mut |id| links.push(id));
        self.view.graph.preload(links.into_iter())
    }
}
