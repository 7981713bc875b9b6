//! Comparing and uniting two states of one value, member by member.

use super::value::{Member, Value};

impl Value {
    /// This value with the members of `other` that it lacks or has older, at any depth.
    /// Returns `None` if there are none.
    pub fn union(&self, other: &Self) -> Option<Self> {
        self.with_members_of(other, &|lacking| Some(lacking.clone()))
    }

    /// As [`Value::union`], but only for the members that this value has.
    pub fn updated_by(&self, other: &Self) -> Option<Self> {
        self.with_members_of(other, &|_| None)
    }

    fn with_members_of(
        &self,
        other: &Self,
        if_lacking: &dyn Fn(&Member) -> Option<Member>,
    ) -> Option<Self> {
        match (self.unpaged(), other.unpaged()) {
            (Self::Object(_), Self::Object(members)) => {
                let news = |theirs: &Member| match self.member(&theirs.name) {
                    None => if_lacking(theirs),
                    Some(own) if theirs.is_newer_than(own) => Some(theirs.clone()),
                    Some(own) => {
                        let value = own.value.with_members_of(&theirs.value, if_lacking)?;
                        Some(Member { value, ..own.clone() })
                    }
                };
                let news: Vec<_> = members.iter().filter_map(news).collect();
                (!news.is_empty()).then(|| self.with(news))
            }
            (Self::List(own), Self::List(theirs)) if own.len() == theirs.len() => {
                let mut items: Option<Vec<Self>> = None;
                for (index, (item, theirs)) in own.iter().zip(theirs.iter()).enumerate() {
                    if let Some(item) = item.with_members_of(theirs, if_lacking) {
                        items.get_or_insert_with(|| own.iter().cloned().collect())[index] = item;
                    }
                }
                items.map(|items| Self::List(items.into()))
            }
            _ => None,
        }
    }

    /// Whether the two have another link, a list of another length or a null at some place.
    pub fn differs_in_shape(&self, other: &Self) -> bool {
        match (self.unpaged(), other.unpaged()) {
            (Self::Link(a), Self::Link(b)) => a != b,
            (Self::List(a), Self::List(b)) => !a.matches(b, |a, b| !a.differs_in_shape(b)),
            (Self::Object(members), Self::Object(_)) => members.iter().any(|member| {
                other.get(&member.name).is_some_and(|theirs| member.value.differs_in_shape(theirs))
            }),
            // An object may come with its id or without.
            (Self::Link(_), Self::Object(_)) | (Self::Object(_), Self::Link(_)) => false,
            (Self::Scalar(_), Self::Scalar(_)) | (Self::Gap, Self::Gap) => false,
            _ => true,
        }
    }
}
