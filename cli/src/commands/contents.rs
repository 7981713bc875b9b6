//! `objects` and `values`: what a cache holds besides its entries.

use std::cmp::Reverse;

use gqlcache_client::protocol::{GetValue, ListObjects, ListValues, ObjectInfo, ValueInfo};
use serde::Serialize;

use crate::daemon::{Access, Cache, Paged, Pages, Target};
use crate::failure::{Exit, Failure, Result};
use crate::output::table::{Column, Table, left, right};
use crate::output::text::Text;
use crate::output::{Listing, Output, units};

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

/// What `objects` and `values` list.
trait Item: Serialize {
    const PLURAL: &str;

    fn columns() -> Vec<Column>;
    fn row(&self) -> Vec<Text>;
    fn bytes(&self) -> u64;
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
