//! Adding objects to lists and taking them out, for an app that knows what has changed.

use super::change::Change;
use super::fields::store_values;
use super::modify::Modified;
use super::outcome::Unsaved;
use super::selections::Destination;
use super::{Cache, Cause, object_id};
use crate::base::{Error, Lifetime, Result, Text};
use crate::graph::{Drafts, Reach, RecordId, Value};
use crate::json::Input;
use crate::policies::dotted;
use crate::policies::effects::ListEdit;
use crate::write::effects::{self, Job, ListChange, Lists, NewMember, Task};
use crate::write::{Options, Report};

/// Changes to a list. Give `field` or `store_name`.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct EditList {
    /// The object that has the list: the root unless given.
    pub id: Option<String>,
    /// Every variant of this field, by the rules for an effect.
    pub field: Option<String>,
    /// Only the variants whose arguments include this JSON object.
    pub args: Option<String>,
    /// Arguments that do not decide what belongs to a variant.
    pub ignore: Vec<String>,
    /// Exactly this list, whatever its arguments and pages.
    pub store_name: Option<String>,
    /// The ids of objects to take out. That comes first, so one request can move a member.
    pub remove: Vec<String>,
    /// The ids of objects to add at the front.
    pub prepend: Vec<String>,
    /// The ids of objects to add at the end.
    pub append: Vec<String>,
    /// The type of the edges that are made, where the list has none to copy it from.
    pub edge_type: Option<String>,
    /// A JSON object from ids to the further store values of their edges, such as a cursor.
    pub edges: Option<String>,
    /// How long the edges live.
    pub lifetime: Lifetime,
}

impl Cache {
    /// Adds objects to a list and takes others out, in one step.
    pub fn edit_list(&mut self, edit: &EditList, to: Destination<'_>) -> Result<Modified> {
        if let Destination::Layer(layer) = to {
            let ids = edit.remove.iter().chain(&edit.prepend).chain(&edit.append);
            let (bytes, edit) = (ids.chain(&edit.edges).map(String::len).sum(), edit.clone());
            let modified = self.in_layer(layer, bytes, move |cache, at| {
                cache.draft_list(&edit, Some(at), Reach::Memory)
            })?;
            return Ok(Modified { modified, unsaved: Some(Unsaved::NotRequested) });
        }
        self.or_in_memory(to.unsaved(), |cache, unsaved| {
            let (change, modified) = cache.draft_list(edit, None, Unsaved::reach(unsaved))?;
            cache.commit(change, Cause::Write)?;
            Ok(Modified { modified, unsaved })
        })
    }

    fn draft_list(
        &self,
        request: &EditList,
        layer: Option<usize>,
        reach: Reach,
    ) -> Result<(Change, bool)> {
        let mut drafts = Drafts::new(&self.graph, layer, self.timeline.stamp());
        let options = Options::by_app(drafts.stamp, request.lifetime, reach, self.meta.horizon);
        let edges = self.parse(request.edges.as_deref().unwrap_or("{}"))?;
        let edges = store_values(edges.root(), "edges")?;
        let member = |id: &String| NewMember {
            node: RecordId::object(id),
            edge: edges.get(id).map(|edge| Value::from_json(edge, options.longest_validity())),
        };
        let (mut report, mut modified) = (Report::default(), false);
        let edits = [
            (ListEdit::Remove, &request.remove),
            (ListEdit::Prepend, &request.prepend),
            (ListEdit::Append, &request.append),
        ];
        for (edit, ids) in edits {
            let change = ListChange {
                owner: object_id(request.id.as_deref()),
                lists: request.lists()?,
                edit,
                members: Some(ids.iter().map(member).collect()),
                edge_type: request.edge_type.as_ref().map(Text::from),
            };
            let task = Task { name: "an app's `editList`".into(), job: Job::EditList(change) };
            let revived: Vec<_> = task.added().cloned().collect();
            let options = Options { revived: &revived, ..options };
            modified |= !ids.is_empty()
                && effects::apply(&self.policies, &options, &mut drafts, &task, &mut report)?;
        }
        Ok((Change::from(drafts).reported(report, reach), modified))
    }
}

impl EditList {
    fn lists(&self) -> Result<Lists> {
        match (&self.field, &self.store_name) {
            (Some(field), None) => Ok(Lists::Variants {
                field: field.into(),
                args: Input::parameter(self.args.as_deref(), "args")?,
                ignore: self.ignore.iter().map(|path| dotted(path)).collect(),
            }),
            (None, Some(name)) if self.args.is_none() => Ok(Lists::Exactly(name.into())),
            _ => Err(Error::InvalidRequest(
                "editList: give `fieldName`, or `storeFieldName` with no `args`".to_owned(),
            )),
        }
    }
}
