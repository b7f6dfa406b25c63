//! A folder of numbered JSON files, each written once: a Delta log, an entry of the catalog,
//! or the checkpoint of a stream.
//!
//! The only thing asked of the storage is to create a file unless it exists, which local disks and
//! the object stores all do atomically.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use chrono::{DateTime, Utc};
use datafusion::error::Result;
use futures::TryStreamExt;
use lhe_operators::storage::is_transient;
use object_store::{Error, ObjectStore, ObjectStoreExt, PutMode, path::Path};

const PUT_ATTEMPTS: u32 = 5;

#[derive(Clone, Debug)]
pub struct Sequence {
    store: Arc<dyn ObjectStore>,
    folder: Path,
}

/// What became of an attempt to write a version.
#[must_use]
pub enum Claim {
    Won,
    /// Another writer was first, with this content.
    Lost(Bytes),
    /// The version was not written.
    Failed(Error),
    /// The storage failed in such a way that the version may have been written, or may yet be.
    Unknown(Error),
}

impl Sequence {
    pub fn new(store: Arc<dyn ObjectStore>, folder: Path) -> Self {
        Self { store, folder }
    }

    /// The versions that exist, rising, each with the time at which it was written.
    pub async fn versions(&self) -> Result<Vec<(u64, DateTime<Utc>)>> {
        let files: Vec<_> = self.store.list(Some(&self.folder)).try_collect().await?;
        let numbered = files.into_iter().filter_map(|file| {
            let version = file.location.filename()?.strip_suffix(".json")?.parse().ok()?;
            (file.location == self.path(version)).then_some((version, file.last_modified))
        });
        let mut versions: Vec<_> = numbered.collect();
        versions.sort_unstable();
        Ok(versions)
    }

    pub async fn read(&self, version: u64) -> object_store::Result<Option<Bytes>> {
        match self.store.get(&self.path(version)).await {
            Ok(file) => file.bytes().await.map(Some),
            Err(Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Writes `version` unless it exists. No other writer may have the same `content`.
    ///
    /// An error does not prove that nothing was written: a request may land and its answer be lost,
    /// after which a repeat is told that the file exists. So the file itself has the last word.
    pub async fn claim(&self, version: u64, content: &Bytes) -> Claim {
        let path = self.path(version);
        let mut attempt = 0;
        let mut may_yet_land = false;
        loop {
            let put = self.store.put_opts(&path, content.clone().into(), PutMode::Create.into());
            let Err(error) = put.await else { return Claim::Won };
            may_yet_land |= !is_refusal(&error);
            attempt += 1;
            match self.read(version).await {
                Ok(Some(found)) if found == content => return Claim::Won,
                Ok(Some(found)) => return Claim::Lost(found),
                _ if attempt < PUT_ATTEMPTS => back_off(attempt).await,
                Ok(None) if !may_yet_land => return Claim::Failed(error),
                _ => return Claim::Unknown(error),
            }
        }
    }

    /// Removes `version`, if it is there. Its number can then be claimed again.
    pub async fn remove(&self, version: u64) -> object_store::Result<()> {
        match self.store.delete(&self.path(version)).await {
            Err(Error::NotFound { .. }) => Ok(()),
            outcome => outcome,
        }
    }

    fn path(&self, version: u64) -> Path {
        self.folder.clone().join(format!("{version:020}.json"))
    }
}

/// Whether the storage answered for certain that it wrote nothing.
fn is_refusal(error: &Error) -> bool {
    match error {
        Error::Generic { .. } => !is_transient(error),
        Error::PermissionDenied { .. } | Error::Unauthenticated { .. } => true,
        Error::NotImplemented { .. } | Error::NotSupported { .. } | Error::NotFound { .. } => true,
        _ => false,
    }
}

/// Waits for a random time that grows with `attempt`, so that rivals fall out of step.
pub(crate) async fn back_off(attempt: u32) {
    let longest_millis = 4u64 << attempt.min(8);
    tokio::time::sleep(Duration::from_millis(rand::random_range(0..longest_millis))).await;
}
