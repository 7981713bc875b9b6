//! Following the paths of effects through a mutation's arguments and result.

use crate::base::Text;
use crate::json::Input;
use crate::plan::{FieldPlan, Planner};
use crate::policies::effects::{Template, ValuePath};
use crate::write::incoming::{Incoming, Members};
use crate::write::normalize::Normalized;

pub struct Paths<'a> {
    pub planner: &'a Planner<'a>,
    pub data: &'a Normalized<'a>,
}

/// Something that a path leads to.
#[derive(Clone)]
pub enum Found<'a> {
    /// An object of the result, or a list of them, and the field that has it.
    Data(&'a FieldPlan, &'a Incoming<'a>),
    Input(Input),
    /// The operation does not select it.
    Unselected,
}

/// One root field of the operation, with its result.
pub type RootField<'a> = (&'a FieldPlan, &'a Incoming<'a>);

impl<'a> Paths<'a> {
    /// Returns `None` if a path leads to something that the response does not spell out.
    pub fn fill(&self, root: RootField<'a>, template: &Template) -> Option<Input> {
        match template {
            Template::Literal(value) => Some(value.clone()),
            Template::Path(path) => match &self.follow(root, path)[..] {
                [] => Some(Input::Null),
                [Found::Input(value)] => Some(value.clone()),
                _ => None,
            },
            Template::Object(members) => {
                let member =
                    |(name, value): &(Text, _)| Some((name.clone(), self.fill(root, value)?));
                members.iter().map(member).collect::<Option<Vec<_>>>().map(Input::object)
            }
        }
    }

    /// What a path leads to, with lists taken apart.
    pub fn items(&self, root: RootField<'a>, path: &ValuePath) -> Vec<Found<'a>> {
        flatten(self.follow(root, path))
    }

    /// What a path leads to, through each item of a list on the way. Nulls are left out.
    pub fn follow(&self, (field, result): RootField<'a>, path: &ValuePath) -> Vec<Found<'a>> {
        let (start, names) = match path {
            ValuePath::Result(names) => (Found::new(field, result), names),
            ValuePath::Args(names) => (field.args.clone().map(Found::Input), names),
        };
        let step = |found: Vec<Found<'a>>, name: &Text| {
            flatten(found).into_iter().flat_map(|each| self.step(each, name)).collect()
        };
        names.iter().fold(Vec::from_iter(start), step)
    }

    pub fn step(&self, from: Found<'a>, name: &str) -> Vec<Found<'a>> {
        let (field, members): (_, Option<&'a Members<'a>>) = match from {
            Found::Unselected => return vec![from],
            Found::Input(value) => {
                return Vec::from_iter(value.get(name).cloned().and_then(Found::input));
            }
            Found::Data(field, Incoming::Link(id, _)) => (field, self.data.objects.get(id)),
            Found::Data(field, Incoming::Object(members)) => (field, Some(members)),
            Found::Data(field, _) => (field, None),
        };
        let member =
            members.and_then(|members| members.fields.iter().find(|(field, _)| field.name == name));
        // A field that is selected on another member of a union is as good as null.
        let is_selected =
            || field.child.as_ref().is_some_and(|node| self.planner.selects(node, name));
        match member {
            Some((field, value)) => Vec::from_iter(Found::new(field, value)),
            None if is_selected() => Vec::new(),
            None => vec![Found::Unselected],
        }
    }
}

impl<'a> Found<'a> {
    /// Returns `None` for a null, and for a field that has failed.
    pub fn new(field: &'a FieldPlan, value: &'a Incoming<'a>) -> Option<Self> {
        match value {
            Incoming::Absent(_) => None,
            Incoming::Scalar(text) => Self::input(Input::scalar(text)?),
            Incoming::Untyped(json) => Self::input((*json).into()),
            _ => Some(Self::Data(field, value)),
        }
    }

    fn input(value: Input) -> Option<Self> {
        (value != Input::Null).then_some(Self::Input(value))
    }
}

/// Takes lists apart, and leaves out their nulls.
pub fn flatten<'a>(found: impl IntoIterator<Item = Found<'a>>) -> Vec<Found<'a>> {
    let items = |found| match found {
        Found::Data(field, Incoming::List(items)) => {
            flatten(items.iter().filter_map(|item| Found::new(field, item)).collect::<Vec<_>>())
        }
        Found::Input(Input::List(items)) => {
            flatten(items.into_iter().filter_map(Found::input).collect::<Vec<_>>())
        }
        single => vec![single],
    };
    found.into_iter().flat_map(items).collect()
}
