//! Checks that an operation's fragments exist, hold no cycle, and expand to a bounded size.

use std::collections::BTreeMap;

use super::ast::{Fragment, Selection, SelectionKind};
use super::lexer;
use crate::base::{Error, Result, Text, limits};

/// Checks `selections`, and drops the fragments that they do not reach.
pub fn check(
    source: &str,
    selections: &[Selection],
    fragments: &mut BTreeMap<Text, Fragment>,
) -> Result<()> {
    let mut expansion = Expansion { source, fragments, sizes: BTreeMap::new() };
    expansion.measure(selections, 0)?;
    let reached = expansion.sizes;
    fragments.retain(|name, _| reached.contains_key(name));
    Ok(())
}

#[derive(Clone, Copy, Default)]
struct Size {
    selections: usize,
    depth: usize,
}

struct Expansion<'a> {
    source: &'a str,
    fragments: &'a BTreeMap<Text, Fragment>,
    /// `None` while a fragment is being measured, so meeting that again means a cycle.
    sizes: BTreeMap<Text, Option<Size>>,
}

impl Expansion<'_> {
    fn measure(&mut self, selections: &[Selection], depth: usize) -> Result<Size> {
        let mut size = Size::default();
        check_limits(size, depth)?;
        for selection in selections {
            let inner = match &selection.kind {
                SelectionKind::Field(field) => self.measure(&field.selections, depth + 1)?,
                SelectionKind::Inline { selections, .. } => self.measure(selections, depth + 1)?,
                SelectionKind::Spread { name, offset } => self.spread(name, *offset, depth + 1)?,
            };
            size.selections += 1 + inner.selections;
            size.depth = size.depth.max(1 + inner.depth);
            check_limits(size, depth)?;
        }
        Ok(size)
    }

    fn spread(&mut self, name: &Text, offset: usize, depth: usize) -> Result<Size> {
        let refuse =
            |cause| lexer::error_at(self.source, offset, &format!("fragment {name} {cause}"));
        if let Some(size) = self.sizes.get(name) {
            return size.ok_or_else(|| refuse("spreads itself"));
        }
        let fragment = self.fragments.get(name).ok_or_else(|| refuse("is not defined"))?;
        self.sizes.insert(name.clone(), None);
        let size = self.measure(&fragment.selections, depth)?;
        self.sizes.insert(name.clone(), Some(size));
        Ok(size)
    }
}

fn check_limits(size: Size, depth: usize) -> Result<()> {
    let (limit, unit) = if depth + size.depth > limits::EXPANDED_DEPTH {
        (limits::EXPANDED_DEPTH, "levels")
    } else if size.selections > limits::EXPANDED_SELECTIONS {
        (limits::EXPANDED_SELECTIONS, "selections")
    } else {
        return Ok(());
    };
    Err(Error::TooLarge(format!(
        "with its fragments expanded, the document has over {limit} {unit}"
    )))
}
