//! Flattening fragments into the fields that they select on one type.

use super::context::Context;
use crate::base::Text;
use crate::document::ast::{self, Directive, Field, Selection, SelectionKind, Selections};
use crate::operation::Operation;
use crate::policies::Policies;

/// What a selection takes from the directives and fragments around it.
#[derive(Debug, Clone, Default)]
pub struct Scope {
    /// Inside `@client`.
    pub client: bool,
    /// Inside `@defer`.
    pub deferred: bool,
    /// Inside `@persist`.
    pub opted_in: bool,
    /// Inside a fragment that only a response shows to apply, so its absence fails nothing.
    pub lenient: bool,
    /// Inside a fragment that may not apply at all, so its absence proves nothing.
    pub doubtful: bool,
    pub context: Context,
}

/// One selection of a field.
pub struct Candidate<'a> {
    pub selection: &'a Selection,
    pub field: &'a Field,
    pub scope: Scope,
    /// The undecided type conditions that it sits under.
    pub guard: Vec<Text>,
}

impl Scope {
    /// Whether a server that honours the selection must answer it.
    pub fn is_promised(&self) -> bool {
        !(self.client || self.deferred || self.doubtful)
    }
}

/// The fields that `sets` may select. `decide` says whether a type condition is met.
pub fn collect<'a>(
    operation: &'a Operation,
    policies: &'a Policies,
    sets: &'a [(Selections, Scope)],
    decide: &mut dyn FnMut(&Text) -> Option<bool>,
) -> Vec<Candidate<'a>> {
    let mut collector =
        Collector { operation, policies, decide, guard: Vec::new(), found: Vec::new() };
    for (selections, scope) in sets {
        collector.selections(selections, scope);
    }
    collector.found
}

struct Collector<'a, 'd> {
    operation: &'a Operation,
    policies: &'a Policies,
    decide: &'d mut dyn FnMut(&Text) -> Option<bool>,
    guard: Vec<Text>,
    found: Vec<Candidate<'a>>,
}

impl<'a> Collector<'a, '_> {
    fn selections(&mut self, selections: &'a Selections, outer: &Scope) {
        for selection in selections.iter() {
            let Some(mut scope) = self.enter(selection, outer.clone()) else { continue };
            match &selection.kind {
                SelectionKind::Field(field) => {
                    self.found.push(Candidate {
                        selection,
                        field,
                        scope,
                        guard: self.guard.clone(),
                    });
                }
                SelectionKind::Inline { condition, selections } => {
                    self.enter_context(&mut scope, &selection.directives);
                    self.fragment(condition.as_ref(), selections, &scope);
                }
                SelectionKind::Spread { name, .. } => {
                    let fragment = &self.operation.document.fragments[name];
                    scope.opted_in |= ast::has_persist(&fragment.directives);
                    self.enter_context(&mut scope, &selection.directives);
                    self.enter_context(&mut scope, &fragment.directives);
                    self.fragment(Some(&fragment.condition), &fragment.selections, &scope);
                }
            }
        }
    }

    fn enter_context(&self, scope: &mut Scope, directives: &[Directive]) {
        scope.context.enter(directives, &self.operation.variables, self.policies);
    }

    fn fragment(&mut self, condition: Option<&Text>, selections: &'a Selections, scope: &Scope) {
        let depth = self.guard.len();
        if let Some(condition) = condition.filter(|condition| !self.guard.contains(condition)) {
            match (self.decide)(condition) {
                Some(true) => {}
                Some(false) => return,
                None => self.guard.push(condition.clone()),
            }
        }
        self.selections(selections, scope);
        self.guard.truncate(depth);
    }

    /// The scope inside `selection`. Returns `None` if it is skipped.
    fn enter(&self, selection: &Selection, mut scope: Scope) -> Option<Scope> {
        for directive in &selection.directives {
            let condition = |text| {
                directive.argument("if", &self.operation.variables).is_some_and(|v| v.is(text))
            };
            match directive.name.as_str() {
                "skip" if condition("true") => return None,
                "include" if !condition("true") => return None,
                "defer" => scope.deferred |= !condition("false"),
                "client" => scope.client = true,
                "persist" => scope.opted_in = true,
                _ => {}
            }
        }
        Some(scope)
    }
}
