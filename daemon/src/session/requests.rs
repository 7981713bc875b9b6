//! What each kind of request means for the disk.

use gqlcache_protocol::Request;

/// Whether a reply waits until a power cut could not undo its request.
pub enum SyncNeed {
    Always,
    /// On a failing disk the write stays in memory, and its reply says so.
    IfPersisted,
    Never,
}

/// Losing a response costs one more request to the server. But losing a removal brings wrong data
/// back, and a named value exists nowhere else. `has_removed` says that the cache has evicted or
/// invalidated something during the request, as an error or an effect can make a `put` do.
pub fn sync_need(request: &Request, has_removed: bool) -> SyncNeed {
    let if_persisted = |is_needed| if is_needed { SyncNeed::IfPersisted } else { SyncNeed::Never };
    match request {
        Request::Evict(evict) if evict.layer.is_none() => SyncNeed::Always,
        Request::Invalidate(_)
        | Request::RemoveEntry(_)
        | Request::Gc(_)
        | Request::DeleteValue(_) => SyncNeed::Always,
        Request::SetValue(value) => if_persisted(value.persist),
        Request::Restore(restore) => if_persisted(restore.persist),
        Request::Modify(modify) => if_persisted(modify.persist && !modify.delete.is_empty()),
        Request::EditList(edit) => {
            if_persisted(has_removed || (edit.persist && !edit.remove.is_empty()))
        }
        Request::Put(_) | Request::PutWith(_) => if_persisted(has_removed),
        _ => SyncNeed::Never,
    }
}

/// The size of the data that a request writes. Returns `None` if it cannot make the files grow.
pub fn added_bytes(request: &Request) -> Option<usize> {
    let data = match request {
        Request::Put(put) => Some(&put.data),
        Request::PutWith(put) => Some(&put.data),
        Request::Complete(complete) => complete.data.as_ref(),
        Request::WriteQuery(write) => Some(&write.data),
        Request::WriteFragment(write) => Some(&write.data),
        Request::Modify(modify) => modify.set.as_ref(),
        Request::EditList(edit) => edit.edges.as_ref(),
        Request::Restore(restore) => Some(&restore.store),
        Request::SetValue(set) => Some(&set.value),
        _ => return None,
    };
    Some(data.map_or(0, |data| data.as_str().len()))
}
