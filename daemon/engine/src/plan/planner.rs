//! Working out the shapes of an operation.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use hashlink::LinkedHashMap;

use super::collect::{Candidate, Scope, collect};
use super::context::Context;
use super::judge::{self, Verdicts};
use super::names;
use super::shape::{FieldPlan, Node, Shape};
use crate::base::{Error, Result, TYPENAME, Text, digest, limits};
use crate::document::ast;
use crate::json::Input;
use crate::operation::Operation;
use crate::pages::PageRequest;
use crate::policies::{self, Policies};
use crate::tracking::invalidation::{Rules, Subject};
use crate::tracking::knowledge::Knowledge;

/// The two families of methods, which differ in small ways.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mode {
    /// `put`, `get` and `watch` deal in whole responses, and never guess.
    Strict,
    /// `readQuery`, `writeQuery` and their kin do as Apollo does.
    Apollo,
}

pub struct Planner<'a> {
    pub operation: &'a Operation,
    pub policies: &'a Policies,
    pub mode: Mode,
    knowledge: &'a Knowledge,
    rules: &'a Rules,
    spent: Cell<usize>,
}

impl<'a> Planner<'a> {
    pub fn new(
        operation: &'a Operation,
        policies: &'a Policies,
        knowledge: &'a Knowledge,
        rules: &'a Rules,
        mode: Mode,
    ) -> Self {
        Self { operation, policies, mode, knowledge, rules, spent: Cell::new(0) }
    }

    pub fn top(&self, is_root: bool) -> Node {
        let operation = &self.operation.document.operation;
        let opted_in = ast::has_persist(&operation.directives);
        let mut scope = Scope { opted_in, ..Scope::default() };
        scope.context.enter(&operation.directives, &self.operation.variables, self.policies);
        Node { sets: vec![(Arc::clone(&operation.selections), scope)], is_root, ..Node::default() }
    }

