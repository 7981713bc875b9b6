//! Directives on operations and fragments, which may change every value beneath them.

use crate::base::Text;
use crate::document::ast::{self, Directive};
use crate::graph::names::SUFFIX;
use crate::json::Input;
use crate::policies::Policies;

/// Directives that change no value: those of the specification, those for a server's own cache,
/// and those that speak to Apollo, Relay, urql or this cache.
const NEUTRAL: &[&str] = &[
    "include",
    "skip",
    "defer",
    "stream",
    "cached",
    "live",
    "client",
    "connection",
    "export",
    "nonreactive",
    "unmask",
    "persist",
    "alias",
    "assignable",
    "catch",
    "inline",
    "no_inline",
    "preloadable",
    "raw_response_type",
    "refetchable",
    "relay",
    "relay_test_operation",
    "required",
    "throwOnFieldError",
    "updatable",
    "populate",
    "_optional",
    "_required",
    "_unmask",
];

/// The directives around a selection, outermost first, each spelled as a suffix of a store name.
#[derive(Debug, Clone, Default)]
pub struct Context(Vec<Text>);

impl Context {
    pub fn enter(&mut self, directives: &[Directive], variables: &Input, policies: &Policies) {
        let is_neutral = |name: &Text| {
            NEUTRAL.contains(&name.as_str()) || policies.neutral_directives.contains(name)
        };
        for Directive { name, arguments } in directives.iter().filter(|d| !is_neutral(&d.name)) {
            self.0.push(format!("{SUFFIX}{name}({})", ast::resolve(arguments, variables)).into());
        }
    }

    /// The context of a key that is selected in both. Its value may depend on either.
    pub fn join(mut self, other: &Self) -> Self {
        let more: Vec<_> = other.0.iter().filter(|part| !self.0.contains(part)).cloned().collect();
        self.0.extend(more);
        self
    }

    /// `name` with a suffix for each directive that `outer` lacks.
    pub fn name_within(&self, outer: &Self, name: &Text) -> Text {
        let shared = self.0.iter().zip(&outer.0).take_while(|(own, outer)| own == outer).count();
        match &self.0[shared..] {
            [] => name.clone(),
            suffixes => format!("{name}{}", suffixes.concat()).into(),
        }
    }

    /// What spelling these directives out once more would allocate.
    pub fn weight(&self) -> usize {
        self.0.iter().map(Text::len).sum()
    }
}
