//! The hidden folder inside a target where files wait for their commit.
//!
//! Readers pass over names that start with `_`. Removing the folder removes all that a failed or
//! repeated task has written, and stops tasks that are still running from writing more.

use datafusion::error::Result;
use lhe_operators::{storage::Location, write::partition_folder};
use lhe_proto::WrittenFile;

use crate::folders;

const PREFIX: &str = "_lhe_pending_";

pub(super) struct PendingFolder {
    target: Location,
    location: Location,
    /// Whether the folder is on the storage and is this value's to remove.
    is_owned: bool,
    /// The moves since the last [`PendingFolder::keep`]: from and to.
    moves: Vec<(Location, Location)>,
}

/// Whether an entry of a target belongs to some write that is under way.
pub(super) fn is_pending(entry: &str) -> bool {
    entry.starts_with(PREFIX)
}

impl PendingFolder {
    /// Chooses the name, and makes nothing yet.
    pub(super) fn new(target: &Location) -> Result<Self> {
        let location = target.join(&format!("{PREFIX}{}", uuid::Uuid::new_v4().simple()))?;
        Ok(Self { target: target.clone(), location, is_owned: false, moves: Vec::new() })
    }

    pub(super) fn target(&self) -> &Location {
        &self.target
    }

    pub(super) fn location(&self) -> &Location {
        &self.location
    }

    pub(super) fn make(&mut self) -> Result<()> {
        folders::make(&self.location)?;
        self.is_owned = true;
        Ok(())
    }

    /// Moves files to their places in the target, and gives their paths relative to it.
    pub(super) async fn publish(
        &mut self,
        files: &[WrittenFile],
        partitions: &[String],
    ) -> Result<Vec<String>> {
        let mut paths = Vec::new();
        for (number, file) in files.iter().enumerate() {
            let folder = partition_folder(partitions, &file.partition_values);
            let path = format!("{folder}/part-{number:05}-{}", file.name);
            let root = if file.change_data { "_change_data/" } else { "" };
            let path = format!("{root}{}", path.trim_start_matches('/'));
            self.move_entry(self.location.join(&file.name)?, self.target.join(&path)?).await?;
            paths.push(path);
        }
        Ok(paths)
    }

    /// Moves an entry of the target into this folder, with which it will be removed.
    pub(super) async fn set_aside(&mut self, entry: &str) -> Result<()> {
        let aside = self.location.join("replaced")?.join(entry)?;
        self.move_entry(self.target.join(entry)?, aside).await
    }

    /// Makes the moves so far final.
    pub(super) fn keep(&mut self) {
        self.moves.clear();
    }

    /// Undoes the moves that were not kept, and removes the folder.
    pub(super) async fn remove(mut self) -> Result<()> {
        // Should a move fail to be undone, the folder may hold the only copy of the old data.
        let is_owned = std::mem::take(&mut self.is_owned);
        while let Some((from, to)) = self.moves.pop() {
            folders::move_entry(&to, &from).await?;
            folders::tidy_above(&to);
        }
        if is_owned { folders::remove(&self.location).await } else { Ok(()) }
    }

    async fn move_entry(&mut self, from: Location, to: Location) -> Result<()> {
        folders::move_entry(&from, &to).await?;
        self.moves.push((from, to));
        Ok(())
    }
}

impl Drop for PendingFolder {
    fn drop(&mut self) {
        if self.is_owned && self.moves.is_empty() {
            // There is nobody left to tell of an error.
            _ = folders::remove_local(&self.location);
        }
    }
}
