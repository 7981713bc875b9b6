//! Adding members to one stored list, or taking them out: a plain list, `nodes` or `edges`.

use super::stored_list::StoredList;
use super::task::{ListChange, NewMember};
use super::variant::{Fit, Paging};
use crate::base::{Result, TYPENAME, Validity};
use crate::graph::{Drafts, Held, List, Member, Pages, RecordId, Value};
use crate::json;
use crate::pages::layout::is_of_edges;
use crate::policies::effects::ListEdit;
use crate::policies::{FieldPolicy, Merge};

pub struct Editor<'a> {
    pub drafts: &'a Drafts<'a>,
    pub change: &'a ListChange,
    pub policy: Option<&'a FieldPolicy>,
    pub fit: Fit,
    pub paging: Paging,
    /// An app has named this very list, and knows that the change applies.
    pub is_vouched_for: bool,
    /// The times of the edges that are made.
    pub validity: Validity,
}

pub enum Outcome {
    Unchanged,
    Edited(Value),
    /// The cache cannot know what the list is now. It says why, as the end of a sentence.
    Unknown(String),
}

/// What came of adding or removing one member.
enum Step {
    Unchanged,
    Edited,
    Unknown(String),
}

/// Where an object is in a list.
enum Position {
    At(usize),
    Nowhere,
    /// Some items have no id.
    Unknown,
}

