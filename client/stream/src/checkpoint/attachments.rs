//! The files and folders that entries refer to. Each is written once, before its entry.
//!
//! A name starts with the number of the entry for which it was made. So whoever has written entry N
//! can remove what it does not need up to N, and leaves alone what a later run is preparing.

use datafusion::{common::exec_datafusion_err, error::Result};
use lhe_operators::{failure, storage::Location};
use serde::{Serialize, de::DeserializeOwned};

#[derive(Clone)]
pub(crate) struct Attachments {
    folder: Location,
    next_version: u64,
}

struct Found {
    name: String,
    version: u64,
    is_folder: bool,
}

impl Attachments {
    pub(super) fn new(folder: Location) -> Self {
        Self { folder, next_version: 0 }
    }

    pub(super) fn serve(&mut self, next_version: u64) {
        self.next_version = next_version;
    }

    pub(crate) fn folder(&self) -> &Location {
        &self.folder
    }

    pub(crate) fn new_name(&self) -> String {
        format!("{}-{}", self.next_version, uuid::Uuid::new_v4().simple())
    }

    /// Gives the name.
    pub(crate) async fn put(&self, content: &impl Serialize) -> Result<String> {
        let name = format!("{}.json", self.new_name());
        let file = self.folder.join(&name)?;
        let content = serde_json::to_vec(content).map_err(std::io::Error::from)?;
        file.write(content).await.map_err(|error| error.context(format!("cannot write {file}")))?;
        Ok(name)
    }

    pub(crate) async fn get<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        let file = self.folder.join(name)?;
        let unreadable = |cause: &dyn std::fmt::Display| {
            exec_datafusion_err!("cannot read {file}, which the checkpoint needs: {cause}")
        };
        let content = file.read().await.map_err(|error| unreadable(&failure::message(&error)))?;
        let content = content.ok_or_else(|| unreadable(&"it is gone"))?;
        serde_json::from_slice(&content).map_err(|error| unreadable(&error))
    }

    pub(super) async fn has_later_than(&self, version: u64) -> Result<bool> {
        Ok(self.list().await?.iter().any(|found| found.version > version))
    }

    pub(super) async fn remove_others(&self, needed: &[String]) -> Result<()> {
        for Found { name, version, is_folder } in self.list().await? {
            if version >= self.next_version || needed.contains(&name) {
                continue;
            }
            let unneeded = self.folder.join(&name)?;
            match is_folder {
                true => lhe_tables::remove_folder(&unneeded).await?,
                false => unneeded.delete().await?,
            }
        }
        Ok(())
    }

    async fn list(&self) -> Result<Vec<Found>> {
        let listing = self.folder.store()?.list_with_delimiter(Some(self.folder.path())).await?;
        let files = listing.objects.into_iter().map(|file| (file.location, false));
        let folders = listing.common_prefixes.into_iter().map(|folder| (folder, true));
        let found = files.chain(folders).filter_map(|(path, is_folder)| {
            let name = path.filename()?.to_owned();
            Some(Found { version: name.split_once('-')?.0.parse().ok()?, name, is_folder })
        });
        Ok(found.collect())
    }
}
