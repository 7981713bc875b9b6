//! `export` and `import`.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use gqlcache_client::protocol::{Extract, GetStatus, Hello, Json, Notification, Reason, Restore};
use serde_json::json;
use tempfile::NamedTempFile;
use tokio::signal;

use crate::args::write::WriteArgs;
use crate::daemon::{Access, Cache, Target};
use crate::failure::{Exit, Failure, Result};
use crate::input::Input;
use crate::output::{Output, units};
use crate::snapshot::{self, PART_BYTES, Snapshot, Writer};
use crate::views::answers;

/// Write a cache's objects as an Apollo snapshot
#[derive(Debug, clap::Args)]
#[command(after_help = examples![
    "gqlcache export -n shop shop.json",
    "gqlcache export | jq .ROOT_QUERY",
])]
pub struct ExportArgs {
    /// The file, which is replaced only by a complete snapshot [default: stdout]
    file: Option<PathBuf>,
}

/// Merge an Apollo snapshot into a cache, on disk
///
/// The file holds what `export` or Apollo's `cache.extract()` gives, or what apollo3-cache-persist
/// or cache-persist-4-apollo stored. All of it is checked before any of it is written.
#[derive(Debug, clap::Args)]
#[command(after_help = examples![
    "gqlcache import -n shop shop.json",
    "gqlcache import -n shop apollo-cache-persist.json --policies @policies.json",
    "zcat shop.json.gz | gqlcache import -n shop",
])]
pub struct ImportArgs {
    /// The file, or - for stdin [default: stdin]
    file: Option<PathBuf>,

    #[command(flatten)]
    write: WriteArgs,
}

pub async fn export(args: ExportArgs, target: &Target, out: &mut Output) -> Result {
    let mut cache = target.open(Access::Look).await?;
    let Some(path) = args.file.filter(|path| path.as_os_str() != "-") else {
        // A snapshot that scrolls by shows its own progress.
        let objects =
            extract(&mut cache, io::stdout(), (!out.is_terminal()).then_some(out)).await?;
        out.remark(format!("Exported {} from {}.", units::count(objects, "object"), cache.name));
        return Ok(Exit::Success);
    };

    let unwritable = |error| Failure::failed(format!("cannot write {}: {error}", path.display()));
    let objects = if fs::metadata(&path).is_ok_and(|file| !file.is_file()) {
        // A pipe or a device must not be replaced.
        extract(&mut cache, File::create(&path).map_err(unwritable)?, Some(out)).await?
    } else {
        let real = path.canonicalize().unwrap_or(path.clone());
        let temporary = temporary_beside(&real).map_err(unwritable)?;
        let objects = tokio::select! {
            biased;
            // Catching Ctrl-C lets the temporary file remove itself.
            Ok(()) = signal::ctrl_c() => return Ok(Exit::Interrupted),
            objects = extract(&mut cache, temporary.as_file(), Some(out)) => objects?,
        };
        temporary.as_file().sync_all().map_err(unwritable)?;
        temporary.persist(real).map_err(|failed| unwritable(failed.error))?;
        objects
    };
    let remark = format!("Exported {} to {}.", units::count(objects, "object"), path.display());
    out.done(&json!({ "objects": objects }), remark).map(|()| Exit::Success)
}

pub async fn import(args: ImportArgs, target: &Target, out: &mut Output) -> Result {
    let input = Input::file_argument("the snapshot", args.file.as_deref())?;
    let refuse = |cause| input.wrong(format_args!("not an Apollo snapshot: {cause}"));
    let text = snapshot::unwrap(input.json()?).map_err(refuse)?;
    let snapshot = Snapshot::check(&text).map_err(refuse)?;

    let cache = target.open(Access::Create(args.write.read()?)).await?;
    let disk = cache.call(GetStatus {}).await?.disk;
    if disk.limit > 0 && disk.bytes + text.len() as u64 > disk.limit {
        let limit = units::bytes(disk.limit);
        out.warn(&format!("this may pass the disk limit of {limit}, and push other data out"));
    }
    let (mut done, total) = (0, snapshot.objects());
    for (index, part) in snapshot.parts(PART_BYTES).enumerate() {
        restore(&cache, part.store).await.map_err(|failure| match index {
            0 => failure,
            _ => failure
                .hint(format!("{done} of {total} objects were sent; it is safe to import again")),
        })?;
        done = part.objects_done;
        out.progress(format!("Importing: {done} of {total} objects"));
    }
    let remark = format!("Imported {} into {}.", units::count(total, "object"), cache.name);
    out.done(&json!({ "objects": total }), remark).map(|()| Exit::Success)
}

async fn restore(cache: &Cache, store: Json) -> Result<()> {
    let part = Restore { store, merge: true, persist: true, epoch: Some(cache.epoch) };
    match cache.call(part).await?.reason {
        // What the policies keep off the disk is meant to stay in memory.
        None | Some(Reason::Policy) => Ok(()),
        Some(reason) => {
            Err(Failure::failed(format!("the import stopped: {}", answers::reason(reason))))
        }
    }
}

/// Writes the whole graph, and says how many objects that was.
async fn extract(
    cache: &mut Cache,
    to: impl Write,
    mut progress: Option<&mut Output>,
) -> Result<u64> {
    let mut writer = Writer::new(BufWriter::with_capacity(64 << 10, to));
    let mut cursor = None;
    loop {
        let page_bytes = Some(PART_BYTES as u64);
        let page = cache.call(Extract { page_bytes, cursor, ..Default::default() }).await?;
        if page.cursor.is_none() {
            // A purge that came while this page was being read is told only before the next reply.
            cache.call(Hello {}).await?;
        }
        if let Some(Notification::Purged { .. }) = pending_notification(cache).await {
            return Err(Failure::failed(format!("{} was purged during the export", cache.name)));
        }
        writer.add(&page.store).map_err(Failure::writing)?;
        cursor = page.cursor;
        if cursor.is_none() {
            return writer.finish().map_err(Failure::writing);
        }
        if let Some(out) = &mut progress {
            out.progress(format!("Exporting: {} objects", writer.objects()));
        }
    }
}

/// A notification that has arrived already.
async fn pending_notification(cache: &mut Cache) -> Option<Notification> {
    tokio::select! {
        biased;
        notification = cache.notifications.next() => notification,
        () = std::future::ready(()) => None,
    }
}

/// A new file that only its owner can read, as with the cache itself.
fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    let dir = path.parent().filter(|dir| *dir != Path::new("")).unwrap_or(Path::new("."));
    // The error alone, without the temporary file's random name.
    NamedTempFile::with_prefix_in(".gqlcache-", dir).map_err(|error| error.kind().into())
}
