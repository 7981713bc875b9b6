//! A field's value as an effect sees it: the lists in it, their pages and their total.

use super::ends::Ends;
use super::variant::Paging;
use crate::base::Text;
use crate::graph::{List, Pages, Value};
use crate::pages::layout::Layout;
use crate::policies::FieldPolicy;

pub struct StoredList {
    pub value: Value,
    pub pages: Option<Pages>,
    pub layout: Layout,
}

impl StoredList {
    pub fn new(value: &Value, policy: Option<&FieldPolicy>) -> Self {
        Self {
            value: value.unpaged().clone(),
            pages: value.pages().cloned(),
            layout: Layout::of(value, policy),
        }
    }

    pub fn items(&self, path: &[Text]) -> List<Value> {
        self.value.at(path).and_then(Value::items).cloned().unwrap_or_default()
    }

    pub fn len(&self) -> usize {
        self.layout.lists.iter().map(|path| self.items(path).len()).max().unwrap_or(0)
    }

    pub fn total(&self) -> Option<usize> {
        self.layout.total_in(&self.value)?.value.count()
    }

    pub fn ends(&self, paging: Paging) -> Ends<'_> {
        let connection =
            self.value.at(&self.layout.container).filter(|found| !found.members().is_empty());
        Ends {
            container: connection.unwrap_or(&self.value),
            pages: self.pages.as_ref(),
            paging,
            len: self.len(),
            total: self.total(),
        }
    }

    pub fn remove(&mut self, index: usize) {
        for path in &self.layout.lists {
            let mut items = self.items(path);
            items.remove(index);
            self.value = self.value.with_at(path, Value::List(items));
        }
        if let Some(pages) = &mut self.pages {
            pages.remove_item(index);
        }
    }

    pub fn add_to_total(&mut self, difference: isize) {
        let (Some(path), Some(total)) = (&self.layout.total, self.total()) else { return };
        let total = total.saturating_add_signed(difference);
        self.value = self.value.with_at(path, Value::scalar(&total.to_string()));
    }

    pub fn finish(self) -> Value {
        match self.pages {
            Some(pages) => Value::paged(self.value, pages),
            None => self.value,
        }
    }
}
