//! The hidden folder of one write, `_lhe_pending/ID` inside its target.
//!
//! Readers pass over names that start with `_`. Files wait there for their commit, except that
//! those of a Delta table in an object store lie in their places and only have a record there. So
//! the folder tells of all that a failed or repeated task has written. Its lease and its
//! [`Journal`] let a later run clean up after a killed one.

use std::collections::HashSet;

use datafusion::{
    common::{exec_err, internal_datafusion_err},
    error::Result,
};
use lhe_cluster::{Lease, Session};
use lhe_operators::{
    storage::Location,
    write::{discard_uploads, folder_of},
};
use lhe_proto::WrittenFile;

use super::{
    journal::{Journal, Placed},
    swap::{Swap, Verdict},
};
use crate::folders;

pub(super) const PENDING: &str = "_lhe_pending";

pub(super) struct PendingFolder {
    site: Site,
    /// Held from when the folder is made until it is removed.
    lease: Option<Lease>,
    stage: Stage,
}

enum Stage {
    /// Nothing outside the folder depends on it.
    Apart,
    /// These files are in a Delta table's folder, and no commit names them.
    Published(Vec<Placed>),
    /// A commit names these files, or may.
    Kept(Vec<Placed>),
    /// A swap of plain files is half-way, and the folder may hold the only copy of the old ones.
    Swapping,
}

/// A write's folder, whether of this run or another.
#[derive(Clone)]
pub(super) struct Site {
    pub(super) target: Location,
    pub(super) folder: Location,
}

/// Whether an entry of a target belongs to some write that is under way.
pub(super) fn is_pending(entry: &str) -> bool {
    entry.split('/').next() == Some(PENDING)
}

impl PendingFolder {
    /// Chooses the name, and makes nothing yet.
    pub(super) fn new(target: &Location) -> Result<Self> {
        let folder = target.join(&format!("{PENDING}/{}", uuid::Uuid::new_v4().simple()))?;
        Ok(Self { site: Site { target: target.clone(), folder }, lease: None, stage: Stage::Apart })
    }

    pub(super) fn target(&self) -> &Location {
        &self.site.target
    }

    pub(super) fn location(&self) -> &Location {
        &self.site.folder
    }

    /// Whether executors write a Delta table's files straight to their places. On a disk a move
    /// costs nothing, and keeps half-written files and empty folders out of the table.
    pub(super) fn is_in_place(&self) -> bool {
        !self.target().is_local()
    }

    pub(super) async fn make(&mut self, session: &Session) -> Result<()> {
        folders::make(self.location())?;
        let lease = Lease::take(session, self.location()).await;
        if lease.is_err() {
            _ = self.site.remove_local();
        }
        self.lease =
            Some(lease.map_err(|e| e.context(format!("cannot write to {}", self.target())))?);
        Ok(())
    }

    /// Puts a Delta table's files in their places, and gives their paths relative to it. They go
    /// again with this folder, unless [`PendingFolder::keep`] is called.
    pub(super) async fn publish(
        &mut self,
        files: &[WrittenFile],
        partitions: &[String],
    ) -> Result<Vec<String>> {
        let placed = places(files, partitions, (!self.is_in_place()).then_some(""));
        self.stage = Stage::Published(placed.clone());
        Journal::Delta { files: placed.clone() }.store(&self.site).await?;
        self.lease()?.ensure_held().await?;
        if !self.is_in_place() {
            self.site.bring(&placed).await?;
        }
        Ok(placed.into_iter().map(|file| file.path).collect())
    }

    /// Says that a commit names the published files, or may.
    pub(super) fn keep(&mut self) {
        if let Stage::Published(files) = &mut self.stage {
            self.stage = Stage::Kept(std::mem::take(files));
        }
    }

    /// Puts plain files in their places instead of the entries `replaced`. Their names get `label`.
    pub(super) async fn swap(
        &mut self,
        label: &str,
        files: &[WrittenFile],
        partitions: &[String],
        replaced: Vec<String>,
    ) -> Result<()> {
        let swap =
            Swap::new(self.target(), places(files, partitions, Some(label)), replaced).await?;
        self.stage = Stage::Swapping;
        let begun = async {
            Journal::Plain(swap.clone()).store(&self.site).await?;
            self.lease()?.ensure_held().await?;
            swap.begin(&self.site).await
        };
        let begun = begun.await;
        let wish = if begun.is_ok() { Verdict::Finish } else { Verdict::Undo };
        let verdict = swap.conclude(&self.site, wish).await?;
        self.stage = Stage::Apart;
        begun?;
        if verdict == Some(Verdict::Finish) {
            return Ok(());
        }
        exec_err!(
            "another run took this one for dead and ended its write to {}; look whether the new \
             files are there before running again",
            self.target()
        )
    }

    /// Removes the folder, and the files that are not committed.
    pub(super) async fn remove(mut self) -> Result<()> {
        let Some(lease) = self.lease.take() else { return Ok(()) };
        lease.end().await;
        match &self.stage {
            Stage::Apart => self.site.clear(&[]).await,
            Stage::Published(files) => {
                self.site.withdraw(files).await?;
                self.site.clear(&[]).await
            }
            Stage::Kept(files) => self.site.clear(files).await,
            Stage::Swapping => Ok(()),
        }
    }

    fn lease(&self) -> Result<&Lease> {
        self.lease.as_ref().ok_or_else(|| internal_datafusion_err!("a write has no folder"))
    }
}

impl Drop for PendingFolder {
    fn drop(&mut self) {
        if self.lease.is_some() && matches!(self.stage, Stage::Apart) {
            // There is nobody left to tell of an error.
            _ = self.site.remove_local();
        }
    }
}

/// With a `label`, a number in front of it keeps the files in the order in which they were written.
fn places(files: &[WrittenFile], partitions: &[String], label: Option<&str>) -> Vec<Placed> {
    let place = |(number, file): (usize, &WrittenFile)| {
        let prefix = label.map(|label| format!("part-{number:05}-{label}")).unwrap_or_default();
        let path = format!("{}/{prefix}{}", folder_of(file, partitions), file.name);
        Placed { name: file.name.clone(), path: path.trim_start_matches('/').to_owned() }
    };
    files.iter().enumerate().map(place).collect()
}

impl Site {
    /// Brings files from the folder to their places in the target.
    pub(super) async fn bring(&self, files: &[Placed]) -> Result<()> {
        let ends =
            |file: &Placed| Ok((self.folder.join(&file.name)?, self.target.join(&file.path)?));
        folders::transfer(files.iter().map(ends).collect::<Result<_>>()?).await
    }

    /// Deletes those of `files` that have reached the target.
    pub(super) async fn withdraw(&self, files: &[Placed]) -> Result<()> {
        folders::delete(&self.target, files.iter().map(|file| file.path.as_str())).await
    }

    /// Removes the folder and all that its records tell of, apart from the files `kept`.
    pub(super) async fn clear(&self, kept: &[Placed]) -> Result<()> {
        if self.folder.is_local() {
            Journal::delete(self).await?;
            return self.remove_local();
        }
        Lease::revoke(&self.folder).await?;
        let kept: HashSet<_> = kept.iter().map(|file| file.name.as_str()).collect();
        // Records go first: without the journal, those of committed files would look like refuse.
        discard_uploads(&self.folder, &self.target, |name| kept.contains(name)).await?;
        Journal::delete(self).await?;
        folders::remove(&self.folder).await
    }

    fn remove_local(&self) -> Result<()> {
        folders::remove_local(&self.folder)?;
        folders::remove_if_empty(&self.target.join(PENDING)?);
        Ok(())
    }
}
