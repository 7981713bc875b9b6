//! `evict`.

use clap::ArgGroup;
use gqlcache_client::protocol::{Evict, GetObject, RemoveEntry};

use crate::args::parse;
use crate::daemon::{Access, Cache, Settings, Target, keys};
use crate::failure::{Exit, Result};
use crate::input::Input;
use crate::output::Output;
use crate::views::answers;
use crate::views::entries::short_key;

/// With fewer digits, `evict 7` in place of `evict Book:7` could remove some unrelated entry.
const SHORTEST_KEY: usize = 4;

/// Remove an object, a field or a query's entry; exit 1 if it is not there
#[derive(Debug, clap::Args)]
#[command(group = ArgGroup::new("what").required(true).multiple(true).args(["id", "field"]))]
#[command(after_help = examples![
    "gqlcache evict Book:7",
    "gqlcache evict 3fa9c2",
    "gqlcache evict Book:7 --field reviews",
    r#"gqlcache evict --field book --args '{"id": "7"}'"#,
])]
pub struct Args {
    /// The object, or at least four digits of a key from `ls` [default with --field: ROOT_QUERY]
    id: Option<String>,

    /// Only this field
    #[arg(short, long, value_name = "NAME")]
    field: Option<String>,

    /// Only the field with exactly these arguments: a JSON object, or @FILE
    #[arg(long, value_name = "JSON", requires = "field")]
    args: Option<String>,
}

pub async fn run(args: Args, target: &Target, out: &mut Output) -> Result {
    let id = args.id.unwrap_or("ROOT_QUERY".into());
    let field_args = Input::object_argument("--args", args.args.as_deref())?;
    let cache = target.open(Access::Change(Settings::default())).await?;

    let key = if args.field.is_none() { entry_named_by(&cache, &id).await? } else { None };
    let what = match (&key, &args.field, &field_args) {
        (Some(key), ..) => format!("entry {}", short_key(key)),
        (None, Some(field), Some(field_args)) => format!("{id}.{field}({field_args})"),
        (None, Some(field), None) => format!("{id}.{field}"),
        (None, None, _) => id.clone(),
    };
    let result = if let Some(key) = key {
        cache.call(RemoveEntry::new(key)).await?
    } else {
        let id = Some(id.clone());
        cache
            .call(Evict { id, field_name: args.field, args: field_args, ..Evict::default() })
            .await?
    };

    if out.json {
        out.value(&result)?;
    }
    answers::warn_unless_durable(out, result.reason);
    if !result.evicted {
        let absent = answers::no_such_object(&id, format!("there is no {what} in {}", cache.name));
        return Err(match parse::key_prefix(&id) {
            Ok(_) => absent.hint("for an entry, give at least four digits of a key from `ls`"),
            Err(_) => absent,
        });
    }
    out.remark(format!("Evicted {what} from {}.", cache.name));
    Ok(Exit::Success)
}

/// The key of the entry that `word` means. An object goes first, since its id may look like a key.
async fn entry_named_by(cache: &Cache, word: &str) -> Result<Option<String>> {
    let Ok(prefix) = parse::key_prefix(word) else { return Ok(None) };
    let object = cache.call(GetObject { id: word.into() }).await?;
    if prefix.len() < SHORTEST_KEY || !object.fields.is_empty() {
        return Ok(None);
    }
    keys::entry_key(cache, &prefix).await
}
