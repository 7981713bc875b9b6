//! `ls`.

use std::cmp::Ordering;

use gqlcache_client::protocol::{EntryInfo, ListEntries, Status};

use crate::args::parse;
use crate::daemon::entries::{self, Entry};
use crate::daemon::{Access, Pages, Target};
use crate::failure::{Exit, Result};
use crate::json::{self, Members};
use crate::output::table::Table;
use crate::output::{Listing, Output};
use crate::views;

/// List a cache's entries
#[derive(Debug, clap::Args)]
#[command(after_help = examples![
    "gqlcache ls -n shop",
    "gqlcache ls --operation Book --var id=7",
    "gqlcache ls --sort size --limit 10",
    "gqlcache ls --in memory --json",
])]
pub struct Args {
    /// Only keys with this prefix
    #[arg(value_parser = parse::key_prefix)]
    key: Option<String>,

    /// Only queries of this name
    #[arg(short, long, value_name = "NAME")]
    operation: Option<String>,

    /// Only entries with this variable, whether it is a string or not
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = parse::variable)]
    vars: Vec<(String, String)>,

    /// Only entries that this app wrote
    #[arg(long, value_name = "NAME")]
    app: Option<String>,

    /// Only entries that hold this object
    #[arg(long, value_name = "ID")]
    holds: Option<String>,

    /// Only entries that `get` would answer in this way
    #[arg(long)]
    state: Option<State>,

    /// Only entries that are on disk, or in memory alone
    #[arg(long = "in")]
    place: Option<Place>,

    /// The order: largest, newest or soonest to expire first. Any but key reads the whole list
    /// before it prints
    #[arg(short, long, value_name = "BY", default_value = "key")]
    sort: Order,

    /// Reverse the order
    #[arg(short, long)]
    reverse: bool,

    /// List no more than this many
    #[arg(short, long, value_name = "N")]
    limit: Option<usize>,

    /// Never cut a cell to fit the terminal
    #[arg(short, long)]
    wide: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
enum State {
    /// A hit
    Fresh,
    /// Invalidated, contradicted, or within its stale window
    Stale,
    /// Past its TTL and its stale window
    Expired,
    /// A miss for any reason, such as an eviction
    Miss,
}

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
enum Place {
    Disk,
    Memory,
}

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
enum Order {
    Key,
    Operation,
    Size,
    Age,
    Left,
    App,
}

pub async fn run(args: Args, target: &Target, out: &mut Output) -> Result {
    let table = Table::listing(views::entries::columns()).uncut(args.wide);
    let mut listing = Listing::new(table, args.limit);
    let cache = match target.open(Access::Look).await {
        // With no cache at all, the empty list is the true answer.
        Err(absent) if absent.exit == Exit::Miss && target.namespace().is_none() => {
            return listing.end(out, &format!("No entries: {}.", absent.message));
        }
        opened => opened?,
    };
    let filter = ListEntries {
        key_prefix: args.key.clone(),
        operation_name: args.operation.clone(),
        holds: args.holds.clone(),
        ..Default::default()
    };
    let mut may_have_others = filter != ListEntries::default();
    let mut unseen_variables: Vec<_> = args.vars.iter().map(|(name, _)| name).collect();
    let mut pages = Pages::new(&cache, filter);

    // A status costs the daemon a read. Unless it decides which entries are printed, it is asked
    // only for those that are.
    let chooses_by_status = args.state.is_some() || args.sort == Order::Left;
    let mut print = async |listing: &mut Listing, mut chosen: Vec<Entry>| {
        chosen.truncate(listing.room());
        if !chooses_by_status {
            entries::update_statuses(&cache, &mut chosen).await?;
        }
        listing.print(out, &chosen, views::entries::row)
    };

    let mut to_sort = Vec::new();
    while listing.room() > 0
        && let Some(page) = pages.next().await?
    {
        may_have_others |= !page.is_empty();
        unseen_variables.retain(|name| page.iter().all(|info| variable(info, name).is_none()));
        let matching = page.into_iter().filter(|info| args.matches(info));
        let mut page: Vec<_> = matching.map(Entry::new).collect();
        if chooses_by_status {
            entries::update_statuses(&cache, &mut page).await?;
            page.retain(|entry| args.state.is_none_or(|state| state.matches(entry)));
        }
        if args.sort == Order::Key && !args.reverse {
            print(&mut listing, page).await?;
        } else {
            to_sort.append(&mut page);
        }
    }
    to_sort.sort_by(|a, b| args.sort.compare(a, b));
    if args.reverse {
        to_sort.reverse();
    }
    print(&mut listing, to_sort).await?;

    let if_empty = match unseen_variables.first() {
        _ if !may_have_others => format!("No entries in {}.", cache.name),
        Some(name) => format!("No such entries in {}: none has a variable ${name}.", cache.name),
        None => format!("No such entries in {}.", cache.name),
    };
    listing.end(out, &if_empty)
}

/// The JSON text of one of the entry's variables.
fn variable<'a>(entry: &'a EntryInfo, name: &str) -> Option<&'a str> {
    Some(Members::parse(entry.variables.as_str()).ok()?.get(name)?.get())
}

impl Args {
    /// Applies the filters that the daemon does not, but for `--state`.
    fn matches(&self, entry: &EntryInfo) -> bool {
        let has = |(name, wanted): &(String, String)| {
            variable(entry, name).is_some_and(|value| {
                value == json::quote(wanted) || json::tokens(value).eq(json::tokens(wanted))
            })
        };
        self.app.as_ref().is_none_or(|app| *app == entry.app)
            && self.place.is_none_or(|place| (place == Place::Disk) == entry.persisted)
            && self.vars.iter().all(has)
    }
}

impl State {
    fn matches(self, entry: &Entry) -> bool {
        match self {
            Self::Fresh => entry.status == Status::Hit,
            Self::Stale => entry.status == Status::Stale,
            Self::Expired => entry.has_expired(),
            Self::Miss => entry.status == Status::Miss,
        }
    }
}

impl Order {
    fn compare(self, a: &Entry, b: &Entry) -> Ordering {
        let time_left = |entry: &Entry| (entry.status == Status::Hit, entry.info.expires_in_ms);
        match self {
            Self::Key => a.info.key.cmp(&b.info.key),
            Self::Operation => a.info.operation_name.cmp(&b.info.operation_name),
            Self::Size => b.info.bytes.cmp(&a.info.bytes),
            Self::Age => a.info.age_ms.cmp(&b.info.age_ms),
            Self::Left => time_left(a).cmp(&time_left(b)),
            Self::App => a.info.app.cmp(&b.info.app),
        }
    }
}
