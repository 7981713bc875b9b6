//! Where a field's value has its list and its total.

use crate::base::Text;
use crate::graph::{List, Member, Value};
use crate::policies::{FieldPolicy, Path};

/// The usual name of a total.
pub const TOTAL_COUNT: &str = "totalCount";

pub struct Layout {
    /// The way to the list, or to the connection that has the lists.
    pub container: Path,
    /// The way to each list: a plain one, or `edges` and `nodes`. They are in step.
    pub lists: Vec<Path>,
    /// The policy's total, or else a `totalCount` beside the list.
    pub total: Option<Path>,
}

impl Layout {
    pub fn of(value: &Value, policy: Option<&FieldPolicy>) -> Self {
        let container = policy.map(|policy| policy.list.clone()).unwrap_or_default();
        let is_list = |path: &Path| {
            let member = member_at(value, path);
            value.at(path).and_then(Value::items).is_some()
                && !member.is_some_and(Member::is_assumed)
        };
        let lists = [container.clone(), inside(&container, "edges"), inside(&container, "nodes")];

        let wrapper = &container[..container.len().saturating_sub(1)];
        let usual = [inside(&container, TOTAL_COUNT), inside(wrapper, TOTAL_COUNT)];
        let mut totals = policy.and_then(|policy| policy.total.clone()).into_iter().chain(usual);
        Self {
            lists: lists.into_iter().filter(is_list).collect(),
            total: totals.find(|path| value.at(path).and_then(Value::count).is_some()),
            container,
        }
    }

    /// Whether its total is a `totalCount` beside `edges` or `nodes`, which needs no policy to be found.
    pub fn has_usual_total(&self) -> bool {
        let Some((name, outer)) = self.total.as_ref().and_then(|path| path.split_last()) else {
            return false;
        };
        let is_beside = |list: &&str| self.lists.contains(&inside(outer, list));
        name == TOTAL_COUNT && ["edges", "nodes"].iter().any(is_beside)
    }

    pub fn total_in<'v>(&self, value: &'v Value) -> Option<&'v Member> {
        member_at(value, self.total.as_ref()?)
    }
}

/// Whether the list at `path` has edges, and not the members themselves.
pub fn is_of_edges(path: &[Text], items: &List<Value>) -> bool {
    path.last().is_some_and(|name| name == "edges")
        || items.first().is_some_and(|item| item.get("node").is_some())
}

fn member_at<'v>(value: &'v Value, path: &[Text]) -> Option<&'v Member> {
    let (name, outer) = path.split_last()?;
    value.at(outer)?.member(name)
}

fn inside(path: &[Text], name: &str) -> Path {
    [path, &[name.into()]].concat()
}
