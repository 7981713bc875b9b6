use std::fmt;

use crate::base::Text;

/// Where in a response a walk has got to.
#[derive(Default)]
pub struct ResponsePath(Vec<Step>);

enum Step {
    Key(Text),
    Index(usize),
}

impl ResponsePath {
    pub fn push_key(&mut self, key: &Text) {
        self.0.push(Step::Key(key.clone()));
    }

    pub fn push_index(&mut self, index: usize) {
        self.0.push(Step::Index(index));
    }

    pub fn pop(&mut self) {
        self.0.pop();
    }

    pub fn depth(&self) -> usize {
        self.0.len()
    }
}

impl fmt::Display for ResponsePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return f.write_str("the root");
        }
        self.0.iter().enumerate().try_for_each(|(depth, step)| match step {
            Step::Key(key) if depth == 0 => write!(f, "{key}"),
            Step::Key(key) => write!(f, ".{key}"),
            Step::Index(index) => write!(f, "[{index}]"),
        })
    }
}
