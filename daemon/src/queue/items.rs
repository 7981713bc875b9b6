//! The queue's mutations in memory, kept in step with their files.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;

use gqlcache_protocol::Json;

use super::response::own_error;
use super::temp_ids;
use crate::storage::{FileName, Mutation, QueueDir, QueueFile, RealIds};

pub struct Items {
    pub dir: QueueDir,
    pub list: Vec<Item>,
    /// The disk has failed in the middle of a change, so only the files tell what came of it.
    pub is_outdated: bool,
}

pub struct Item {
    pub name: FileName,
    pub mutation: Arc<Mutation>,
    /// It uses a temporary id of a mutation that has failed. That follows from the others, and is
    /// not stored, so failing or retrying a whole chain changes one file.
    pub is_blocked: bool,
    /// Its file is damaged, and `mutation` is a stand-in.
    pub is_damaged: bool,
}

impl Item {
    pub fn has_failed(&self) -> bool {
        self.is_blocked || self.mutation.errors.is_some()
    }

    pub fn errors(&self) -> Option<Json> {
        let blocked = || own_error("it uses a temporary id of a mutation that failed");
        self.mutation.errors.clone().or_else(|| self.is_blocked.then(blocked))
    }
}

impl Items {
    /// [`Self::read`] fills it.
    pub fn new(dir: QueueDir) -> Self {
        Self { dir, list: Vec::new(), is_outdated: true }
    }

    /// Reads the files, and finishes a change that was interrupted.
    pub fn read(&mut self) -> io::Result<()> {
        let mut ended = Vec::new();
        let contents = self.dir.read()?;
        self.list.clear();
        for (name, file) in contents {
            let is_damaged = file.is_none();
            let mutation = match file {
                Some(QueueFile::Mutation(mutation)) => mutation,
                Some(QueueFile::Ended(real_ids)) => {
                    ended.push((name, real_ids));
                    continue;
                }
                None => {
                    tracing::error!(queue = ?self.dir.path(), "a queued mutation is corrupt");
                    unsendable(Mutation::default(), "its file is corrupt, so it cannot be sent")
                }
            };
            self.list.push(Item { name, mutation: mutation.into(), is_blocked: false, is_damaged });
        }
        for (name, real_ids) in ended {
            self.pass_on(&name, real_ids)?;
        }
        self.is_outdated = false;
        Ok(())
    }

    pub fn position(&self, id: &str) -> Option<usize> {
        self.list.iter().position(|item| item.name.id == id)
    }

    pub fn push(&mut self, id: String, mutation: Arc<Mutation>) -> io::Result<()> {
        let position = self.list.last().map_or(0, |last| last.name.position + 1);
        let name = FileName { position, id, attempts: 0 };
        self.change(|items| {
            let written = items.dir.write(&name, &QueueFile::Mutation(Mutation::clone(&mutation)));
            if written.is_err() {
                // The app is told that it failed, so it must not be sent.
                items.dir.remove(&name).ok();
            }
            written
        })?;
        self.list.push(Item { name, mutation, is_blocked: false, is_damaged: false });
        Ok(())
    }

    pub fn count_attempt(&mut self, at: usize) -> io::Result<()> {
        self.change(|items| {
            let name = &mut items.list[at].name;
            let counted = FileName { attempts: name.attempts + 1, ..name.clone() };
            items.dir.rename(name, &counted)?;
            *name = counted;
            Ok(())
        })
    }

    pub fn set_errors(&mut self, at: usize, errors: Option<Json>) -> io::Result<()> {
        let mutation = Mutation { errors, ..Mutation::clone(&self.list[at].mutation) };
        self.change(|items| items.rewrite(at, mutation))
    }

    /// Removes a mutation, and tells the later ones what became of its temporary ids.
    pub fn remove(&mut self, at: usize, real_ids: RealIds) -> io::Result<()> {
        let is_dependent =
            |item: &Item| temp_ids::mentioned(&item.mutation).any(|id| real_ids.contains_key(&id));
        let has_dependents = !real_ids.is_empty() && self.list[at + 1..].iter().any(is_dependent);
        self.change(|items| {
            let name = items.list[at].name.clone();
            if has_dependents {
                // This one write decides it. After a crash, the next start does the rest.
                items.dir.write(&name, &QueueFile::Ended(real_ids.clone()))?;
                items.pass_on(&name, real_ids)?;
            } else {
                items.dir.remove(&name)?;
            }
            items.list.remove(at);
            Ok(())
        })
    }

    /// Works out which mutations cannot be sent because an earlier one has failed.
    pub fn mark_blocked(&mut self) {
        let mut failed_ids = HashSet::<String>::new();
        for item in &mut self.list {
            item.is_blocked = !failed_ids.is_empty()
                && temp_ids::mentioned(&item.mutation).any(|id| failed_ids.contains(&id));
            for id in &item.mutation.temp_ids {
                if item.has_failed() {
                    failed_ids.insert(id.clone());
                } else {
                    failed_ids.remove(id);
                }
            }
        }
    }

    /// Rewrites the mutations after `ended` that use its ids, and then removes its file.
    fn pass_on(&mut self, ended: &FileName, mut real_ids: RealIds) -> io::Result<()> {
        let first_later = self.list.partition_point(|item| item.name.position <= ended.position);
        for at in first_later..self.list.len() {
            let mutation = Arc::clone(&self.list[at].mutation);
            // From a mutation that declares the same id on, the id means that one's object.
            real_ids.retain(|id, _| !mutation.temp_ids.contains(id));
            if let Some(replaced) = with_real_ids(&mutation, &real_ids) {
                self.rewrite(at, replaced)?;
            }
        }
        self.dir.remove(ended)
    }

    fn rewrite(&mut self, at: usize, mutation: Mutation) -> io::Result<()> {
        self.dir.write(&self.list[at].name, &QueueFile::Mutation(mutation.clone()))?;
        self.list[at].mutation = Arc::new(mutation);
        Ok(())
    }

    fn change(&mut self, change: impl FnOnce(&mut Self) -> io::Result<()>) -> io::Result<()> {
        change(self).inspect_err(|_| self.is_outdated = true)
    }
}

/// The mutation with real ids in place of the temporary ones that it uses. If one of those got no
/// real id, it can never be sent. Returns `None` if it uses none.
pub fn with_real_ids(mutation: &Mutation, real_ids: &RealIds) -> Option<Mutation> {
    if real_ids.is_empty() {
        return None;
    }
    let used: Vec<_> = temp_ids::mentioned(mutation).filter_map(|id| real_ids.get(&id)).collect();
    if used.is_empty() {
        return None;
    }
    let replaced = temp_ids::replace(mutation, real_ids);
    if used.iter().any(|real| real.is_none()) {
        return Some(unsendable(replaced, "it uses a temporary id that got no real one"));
    }
    Some(replaced)
}

fn unsendable(mutation: Mutation, why: &str) -> Mutation {
    Mutation { errors: Some(own_error(why)), is_unsendable: true, ..mutation }
}