impl Editor<'_> {
    pub fn edit(&self, value: &Value) -> Result<Outcome> {
        let Some(members) = &self.change.members else {
            return Ok(unknown("the response does not say which object it means"));
        };
        if self.fit == Fit::Unknown {
            return Ok(unknown("keyArgs leaves out an argument that it names"));
        }
        let mut stored = StoredList::new(value, self.policy);
        if stored.layout.lists.is_empty() {
            let has_none = value.is_null() && self.change.edit == ListEdit::Remove;
            return Ok(if has_none {
                Outcome::Unchanged
            } else {
                unknown("no list is stored in it")
            });
        }
        let mut members: Vec<_> = members.iter().collect();
        if self.change.edit == ListEdit::Prepend {
            members.reverse();
        }
        let mut is_edited = false;
        for member in members {
            let outcome = match self.change.edit {
                ListEdit::Remove => self.remove(&mut stored, &member.node)?,
                ListEdit::Append | ListEdit::Prepend => self.add(&mut stored, member)?,
            };
            match outcome {
                Step::Unchanged => {}
                Step::Edited => is_edited = true,
                Step::Unknown(why) => return Ok(Outcome::Unknown(why)),
            }
        }
        Ok(if is_edited { Outcome::Edited(stored.finish()) } else { Outcome::Unchanged })
    }

    fn remove(&self, stored: &mut StoredList, node: &RecordId) -> Result<Step> {
        let ends = stored.ends(self.paging);
        let (has_more_in_front, has_more_behind) =
            (ends.has_more_in_front(), ends.has_more_behind());
        let is_counted = self.paging.is_counted
            || self.policy.is_some_and(|p| p.merge == Some(Merge::OffsetLimit));
        let is_moved = (has_more_in_front && is_counted)
            || (stored.total().is_some() && (has_more_in_front || has_more_behind));
        Ok(match self.position(stored, node)? {
            Position::At(index) => {
                // Having lost an item, a full page would pass for the whole list.
                if has_more_behind && stored.pages.is_none() {
                    stored.pages =
                        Some(Pages::of(Held { is_full: true, ..Held::first(stored.len()) }));
                }
                stored.remove(index);
                stored.add_to_total(-1);
                Step::Edited
            }
            _ if self.is_vouched_for => Step::Unchanged,
            Position::Unknown => Step::Unknown("some of its members have no id".to_owned()),
            Position::Nowhere if is_moved => {
                Step::Unknown("the member may be on a page that is not stored".to_owned())
            }
            Position::Nowhere => Step::Unchanged,
        })
    }

    fn add(&self, stored: &mut StoredList, member: &NewMember) -> Result<Step> {
        let position = self.position(stored, &member.node)?;
        let was_evicted = self.drafts.before(&member.node)?.is_evicted(self.drafts.stamp);
        if matches!(position, Position::At(_)) && !was_evicted {
            return Ok(Step::Unchanged);
        }
        if let Some(why) = self.doubt(stored, &position) {
            return Ok(Step::Unknown(why));
        }
        // An evicted member has kept its place in the list and in the total.
        match position {
            Position::At(index) => stored.remove(index),
            _ => stored.add_to_total(1),
        }
        let index = if self.change.edit == ListEdit::Prepend { 0 } else { stored.len() };
        for path in stored.layout.lists.clone() {
            let mut items = stored.items(&path);
            let item = if is_of_edges(&path, &items) {
                self.edge(member, &items)?
            } else {
                Value::Link(member.node.clone())
            };
            items.insert(index, item);
            stored.value = stored.value.with_at(&path, Value::List(items));
        }
        if let Some(pages) = &mut stored.pages {
            let cursor =
                member.edge.as_ref().map(|edge| self.drafts.member(edge, "cursor")).transpose()?;
            pages.insert_item(index, cursor.flatten().as_ref().and_then(Value::string));
        }
        Ok(Step::Edited)
    }

    /// Why a new member cannot be placed, if it cannot.
    fn doubt(&self, stored: &StoredList, position: &Position) -> Option<String> {
        let ends = stored.ends(self.paging);
        let has_more = if self.change.edit == ListEdit::Prepend {
            ends.has_more_in_front()
        } else {
            ends.has_more_behind()
        };
        match (&self.fit, position) {
            _ if stored.pages.as_ref().is_some_and(|pages| !pages.runs.is_empty()) => {
                Some("its pages are cut by cursors that the member lacks".to_owned())
            }
            _ if self.is_vouched_for => None,
            (Fit::Narrowed(argument), _) => {
                Some(format!("the argument `{argument}` may leave the member out"))
            }
            (_, Position::Unknown) => Some("some of its members have no id".to_owned()),
            _ => has_more.then(|| "there are pages beyond that end".to_owned()),
        }
    }

    /// The member's own edge, completed by one of its neighbours' type.
    fn edge(&self, member: &NewMember, neighbours: &List<Value>) -> Result<Value> {
        if let Some(edge @ Value::Link(_)) = &member.edge {
            return Ok(edge.clone());
        }
        let neighbour = neighbours.iter().find(|edge| !edge.is_null() && !edge.is_gap());
        let typename =
            neighbour.map(|edge| self.drafts.member(edge, TYPENAME)).transpose()?.flatten();
        let named = self.change.edge_type.as_ref().map(|name| Value::scalar(&json::quote(name)));
        let made =
            [(TYPENAME, typename.or(named)), ("node", Some(Value::Link(member.node.clone())))];
        let made = made.into_iter().filter_map(|(name, value)| {
            Some(Member { name: name.into(), value: value?, validity: self.validity })
        });
        Ok(Value::object(made).with(member.edge.iter().flat_map(Value::members).cloned()))
    }

    fn position(&self, stored: &StoredList, node: &RecordId) -> Result<Position> {
        let mut is_every_id_known = false;
        for path in &stored.layout.lists {
            let items = stored.items(path);
            let is_of_edges = is_of_edges(path, &items);
            let mut has_unidentified = false;
            for (index, item) in items.iter().enumerate() {
                if item.is_gap() || item.is_null() {
                    continue;
                }
                let member = if is_of_edges {
                    self.drafts.member(item, "node")?
                } else {
                    Some(item.clone())
                };
                match member {
                    Some(Value::Link(id)) if id == *node => return Ok(Position::At(index)),
                    Some(member) if member.link().is_some() || member.is_null() => {}
                    _ => has_unidentified = true,
                }
            }
            is_every_id_known |= !has_unidentified;
        }
        Ok(if is_every_id_known { Position::Nowhere } else { Position::Unknown })
    }
}

fn unknown(why: &str) -> Outcome {
    Outcome::Unknown(why.to_owned())
}
