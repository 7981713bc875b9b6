//! Keeping what the policies mark `persist: false` off the disk.

use crate::graph::names::field_name;
use crate::graph::{Keep, Member, Value};
use crate::policies::Policies;

/// What the disk may have of a field's value.
pub fn screen(
    policies: &Policies,
    typename: Option<&str>,
    store_name: &str,
    value: &Value,
) -> Keep {
    if !policies.has_private {
        return Keep::Saved;
    }
    match public_field(policies, typename, store_name, value) {
        Some(public) if public.same(value) => Keep::Saved,
        Some(public) => Keep::SavedAs(public),
        None => Keep::Withheld,
    }
}

fn public_field(
    policies: &Policies,
    typename: Option<&str>,
    store_name: &str,
    value: &Value,
) -> Option<Value> {
    if policies.of(typename).is_private(field_name(store_name)) {
        return None;
    }
    public(policies, value)
}

/// A list is withheld whole, since one with items left out would be a wrong answer.
fn public(policies: &Policies, value: &Value) -> Option<Value> {
    match value {
        Value::Scalar(_) | Value::Gap => Some(value.clone()),
        Value::Link(id) => (!policies.of(Some(id.typename())).private).then(|| value.clone()),
        Value::List(items) => {
            items.iter().map(|item| public(policies, item)).collect::<Option<_>>().map(Value::List)
        }
        Value::Object(members) => {
            let typename = value.typename();
            let member = |member: &Member| {
                let value =
                    public_field(policies, typename.as_deref(), &member.name, &member.value)?;
                Some(Member { value, ..member.clone() })
            };
            (!policies.of(typename.as_deref()).private)
                .then(|| Value::object(members.iter().filter_map(member)))
        }
        // Its cursors could give away what is taken out of it.
        Value::Paged(paged) => public(policies, &paged.value)
            .filter(|public| public.same(&paged.value))
            .map(|_| value.clone()),
    }
}
