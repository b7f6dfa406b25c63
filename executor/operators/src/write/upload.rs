//! The destination of one file's bytes.

use std::{
    fs::File,
    io::{self, Write},
    sync::Arc,
};

use bytes::Bytes;
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::{DataFusionError, Result},
};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::{
    MultipartId, ObjectStoreExt,
    multipart::{MultipartStore, PartId},
};

use super::upload_record::Record;
use crate::{
    failure,
    storage::{Bucket, Location, is_transient},
};

/// The file in a write's folder that lets tasks write in place. The client removes it to stop them.
pub const PERMIT: &str = "permit";

/// The least that S3 takes. Every open file holds up to one part in memory.
const PART_BYTES: usize = 5 << 20;

/// A file may have 10,000 parts, so after this many they are ten times as large.
const SMALL_PARTS: usize = 2000;

const PARTS_AT_ONCE: usize = 4;

pub(super) struct Upload {
    location: Location,
    sink: Sink,
}

enum Sink {
    Local(File),
    Remote(Box<Remote>),
}

struct Remote {
    bucket: Arc<Bucket>,
    /// The write's own folder, and the file's name.
    folder: Location,
    name: String,
    record: Record,
    unsent: Vec<u8>,
    parts: Vec<PartId>,
}

impl Upload {
    /// Begins the file `name` in `folder`, or else at the path `in_place` below a table in an
    /// object store.
    ///
    /// Makes no folder. Once the client has removed a write's folder, a task that is still running
    /// therefore fails instead of leaving files behind.
    pub(super) fn begin(
        folder: &Location,
        name: &str,
        in_place: Option<(&Location, String)>,
    ) -> Result<Self> {
        let location = match &in_place {
            Some((table, path)) => table.join(path)?,
            None => folder.join(name)?,
        };
        let sink = match location.local_path() {
            Some(path) => {
                Sink::Local(File::create_new(path).map_err(|e| failed(&location, e.into()))?)
            }
            None => Sink::Remote(Box::new(Remote {
                bucket: location.bucket()?,
                folder: folder.clone(),
                name: name.to_owned(),
                record: Record::new(in_place.map(|(_, path)| path)),
                unsent: Vec::new(),
                parts: Vec::new(),
            })),
        };
        Ok(Self { location, sink })
    }

    pub(super) async fn append(&mut self, bytes: Vec<u8>) -> Result<()> {
        let outcome = match &mut self.sink {
            Sink::Local(file) => file.write_all(&bytes).map_err(Into::into),
            Sink::Remote(remote) => remote.append(&self.location, bytes).await,
        };
        outcome.map_err(|error| failed(&self.location, error))
    }

    pub(super) async fn finish(mut self) -> Result<()> {
        let Sink::Remote(remote) = &mut self.sink else { return Ok(()) };
        let Err(error) = remote.finish(&self.location).await else { return Ok(()) };
        let error = failed(&self.location, error);
        self.abort().await;
        Err(error)
    }

    /// Gives up the parts of an unfinished upload. If this fails, the client does it by the record.
    pub(super) async fn abort(self) {
        if let Sink::Remote(remote) = self.sink
            && let Some(id) = &remote.record.upload_id
        {
            _ = remote.bucket.abort_multipart(self.location.path(), id).await;
        }
    }
}

impl Remote {
    async fn append(&mut self, file: &Location, bytes: Vec<u8>) -> Result<()> {
        match self.unsent.is_empty() {
            true => self.unsent = bytes,
            false => self.unsent.extend(bytes),
        }
        let size = if self.parts.len() < SMALL_PARTS { PART_BYTES } else { 10 * PART_BYTES };
        let whole = self.unsent.len() / size * size;
        if whole == 0 {
            return Ok(());
        }
        let rest = self.unsent.split_off(whole);
        let ready = Bytes::from(std::mem::replace(&mut self.unsent, rest));
        let parts = (0..whole).step_by(size).map(|start| ready.slice(start..start + size));
        self.send(file, parts.collect()).await.map(drop)
    }

    /// Sends the next parts, and gives the id of their upload.
    async fn send(&mut self, file: &Location, parts: Vec<Bytes>) -> Result<MultipartId> {
        let id = match self.record.upload_id.clone() {
            Some(id) => id,
            None => {
                let id = self.bucket.create_multipart(file.path()).await?;
                self.record.upload_id = Some(id.clone());
                self.record.store(&self.folder, &self.name).await?;
                id
            }
        };
        let requests: Vec<_> = (parts.into_iter().zip(self.parts.len()..))
            .map(|(part, number)| self.bucket.put_part(file.path(), &id, number, part.into()))
            .collect();
        let sent: Vec<_> = stream::iter(requests).buffered(PARTS_AT_ONCE).try_collect().await?;
        self.parts.extend(sent);
        Ok(id)
    }

    async fn finish(&mut self, file: &Location) -> Result<()> {
        let last = Bytes::from(std::mem::take(&mut self.unsent));
        let is_in_place = self.record.path.is_some();
        if self.record.upload_id.is_none() {
            if is_in_place {
                self.record.store(&self.folder, &self.name).await?;
            }
            self.bucket.put(file.path(), last.into()).await?;
        } else {
            let id =
                self.send(file, Vec::from_iter(Some(last).filter(|it| !it.is_empty()))).await?;
            let parts = std::mem::take(&mut self.parts);
            // When the answer is lost, the repeated request may be told that the upload is unknown.
            if let Err(error) = self.bucket.complete_multipart(file.path(), &id, parts).await
                && file.head().await?.is_none()
            {
                return Err(error.into());
            }
        }
        // A client that has cleaned up already will not see this file's record.
        if is_in_place && self.folder.join(PERMIT)?.head().await?.is_none() {
            file.delete().await?;
            return exec_err!(
                "the write was given up, or this executor reaches another store than the client \
                 under that name; check its endpoint"
            );
        }
        Ok(())
    }
}

/// An I/O error, after which Ballista runs a task again, unless a store has refused for good.
fn failed(location: &Location, error: DataFusionError) -> DataFusionError {
    let message = format!("cannot write {location}: {}", failure::message(&error));
    match error {
        DataFusionError::IoError(cause) => io::Error::new(cause.kind(), message).into(),
        DataFusionError::ObjectStore(cause) if is_transient(&cause) => {
            io::Error::other(message).into()
        }
        _ => exec_datafusion_err!("{message}"),
    }
}
