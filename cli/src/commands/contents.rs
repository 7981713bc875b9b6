//! `du`, `objects` and `values`: what a cache holds besides its entries, and what takes the space.

use std::cmp::Reverse;

use gqlcache_client::protocol::{
    GetSpace, GetValue, ListObjects, ListValues, ObjectInfo, Space, ValueInfo,
};
use serde::Serialize;

use crate::daemon::{Access, Cache, Paged, Pages, Target};
use crate::failure::{Exit, Failure, Result};
use crate::output::table::{Column, Table, left, right};
use crate::output::text::{BOLD, Text};
use crate::output::{Listing, Output, units};
use crate::views::entries;

/// Show what takes a cache's space: by operation, type, named value and queue
#[derive(Debug, clap::Args)]
#[command(after_help = examples!["gqlcache du -n shop", "gqlcache du --limit 5"])]
pub struct DuArgs {
    /// Show only the largest so many, and sum up the rest. --json has all of them
    #[arg(short, long, value_name = "N")]
    limit: Option<usize>,
}

/// List a cache's objects
#[derive(Debug, clap::Args)]
#[command(after_help = examples![
    "gqlcache objects -n shop",
    "gqlcache objects --type Book --sort size --limit 10",
])]
pub struct ObjectsArgs {
    /// Only objects of this type
    #[arg(short, long = "type", value_name = "NAME")]
    type_name: Option<String>,

    #[command(flatten)]
    list: ListArgs,
}

/// List a cache's named values, or print one
#[derive(Debug, clap::Args)]
#[command(after_help = examples!["gqlcache values --sort size", "gqlcache values theme"])]
pub struct ValuesArgs {
    /// Print this value; exit 1 if it is not set
    #[arg(conflicts_with_all = ["sort", "limit"])]
    name: Option<String>,

    #[command(flatten)]
    list: ListArgs,
}

#[derive(Debug, clap::Args)]
struct ListArgs {
    /// The order: by name or id, or largest first
    #[arg(short, long, value_name = "BY", default_value = "name")]
    sort: Order,

    /// List no more than this many
    #[arg(short, long, value_name = "N")]
    limit: Option<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
enum Order {
    #[value(alias = "id")]
    Name,
    Size,
}

/// One line of `du`.
struct Part {
    kind: &'static str,
    name: Text,
    count: Option<u64>,
    bytes: u64,
}

/// What `objects` and `values` list.
trait Item: Serialize {
    const PLURAL: &str;

    fn columns() -> Vec<Column>;
    fn row(&self) -> Vec<Text>;
    fn bytes(&self) -> u64;
}

pub async fn du(args: DuArgs, target: &Target, out: &mut Output) -> Result {
    let cache = target.open(Access::Look).await?;
    let space = cache.call(GetSpace::new()).await?;
    if out.json {
        return out.value(&space).map(|()| Exit::Success);
    }

    let mut parts = parts(&space);
    let sum = |parts: &[Part]| parts.iter().map(|part| part.bytes).sum::<u64>();
    let total = sum(&parts);
    if let Some(limit) = args.limit.filter(|limit| *limit < parts.len()) {
        let rest = parts.split_off(limit);
        parts.push(Part::unnamed("rest", sum(&rest)));
    }
    let columns = [right("SIZE"), right("SHARE"), right("COUNT"), left("KIND"), left("NAME")];
    let mut table = Table::listing(columns).uncut(true);
    for Part { kind, name, count, bytes } in parts {
        let share = format!("{:.0}%", 100.0 * bytes as f64 / total.max(1) as f64);
        let count = count.map_or(Text::or_dash(""), Text::from);
        table.row(out, [units::bytes(bytes).into(), share.into(), count, kind.into(), name])?;
    }
    table.flush(out)?;
    let files = units::bytes(space.disk_bytes);
    out.remark(
        Text::styled(BOLD, units::bytes(total))
            + format!(" in all, before compression. The files of {} take {files}.", cache.name),
    );
    Ok(Exit::Success)
}

pub async fn objects(args: ObjectsArgs, target: &Target, out: &mut Output) -> Result {
    let cache = target.open(Access::Look).await?;
    let mut request = ListObjects::new();
    request.type_name = args.type_name;
    list(&cache, request, &args.list, out).await
}

pub async fn values(args: ValuesArgs, target: &Target, out: &mut Output) -> Result {
    let cache = target.open(Access::Look).await?;
    let Some(name) = args.name else {
        return list(&cache, ListValues::new(), &args.list, out).await;
    };
    let named = cache.call(GetValue { name: name.clone() }).await?;
    if !named.found {
        return Err(Failure::miss(format!("there is no value \"{name}\" in {}", cache.name)));
    }
    out.value(&named.value).map(|()| Exit::Success)
}

/// Everything that takes space, largest first.
fn parts(space: &Space) -> Vec<Part> {
    let mut parts =
        vec![Part::unnamed("queue", space.queue_bytes), Part::unnamed("other", space.other_bytes)];
    for (kind, uses) in
        [("operation", &space.operations), ("type", &space.types), ("value", &space.values)]
    {
        for used in uses {
            let name = match used.name.as_str() {
                "" if kind == "operation" => entries::operation(None),
                name => Text::or_dash(name),
            };
            parts.push(Part { kind, name, count: Some(used.count), bytes: used.bytes });
        }
    }
    parts.retain(|part| part.bytes > 0);
    parts.sort_by_key(|part| Reverse(part.bytes));
    parts
}

async fn list<R: Paged<Item: Item>>(
    cache: &Cache,
    request: R,
    args: &ListArgs,
    out: &mut Output,
) -> Result {
    let mut listing = Listing::new(Table::listing(R::Item::columns()).uncut(true), args.limit);
    let mut pages = Pages::new(cache, request);
    if args.sort == Order::Size {
        let mut items = pages.take(usize::MAX).await?;
        items.sort_by_key(|item| Reverse(item.bytes()));
        listing.print(out, &items, Item::row)?;
    } else {
        while listing.room() > 0
            && let Some(page) = pages.next().await?
        {
            listing.print(out, &page, Item::row)?;
        }
    }
    listing.end(out, &format!("No such {} in {}.", R::Item::PLURAL, cache.name))
}

impl Part {
    fn unnamed(kind: &'static str, bytes: u64) -> Self {
        Self { kind, name: Text::or_dash(""), count: None, bytes }
    }
}

impl Item for ObjectInfo {
    const PLURAL: &str = "objects";

    fn columns() -> Vec<Column> {
        vec![left("ID"), left("TYPE"), right("SIZE"), right("FIELDS"), left("IN")]
    }

    fn row(&self) -> Vec<Text> {
        vec![
            self.id.as_str().into(),
            Text::or_dash(self.type_name.as_deref().unwrap_or_default()),
            units::bytes(self.bytes).into(),
            self.fields.into(),
            units::place(self.persisted),
        ]
    }

    fn bytes(&self) -> u64 {
        self.bytes
    }
}

impl Item for ValueInfo {
    const PLURAL: &str = "values";

    fn columns() -> Vec<Column> {
        vec![left("NAME"), right("SIZE"), left("IN")]
    }

    fn row(&self) -> Vec<Text> {
        let size = units::bytes(self.bytes);
        vec![self.name.as_str().into(), size.into(), units::place(self.persisted)]
    }

    fn bytes(&self) -> u64 {
        self.bytes
    }
}
