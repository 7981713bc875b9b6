//! `invalidate`.

use clap::ArgGroup;
use gqlcache_client::protocol::{CountMatches, Invalidate, Matches, Method, Written};
use serde::Serialize;

use crate::daemon::{Access, Settings, Target};
use crate::failure::{Exit, Result};
use crate::input::Input;
use crate::output::{Output, units};
use crate::views::answers;

/// Make answers stale, so that apps show them while they fetch again
#[derive(Debug, clap::Args)]
#[command(group = ArgGroup::new("what").required(true).multiple(true).args(["id", "type", "field", "operation"]))]
#[command(after_help = examples![
    "gqlcache invalidate --operation Book",
    "gqlcache invalidate Book:7",
    "gqlcache invalidate --type Book --field price",
    r#"gqlcache invalidate --field books --args '{"genre": "SF"}'"#,
])]
pub struct Args {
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

/// What `invalidate --json` prints.
#[derive(Serialize)]
struct Invalidated {
    #[serde(flatten)]
    written: Written,
    /// Absent if the daemon is too old to count.
    #[serde(skip_serializing_if = "Option::is_none")]
    matched: Option<Matches>,
}

pub async fn run(args: Args, target: &Target, out: &mut Output) -> Result {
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
    answers::warn_unless_durable(out, written.reason);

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
