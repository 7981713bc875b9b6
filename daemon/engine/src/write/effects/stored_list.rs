//! A field's value as an effect sees it: the lists in it, their pages and their total.

use super::ends::Ends;
use super::variant::Paging;
use crate::base::Text;
use crate::graph::{List, Member, Pages, Value};
use crate::policies::{FieldPolicy, Path};

pub struct StoredList {
    pub value: Value,
    pub pages: Option<Pages>,
    /// The way to the list, or to the connection that has the lists.
    container: Path,
    /// The way to each list. They are in step.
    pub lists: Vec<Path>,
    pub total: Option<Path>,
}

impl StoredList {
    pub fn new(value: &Value, policy: Option<&FieldPolicy>) -> Self {
        let container = policy.map(|policy| policy.list.clone()).unwrap_or_default();
        let inside = |path: &[Text], name: &str| [path, &[name.into()]].concat();
        let is_list = |path: &Path| {
            let member = path.split_last().and_then(|(name, outer)| value.at(outer)?.member(name));
            value.at(path).and_then(Value::items).is_some()
                && !member.is_some_and(Member::is_assumed)
        };
        let lists = [container.clone(), inside(&container, "edges"), inside(&container, "nodes")];
        let wrapper = &container[..container.len().saturating_sub(1)];
        let totals = [inside(&container, "totalCount"), inside(wrapper, "totalCount")];
        let mut totals = policy.and_then(|policy| policy.total.clone()).into_iter().chain(totals);
        Self {
            value: value.unpaged().clone(),
            pages: value.pages().cloned(),
            lists: lists.into_iter().filter(is_list).collect(),
            total: totals.find(|path| number_at(value, path).is_some()),
            container,
        }
    }

    pub fn items(&self, path: &[Text]) -> List<Value> {
        self.value.at(path).and_then(Value::items).cloned().unwrap_or_default()
    }

    pub fn len(&self) -> usize {
        self.lists.iter().map(|path| self.items(path).len()).max().unwrap_or(0)
    }

    pub fn ends(&self, paging: Paging) -> Ends<'_> {
        let connection = self.value.at(&self.container).filter(|found| !found.members().is_empty());
        Ends {
            container: connection.unwrap_or(&self.value),
            pages: self.pages.as_ref(),
            paging,
            len: self.len(),
            total: self.total.as_ref().and_then(|path| number_at(&self.value, path)),
        }
    }

    pub fn remove(&mut self, index: usize) {
        for path in &self.lists {
            let mut items = self.items(path);
            items.remove(index);
            self.value = self.value.with_at(path, Value::List(items));
        }
        if let Some(pages) = &mut self.pages {
            pages.remove_item(index);
        }
    }

    pub fn add_to_total(&mut self, difference: isize) {
        let Some(path) = &self.total else { return };
        let total = number_at(&self.value, path).unwrap_or(0).saturating_add_signed(difference);
        self.value = self.value.with_at(path, Value::scalar(&total.to_string()));
    }

    pub fn finish(self) -> Value {
        match self.pages {
            Some(pages) => Value::paged(self.value, pages),
            None => self.value,
        }
    }
}

fn number_at(value: &Value, path: &[Text]) -> Option<usize> {
    value.at(path)?.to_json().parse().ok()
}
