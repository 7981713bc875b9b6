//! Finding a root field's variants by their arguments, without visiting the others.
//!
//! Records are sorted by store name, and a store name spells its arguments in order. So the variants
//! that agree up to one argument lie together, sorted by its value, and a search can jump.

use super::variant::{arguments, is_same_argument};
use crate::base::Text;
use crate::graph::RecordId;
use crate::json::{self, Input, Tape};

/// Sorts after every byte of a name.
const LAST: u8 = 0xFF;

/// Returns `None` if the variant may have the `wanted` arguments. Otherwise it returns a key up to
/// which no variant has them.
pub fn skip(variant: &RecordId, wanted: &Input) -> Option<Vec<u8>> {
    let tape = Tape::data(arguments(variant.name())).ok()?;
    let differs = |(path, value): (Vec<_>, &Input)| {
        let own = path.iter().try_fold(tape.root(), |json, name: &Text| json.get(name))?;
        let is_other = *value != Input::Null && !is_same_argument(&own.into(), value);
        // The value is a slice of the key.
        let offset = own.raw().as_ptr().addr() - variant.key().as_ptr().addr();
        is_other.then(|| (offset, spellings(value)))
    };
    let (offset, spellings) = wanted.leaves().into_iter().find_map(differs)?;
    let (same, rest) = variant.key().split_at(offset);
    let next = spellings.into_iter().filter(|spelling| spelling.as_slice() > rest).min();
    Some([same, &next.unwrap_or(vec![LAST])].concat())
}

/// For each way in which the value can stand in a name, the bytes that sort just before it.
fn spellings(value: &Input) -> Vec<Vec<u8>> {
    let mut texts = vec![value.to_string()];
    if let Some(content) = value.content() {
        texts.extend([json::quote(&content), content.into_owned()]);
    }
    let before = |text: &String, end: u8| [text.as_bytes(), &[end - 1, LAST]].concat();
    texts.iter().flat_map(|text| [before(text, b','), before(text, b'}')]).collect()
}
