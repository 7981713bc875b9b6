//! An effect with its paths followed.

use crate::base::Text;
use crate::graph::{RecordId, Value};
use crate::json::Input;
use crate::policies::Path;
use crate::policies::effects::ListEdit;
use crate::tracking::invalidation::Selector;

pub struct Task {
    /// Says where it comes from, for `explain`.
    pub name: Text,
    pub job: Job,
}

pub enum Job {
    EditList(ListChange),
    Delete(RecordId),
    /// The object may have been deleted.
    Doubt(RecordId),
    Invalidate(Selector),
}

pub struct ListChange {
    pub owner: RecordId,
    pub lists: Lists,
    pub edit: ListEdit,
    /// `None` where the response does not say which they are, or whether the effect runs.
    pub members: Option<Vec<NewMember>>,
    pub edge_type: Option<Text>,
}

pub enum Lists {
    /// Those of a field's variants whose arguments include `args`.
    Variants { field: Text, args: Input, ignore: Vec<Path> },
    /// The one with this store name. Whoever names it knows that the change applies.
    Exactly(Text),
}

pub struct NewMember {
    pub node: RecordId,
    /// Its edge, or some members of one.
    pub edge: Option<Value>,
}

impl Task {
    /// The objects that it adds to a list.
    pub fn added(&self) -> impl Iterator<Item = &RecordId> {
        let members = match &self.job {
            Job::EditList(change) if change.edit != ListEdit::Remove => change.members.as_deref(),
            _ => None,
        };
        members.into_iter().flatten().map(|member| &member.node)
    }
}
