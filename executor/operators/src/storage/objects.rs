//! Small things to do with the files at a location, on any storage.

use bytes::Bytes;
use datafusion::error::Result;
use futures::{StreamExt, TryStreamExt, future::ready, stream};
use object_store::{Error, ObjectMeta, ObjectStoreExt, path::Path};

use super::Location;

impl Location {
    /// The content of a small file, if it exists.
    pub async fn read(&self) -> Result<Option<Bytes>> {
        let store = self.store()?;
        found(async { store.get(self.path()).await?.bytes().await }.await)
    }

    /// The size and age of a file, if it exists.
    pub async fn head(&self) -> Result<Option<ObjectMeta>> {
        found(self.store()?.head(self.path()).await)
    }

    /// Creates or replaces a file in one step.
    pub async fn write(&self, content: impl Into<Bytes>) -> Result<()> {
        self.store()?.put(self.path(), content.into().into()).await?;
        Ok(())
    }

    /// The files at any depth below a folder.
    pub async fn list(&self) -> Result<Vec<ObjectMeta>> {
        Ok(self.store()?.list(Some(self.path())).try_collect().await?)
    }

    /// Deletes files of this location's store, in no order. Those that are gone already count as
    /// deleted.
    pub async fn delete_all(&self, paths: Vec<Path>) -> Result<()> {
        let deleted = self.store()?.delete_stream(stream::iter(paths).map(Ok).boxed());
        deleted.map(found).try_for_each(|_| ready(Ok(()))).await
    }

    pub async fn delete(&self) -> Result<()> {
        self.delete_all(vec![self.path().clone()]).await
    }
}

fn found<T>(outcome: object_store::Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::NotFound { .. }) => Ok(None),
        outcome => Ok(Some(outcome?)),
    }
}
