//! `evict`, `invalidate`, `gc` and `purge`.

use std::io::{self, IsTerminal};

use clap::ArgGroup;
use gqlcache_client::protocol::{
    CountMatches, Evict, Gc, GetObject, Invalidate, ListCaches, Matches, Method, Open, Purge,
    Reason, RemoveEntry, Written,
};
use serde::Serialize;

use crate::args::parse;
use crate::daemon::{self, Access, Cache, Settings, Target, keys};
use crate::failure::{Exit, Failure, Result};
use crate::input::Input;
use crate::output::{Output, units};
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
pub struct EvictArgs {
    /// The object, or at least four digits of a key from `ls` [default with --field: ROOT_QUERY]
    id: Option<String>,

    /// Only this field
    #[arg(short, long, value_name = "NAME")]
    field: Option<String>,

    /// Only the field with exactly these arguments: a JSON object, or @FILE
    #[arg(long, value_name = "JSON", requires = "field")]
    args: Option<String>,
}

/// Make answers stale, so that apps show them while they fetch again
#[derive(Debug, clap::Args)]
#[command(group = ArgGroup::new("what").required(true).multiple(true).args(["id", "type", "field", "operation"]))]
#[command(after_help = examples![
    "gqlcache invalidate --operation Book",
    "gqlcache invalidate Book:7",
    "gqlcache invalidate --type Book --field price",
    r#"gqlcache invalidate --field books --args '{"genre": "SF"}'"#,
])]
pub struct InvalidateArgs {
    /// Whatever holds this object
    id: Option<String>,

    /// Whatever holds an object of this type
    #[arg(id = "type", short, long, value_name = "NAME", conflicts_with = "id")]
    type_name: Option<String>,

    /// Only what reads this field; by itself, a root field
    #[arg(short, long, value_name = "NAME")]
    field: Option<String>,

    /// Only where the field's arguments include these: a JSON object, or @FILE
    #[arg(long, value_name = "JSON", requires = "field")]
    args: Option<String>,

    /// Every query of this name
    #[arg(short, long, value_name = "NAME", conflicts_with_all = ["id", "type", "field", "args"])]
    operation: Option<String>,
}

/// Remove all of a namespace, in every version, as a logout does
#[derive(Debug, clap::Args)]
#[command(after_help = examples!["gqlcache purge -n shop", "gqlcache purge -n shop --yes"])]
pub struct PurgeArgs {
    /// Do not ask first; required where there is no terminal to ask on
    #[arg(short, long)]
    yes: bool,
}

/// What `invalidate --json` prints.
#[derive(Serialize)]
struct Invalidated {
    #[serde(flatten)]
    written: Written,
    /// Absent if the daemon is too old to count.
    #[serde(skip_serializing_if = "Option::is_none")]
    matched: Option<Matches>,
}

pub async fn evict(args: EvictArgs, target: &Target, out: &mut Output) -> Result {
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
    warn_unless_durable(out, result.reason);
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

pub async fn invalidate(args: InvalidateArgs, target: &Target, out: &mut Output) -> Result {
    let invalidate = Invalidate {
        operation_name: args.operation,
        type_name: args.type_name,
        id: args.id,
        field_name: args.field,
        args: Input::object_argument("--args", args.args.as_deref())?,
        ..Default::default()
    };
    let cache = target.open(Access::Change(Settings::default())).await?;
    let mut matched = None;
    if cache.supports(CountMatches::NAME) {
        matched = Some(cache.call(CountMatches(invalidate.clone())).await?);
    }
    // It is sent even if nothing matches, because it also covers responses that are under way.
    let written = cache.call(invalidate.clone()).await?;
    warn_unless_durable(out, written.reason);

    let name = &cache.name;
    match (&matched, &invalidate.operation_name) {
        (None, _) => out.remark(format!("Whatever matches in {name} is now stale.")),
        (Some(Matches { entries: 0, .. }), Some(operation)) => {
            out.warn(&format!("nothing matches: {name} has no entry of a query named {operation}"));
        }
        (Some(Matches { entries: 0, objects: 0, .. }), None) => {
            out.warn(&format!("nothing matches: {name} has no such object, type or field"));
        }
        // Objects are counted whatever the arguments, so their number would mislead.
        (Some(Matches { entries: 0, .. }), None) if invalidate.args.is_some() => {
            out.warn(&format!("no entry of {name} reads that field with those arguments"));
        }
        (Some(Matches { entries, objects, .. }), _) => {
            let mut counts = units::count(*entries, "entry");
            if *objects > 0 && invalidate.args.is_none() {
                counts += &format!(" and {}", units::count(*objects, "object"));
            }
            out.remark(format!("Invalidated {counts} in {name}."));
        }
    }
    if out.json {
        out.value(&Invalidated { written, matched })?;
    }
    Ok(Exit::Success)
}

pub async fn gc(target: &Target, out: &mut Output) -> Result {
    let cache = target.open(Access::Change(Settings::default())).await?;
    let result = cache.call(Gc {}).await?;
    if !out.json {
        result.removed.iter().try_for_each(|id| out.line(id.as_str()))?;
    }
    let removed = units::count(result.count, "object");
    out.done(&result, format!("Removed {removed} from {}.", cache.name)).map(|()| Exit::Success)
}

pub async fn purge(args: PurgeArgs, target: &Target, out: &mut Output) -> Result {
    if target.cache_version.is_some() {
        return Err(Failure::usage("purge removes every version, so it takes no --cache-version"));
    }
    // It only looks at first, so as not to count among the connected apps.
    let cache = target.open_namespace(Access::Look).await?;
    if !args.yes {
        confirm(out, &purge_question(&cache).await?)?;
    }
    cache.call(Open { inspect: false, ..cache.params.clone() }).await?;
    let remark = format!("Purged \"{}\".", cache.name.namespace);
    out.done(&cache.call(Purge {}).await?, remark).map(|()| Exit::Success)
}

/// Asks whether to purge, and says what would be lost.
async fn purge_question(cache: &Cache) -> Result<String> {
    let namespace = &cache.name.namespace;
    let mut versions = cache.call(ListCaches {}).await?.caches;
    versions.retain(|version| version.namespace == *namespace);
    let queues = daemon::health(cache).await?.queues;
    let queue = queues.iter().find(|queue| queue.namespace == *namespace);
    let unsent = queue.map(|queue| units::count(queue.waiting + queue.failed, "unsent mutation"));
    Ok(format!(
        "Purge \"{namespace}\" ({}, {} on disk, {} connected){}?",
        units::count(versions.len() as u64, "version"),
        units::bytes(versions.iter().map(|version| version.disk_bytes).sum()),
        units::count(versions.iter().map(|version| version.connections).sum(), "app"),
        unsent.map(|unsent| format!(" and lose {unsent}")).unwrap_or_default(),
    ))
}

fn confirm(out: &mut Output, question: &str) -> Result<()> {
    if !(io::stdin().is_terminal() && io::stderr().is_terminal()) {
        return Err(Failure::usage("there is no terminal to ask on, so purge needs --yes"));
    }
    out.prompt(&format!("{question} [y/N]"));
    let answer = io::stdin().lines().next().and_then(|line| line.ok()).unwrap_or_default();
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(Failure::failed("nothing was purged")),
    }
}

fn warn_unless_durable(out: &mut Output, reason: Option<Reason>) {
    if let Some(reason) = reason {
        out.warn(&format!("the change is not on disk: {}", answers::reason(reason)));
    }
}
