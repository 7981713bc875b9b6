//! What an operation selects on each type of object, worked out once per request and type.

mod collect;
mod judge;
pub mod names;

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use collect::{Candidate, Scope, collect};
use foldhash::HashMap;
use hashlink::LinkedHashMap;
use judge::{Clue, Verdicts};

use crate::base::digest::{self, Mask};
use crate::base::{Error, Result, TYPENAME, Text, limits};
use crate::document::ast::{self, Selections};
use crate::json::Input;
use crate::operation::Operation;
use crate::pages::Page;
use crate::policies::{self, FieldPolicy, Merge, Policies, TypePolicy};
use crate::tracking::invalidation::{Invalidated, Rules, Subject};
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

/// One place in the operation: the selection sets that merge there.
#[derive(Default)]
pub struct Node {
    sets: Vec<(Selections, Scope)>,
    /// The root of an operation, which meets every condition that a valid document puts on it.
    is_root: bool,
    typename_aliases: OnceCell<Vec<Text>>,
    clues: RefCell<HashMap<Option<Text>, Rc<[Clue]>>>,
    shapes: RefCell<HashMap<ShapeKey, Rc<Shape>>>,
    /// The shape that was written last, if its type alone decides it. The next object is usually alike.
    last: RefCell<Option<Rc<Shape>>>,
}

/// An object's type, and what its keys show of the undecided conditions.
type ShapeKey = (Option<Text>, Verdicts);

/// The fields that a [`Node`] selects on one type.
pub struct Shape {
    pub typename: Option<Text>,
    pub policy: Arc<TypePolicy>,
    /// In the order selected, after `__typename` where that is implied.
    pub fields: Vec<Rc<FieldPlan>>,
    /// What the response showed about the undecided conditions.
    pub verdicts: Verdicts,
    /// A condition that a read could not decide.
    pub undecided: Option<Text>,
    /// A read of it would change if more were learned about types.
    pub rests_on_knowledge: bool,
    /// Its position in the mapping of the response that is being written.
    pub mapped_as: Cell<Option<usize>>,
}

pub struct FieldPlan {
    /// The key in a response.
    pub key: Text,
    pub name: Text,
    pub store_name: Text,
    pub mask: Mask,
    pub args: Option<Input>,
    pub policy: Option<Arc<FieldPolicy>>,
    /// The page asked for, where several pages share the store name.
    pub page: Option<Page>,
    /// Nothing for a leaf.
    pub child: Option<Node>,
    pub ttl: Option<Duration>,
    pub invalidated: Invalidated,
    /// The query does not select it.
    pub implied: bool,
    /// A response must have it.
    pub required: bool,
    /// It may be filled in later: it is under `@defer` or `@client`.
    pub awaited: bool,
    pub client: bool,
    /// It is under `@persist`, or on the way to something that is.
    pub opted_in: bool,
    /// Undecided fragments select different fields under this key, so its value has no place in the graph.
    pub ambiguous: bool,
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
        let scope = Scope { opted_in, ..Scope::default() };
        Node { sets: vec![(Arc::clone(&operation.selections), scope)], is_root, ..Node::default() }
    }

    /// The keys other than `__typename` under which `node` selects it.
    pub fn typename_aliases<'n>(&self, node: &'n Node) -> &'n [Text] {
        node.typename_aliases.get_or_init(|| {
            let fields = collect(self, node, &mut |_| Some(true)).into_iter().map(|c| c.field);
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
            let candidates = collect(self, node, &mut |condition| {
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
            |typename: Option<&Text>| collect(self, node, &mut |c| self.decide(node, typename, c));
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
            fields.push(Rc::new(self.field(name, same_key)?));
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
    fn field(&self, typename: Option<&str>, all: &[Candidate<'_>]) -> Result<FieldPlan> {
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
        let policy = plan.policy.as_deref();
        let use_connection = self.mode == Mode::Apollo || policy.is_some_and(|p| p.merge.is_some());
        let call = names::Call {
            name: &field.name,
            args: plan.args.as_ref(),
            directives: &selection.directives,
            variables,
        };
        plan.store_name = names::store_name(&call, policy, use_connection);
        plan.mask = digest::mask(&plan.store_name);
        plan.page = policy.and_then(|policy| {
            Page::asked(policy, plan.args.as_ref(), selection.directive("connection").is_some())
        });

        let sets = all.iter().filter(|each| !each.field.selections.is_empty());
        let sets: Vec<_> =
            sets.map(|each| (Arc::clone(&each.field.selections), each.scope)).collect();
        let differs = |other: &Candidate<'_>| {
            other.field.name != field.name || resolve(other.field) != plan.args
        };
        Ok(FieldPlan {
            key: field.key.clone(),
            child: (!sets.is_empty()).then(|| Node { sets, ..Node::default() }),
            implied: false,
            required: all.iter().any(|each| each.scope.is_promised() && !each.scope.lenient),
            awaited: all.iter().any(|each| each.scope.deferred || each.scope.client),
            client: all.iter().all(|each| each.scope.client),
            opted_in: self.policies.opt_in
                && all
                    .iter()
                    .any(|each| each.scope.opted_in || self.has_persist(&each.field.selections)),
            ambiguous: chosen.scope.doubtful && all.iter().any(differs),
            ..plan
        })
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
            name,
            args,
            policy,
            page: None,
            child: None,
            implied: true,
            required: false,
            awaited: false,
            client: false,
            opted_in: false,
            ambiguous: false,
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

impl Node {
    fn shape(
        &self,
        typename: Option<Text>,
        verdicts: Verdicts,
        make: impl FnOnce(Option<&Text>, &Verdicts) -> Result<Shape>,
    ) -> Result<Rc<Shape>> {
        let key = (typename, verdicts);
        if let Some(shape) = self.shapes.borrow().get(&key) {
            return Ok(Rc::clone(shape));
        }
        let shape = Rc::new(make(key.0.as_ref(), &key.1)?);
        self.shapes.borrow_mut().insert(key, Rc::clone(&shape));
        Ok(shape)
    }
}

impl FieldPlan {
    pub fn merge(&self) -> Option<Merge> {
        self.policy.as_ref()?.merge
    }
}
