//! Warning that a write has displaced fields of an unidentified object.

use crate::base::limits;
use crate::graph::Value;
use crate::graph::names::{COPY_OF, field_name};
use crate::policies::{Merge, Policies};

/// Compares a field's old and new value. `path` leads from an object to the field, which is one of
/// the type `owner`.
pub fn warn<'v>(
    policies: &Policies,
    path: &mut Vec<&'v str>,
    owner: Option<&str>,
    (old, new): (&'v Value, &Value),
    warnings: &mut Vec<String>,
) {
    let (Value::Object(members), Value::Object(_)) = (old, new) else { return };
    let (typename, field) = (old.typename(), field_name(path[path.len() - 1]));
    let of_field = policies.of(owner).fields.get(field).and_then(|policy| policy.merge);
    let merge = of_field.or(policies.of(typename.as_deref()).merge);
    if merge == Some(Merge::Replace) {
        return;
    }
    let names = members.iter().map(|member| member.name.as_str());
    let lost: Vec<_> = names.filter(|name| new.get(name).is_none() && *name != COPY_OF).collect();
    if merge.is_none() && !lost.is_empty() && warnings.len() < limits::REMARKS {
        let policy = match &typename {
            Some(typename) => format!("typePolicies.{typename}.merge"),
            None => format!("typePolicies.{}.fields.{field}.merge", owner.unwrap_or("TYPE")),
        };
        let (path, lost) = (path.join("."), lost.join(", "));
        warnings.push(format!(
            "{path} replaced an object that has no id, and lost {lost}; \
             select its id, or set {policy} to true"
        ));
    }
    for member in members.iter() {
        if let Some(new) = new.get(&member.name) {
            path.push(&member.name);
            warn(policies, path, typename.as_deref(), (&member.value, new), warnings);
            path.pop();
        }
    }
}
