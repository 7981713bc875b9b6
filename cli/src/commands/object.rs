//! `object`.

use gqlcache_client::protocol::{FieldInfo, GetObject, ListEntries};
use serde::Serialize;

use crate::daemon::entries::{self, Entry};
use crate::daemon::{Access, Target};
use crate::failure::{Exit, Failure, Result};
use crate::output::table::{Table, left, right};
use crate::output::text::{NAME, Text};
use crate::output::{Output, units};
use crate::platform::shell;
use crate::views::{self, answers};

/// The most entries that are shown without `--json`.
const HOLDERS: usize = 20;
/// The most fields that the daemon gives of `ROOT_QUERY`.
const ROOT_FIELDS: usize = 1000;

/// Show one object's fields, their ages, and the entries that hold it
#[derive(Debug, clap::Args)]
#[command(after_help = examples![
    "gqlcache object Book:7",
    r#"gqlcache object 'Book:{"isbn":"0441013597"}' --wide"#,
    "gqlcache object ROOT_QUERY",
])]
pub struct Args {
    /// The object's id, as Apollo writes it
    id: String,

    /// Never cut a cell to fit the terminal
    #[arg(short, long)]
    wide: bool,
}

/// What `--json` prints.
#[derive(Serialize)]
struct Report<'a> {
    id: &'a str,
    evicted: bool,
    fields: &'a [FieldInfo],
    entries: &'a [Entry],
}

pub async fn run(Args { id, wide }: Args, target: &Target, out: &mut Output) -> Result {
    let cache = target.open(Access::Look).await?;
    let object = cache.call(GetObject { id: id.clone() }).await?;
    let holders = ListEntries { holds: Some(id.clone()), ..Default::default() };
    if id == "ROOT_QUERY" && object.fields.len() >= ROOT_FIELDS {
        out.warn(&format!("these are the first {ROOT_FIELDS} fields; `gqlcache export` has all"));
    }

    if out.json {
        let (fields, entries) =
            (&object.fields, &entries::list(&cache, holders, usize::MAX).await?);
        out.value(&Report { id: &id, evicted: object.evicted, fields, entries })?;
    } else if !object.fields.is_empty() {
        print_fields(out, &object.fields, wide)?;
        print_holders(out, &id, &entries::list(&cache, holders, HOLDERS + 1).await?, wide)?;
    }

    if !object.fields.is_empty() {
        Ok(Exit::Success)
    } else if object.evicted {
        Err(Failure::miss(format!("{id} was evicted")))
    } else {
        Err(answers::no_such_object(&id, format!("there is no object {id} in {}", cache.name)))
    }
}

fn print_fields(out: &mut Output, fields: &[FieldInfo], wide: bool) -> Result<()> {
    let columns = [left("FIELD"), right("AGE"), right("LEFT"), left("IN"), left("VALUE")];
    let mut table = Table::section(columns).uncut(wide);
    for field in fields {
        let row = [
            Text::styled(NAME, &field.name),
            units::span(field.age_ms).into(),
            units::time_left(field.expires_in_ms),
            units::place(field.persisted),
            Text::json(field.value.as_str(), false),
        ];
        table.row(out, row)?;
    }
    table.flush(out)
}

fn print_holders(out: &mut Output, id: &str, holders: &[Entry], wide: bool) -> Result<()> {
    out.heading(if holders.is_empty() { "Held by no entry" } else { "Held by" })?;
    let mut table = Table::section(views::entries::columns()).uncut(wide);
    holders
        .iter()
        .take(HOLDERS)
        .try_for_each(|entry| table.row(out, views::entries::row(entry)))?;
    table.flush(out)?;
    if holders.len() > HOLDERS {
        out.remark(format!(
            "There are more: `gqlcache ls --holds {}` lists all.",
            shell::quote(id)
        ));
    }
    Ok(())
}