    /// The keys other than `__typename` under which `node` selects it.
    pub fn typename_aliases<'n>(&self, node: &'n Node) -> &'n [Text] {
        node.typename_aliases.get_or_init(|| {
            let fields = self.collect(node, &mut |_| Some(true)).into_iter().map(|c| c.field);
            fields
                .filter(|f| f.name == TYPENAME && f.key != TYPENAME)
                .map(|f| f.key.clone())
                .collect()
        })
    }

    /// The shape in which to read an object. Undecided fragments are left out.
    pub fn for_reading(&self, node: &Node, typename: Option<Text>) -> Result<Rc<Shape>> {
        node.shape(typename, Verdicts::new(), |typename, _| {
            let (mut undecided, mut rests_on_knowledge) = (None, false);
            let candidates = self.collect(node, &mut |condition| {
                rests_on_knowledge |=
                    typename.is_some_and(|t| self.policies.meets(t, condition).is_none());
                let verdict = self
                    .decide(node, typename, condition)
                    .or_else(|| self.recall(typename, condition));
                if verdict.is_none() {
                    undecided.get_or_insert_with(|| condition.clone());
                }
                Some(verdict == Some(true))
            });
            Ok(Shape { undecided, rests_on_knowledge, ..self.shape(node, typename, candidates)? })
        })
    }

    /// The shape in which to write an object. Undecided fragments are judged by the keys that it `has`.
    pub fn for_writing(
        &self,
        node: &Node,
        typename: Option<&str>,
        has: impl Fn(&str) -> bool,
    ) -> Result<Rc<Shape>> {
        if let Some(last) = &*node.last.borrow()
            && last.typename.as_deref() == typename
        {
            return Ok(Rc::clone(last));
        }
        let typename = typename.map(Text::from);
        let candidates =
            |typename: Option<&Text>| self.collect(node, &mut |c| self.decide(node, typename, c));
        let mut clues = node.clues.borrow_mut();
        let clues = clues
            .entry(typename.clone())
            .or_insert_with(|| judge::clues(&candidates(typename.as_ref())).into());
        let shape = node.shape(typename, judge::verdicts(clues, has), |typename, verdicts| {
            let mut candidates = candidates(typename);
            candidates.retain_mut(|Candidate { guard, scope, .. }| {
                let verdict =
                    |c: &Text| verdicts.get(c).copied().or_else(|| self.recall(typename, c));
                scope.lenient |= !guard.is_empty();
                scope.doubtful |= guard.iter().any(|condition| verdict(condition).is_none());
                guard.iter().all(|condition| verdict(condition) != Some(false))
            });
            Ok(Shape { verdicts: verdicts.clone(), ..self.shape(node, typename, candidates)? })
        })?;
        node.last.replace(clues.is_empty().then(|| Rc::clone(&shape)));
        Ok(shape)
    }

    /// A leaf that the query does not select: `__typename`, or a key field.
    pub fn implied(&self, typename: Option<&str>, name: &str) -> FieldPlan {
        self.leaf(typename, name.into(), None)
    }

    /// Whether `node` selects a field of this name on any type.
    pub fn selects(&self, node: &Node, name: &str) -> bool {
        self.collect(node, &mut |_| Some(true)).iter().any(|each| each.field.name == name)
    }

    fn collect<'n>(
        &'n self,
        node: &'n Node,
        decide: &mut dyn FnMut(&Text) -> Option<bool>,
    ) -> Vec<Candidate<'n>> {
        collect(self.operation, self.policies, &node.sets, decide)
    }

    /// What is certain about a condition.
    fn decide(&self, node: &Node, typename: Option<&Text>, condition: &Text) -> Option<bool> {
        if node.is_root {
            return Some(true);
        }
        let is_other_type = || self.knowledge.is_concrete(condition).then_some(false);
        self.policies.meets(typename?, condition).or_else(is_other_type)
    }

    /// What earlier responses showed about a condition.
    fn recall(&self, typename: Option<&Text>, condition: &Text) -> Option<bool> {
        self.knowledge.meets(typename?, condition)
    }

    fn shape(
        &self,
        node: &Node,
        typename: Option<&Text>,
        candidates: Vec<Candidate<'_>>,
    ) -> Result<Shape> {
        let mut by_key = LinkedHashMap::<&Text, Vec<Candidate<'_>>>::new();
        for candidate in candidates {
            self.spend(size_of::<FieldPlan>())?;
            match by_key.get_mut(&candidate.field.key) {
                Some(same_key) => same_key.push(candidate),
                None => drop(by_key.insert(&candidate.field.key, vec![candidate])),
            }
        }
        let name = typename.map(Text::as_str);
        let is_implied =
            !node.is_root && name.is_some() && !by_key.keys().any(|key| *key == TYPENAME);
        let mut fields = Vec::from_iter(is_implied.then(|| Rc::new(self.implied(name, TYPENAME))));
        for same_key in by_key.values() {
            fields.push(Rc::new(self.field(node, name, same_key)?));
        }
        Ok(Shape {
            typename: typename.cloned(),
            policy: Arc::clone(self.policies.of(name)),
            fields,
            verdicts: Verdicts::new(),
            undecided: None,
            rests_on_knowledge: false,
            mapped_as: Cell::new(None),
        })
    }

    /// Merges the selections of one key.
    fn field(
        &self,
        node: &Node,
        typename: Option<&str>,
        all: &[Candidate<'_>],
    ) -> Result<FieldPlan> {
        let chosen = all.iter().find(|each| !each.scope.doubtful).unwrap_or(&all[0]);
        let Candidate { field, selection, .. } = chosen;
        let variables = &self.operation.variables;
        let arguments = all.iter().flat_map(|each| {
            let directives = each.selection.directives.iter().flat_map(|d| &d.arguments);
            each.field.arguments.iter().chain(directives)
        });
        self.spend(arguments.map(|(_, value)| value.weight(variables)).sum())?;

        let resolve = |field: &ast::Field| {
            (!field.arguments.is_empty()).then(|| ast::resolve(&field.arguments, variables))
        };
        let mut plan = self.leaf(typename, field.name.clone(), resolve(field));
        plan.page = plan.policy.as_deref().and_then(|policy| {
            let has_connection = selection.directive("connection").is_some();
            PageRequest::new(policy, plan.args.as_ref(), has_connection)
        });
        let context = self.context(typename, all);
        self.spend(2 * context.weight())?;
        self.name(&mut plan, selection, &context, &node.outer);

        let sets = all.iter().filter(|each| !each.field.selections.is_empty());
        let sets: Vec<_> =
            sets.map(|each| (Arc::clone(&each.field.selections), each.scope.clone())).collect();
        let differs = |other: &Candidate<'_>| {
            other.field.name != field.name || resolve(other.field) != plan.args
        };
        let is_streamed = |each: &Candidate<'_>| {
            let is_off = |stream: &ast::Directive| {
                stream.argument("if", variables).is_some_and(|value| value.is("false"))
            };
            each.selection.directive("stream").is_some_and(|stream| !is_off(stream))
        };
        let is_opted_in =
            |each: &Candidate<'_>| each.scope.opted_in || self.has_persist(&each.field.selections);
        Ok(FieldPlan {
            key: field.key.clone(),
            child: (!sets.is_empty()).then(|| Node { sets, outer: context, ..Node::default() }),
            implied: false,
            required: all.iter().any(|each| each.scope.is_promised() && !each.scope.lenient),
            awaited: all.iter().any(|each| each.scope.deferred || each.scope.client),
            client: all.iter().all(|each| each.scope.client),
            opted_in: self.policies.opt_in && all.iter().any(is_opted_in),
            ambiguous: chosen.scope.doubtful && all.iter().any(differs),
            streamed: self.mode == Mode::Strict && all.iter().any(is_streamed),
            deletes_record: all
                .iter()
                .any(|each| each.selection.directive("deleteRecord").is_some()),
            ..plan
        })
    }

    /// The context that a key's value may depend on. Ids, types and local fields are shared by all.
    fn context(&self, typename: Option<&str>, all: &[Candidate<'_>]) -> Context {
        let ast::Field { name, selections, .. } = all[0].field;
        let is_key = selections.is_empty() && self.policies.of(typename).is_key(name);
        if self.mode == Mode::Apollo || is_key || name == TYPENAME || all[0].scope.client {
            return Context::default();
        }
        all[1..]
            .iter()
            .fold(all[0].scope.context.clone(), |all, each| all.join(&each.scope.context))
    }

    /// Gives a field its names in the graph.
    fn name(
        &self,
        plan: &mut FieldPlan,
        selection: &ast::Selection,
        context: &Context,
        outer: &Context,
    ) {
        let policy = plan.policy.as_deref();
        let use_connection = self.mode == Mode::Apollo || policy.is_some_and(|p| p.merge.is_some());
        let call = names::Call {
            name: &plan.name,
            args: plan.args.as_ref(),
            directives: &selection.directives,
            variables: &self.operation.variables,
        };
        let mut name = names::store_name(&call, policy, use_connection);
        match (policy.and_then(|policy| names::filtered_name(&call, policy)), self.mode) {
            (Some(filtered), Mode::Strict) => name = filtered,
            (filtered, _) => plan.filtered_name = filtered,
        }
        plan.store_name = context.name_within(&Context::default(), &name);
        plan.member_name = context.name_within(outer, &name);
        plan.mask = digest::mask(&plan.store_name);
    }

    fn has_persist(&self, selections: &[ast::Selection]) -> bool {
        selections.iter().any(|selection| {
            let (directives, inner) = match &selection.kind {
                ast::SelectionKind::Field(field) => (&[][..], &field.selections),
                ast::SelectionKind::Inline { selections, .. } => (&[][..], selections),
                ast::SelectionKind::Spread { name, .. } => {
                    let fragment = &self.operation.document.fragments[name];
                    (&fragment.directives[..], &fragment.selections)
                }
            };
            ast::has_persist(&selection.directives)
                || ast::has_persist(directives)
                || self.has_persist(inner)
        })
    }

    fn leaf(&self, typename: Option<&str>, name: Text, args: Option<Input>) -> FieldPlan {
        let of_type = self.policies.of(typename);
        let policy = of_type.fields.get(&name).cloned();
        let none = Input::EMPTY;
        let subject = Subject { typename, field: &name, args: args.as_ref().unwrap_or(&none) };
        FieldPlan {
            invalidated: self.rules.check(self.policies, self.operation.document.name(), &subject),
            ttl: policies::shortest(of_type.ttl, policy.as_ref().and_then(|policy| policy.ttl)),
            mask: digest::mask(&name),
            key: name.clone(),
            store_name: name.clone(),
            member_name: name.clone(),
            name,
            args,
            policy,
            implied: true,
            ..FieldPlan::default()
        }
    }

    fn spend(&self, bytes: usize) -> Result<()> {
        self.spent.set(self.spent.get() + bytes);
        if self.spent.get() > limits::PLAN_BYTES {
            let limit = limits::PLAN_BYTES;
            return Err(Error::TooLarge(format!(
                "the fields and their arguments expand to over {limit} bytes"
            )));
        }
        Ok(())
    }
}
