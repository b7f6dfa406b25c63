//! The destination of one file's bytes.

use std::{fs::File, io::Write};

use datafusion::error::{DataFusionError, Result};
use object_store::buffered::BufWriter;
use tokio::io::AsyncWriteExt;

use crate::storage::Location;

pub(super) struct Upload {
    location: Location,
    sink: Sink,
}

enum Sink {
    Local(File),
    Remote(Box<BufWriter>),
}

impl Upload {
    /// Makes no folder. Once the client has removed a write's folder, a task that is still running
    /// therefore fails instead of leaving files behind.
    pub(super) fn begin(location: Location) -> Result<Self> {
        let sink = match location.local_path() {
            Some(path) => Sink::Local(File::create_new(path).map_err(|e| failed(&location, e))?),
            None => {
                let writer = BufWriter::new(location.store()?, location.path().clone());
                Sink::Remote(Box::new(writer.with_max_concurrency(2)))
            }
        };
        Ok(Self { location, sink })
    }

    pub(super) async fn append(&mut self, bytes: Vec<u8>) -> Result<()> {
        let outcome = match &mut self.sink {
            Sink::Local(file) => file.write_all(&bytes),
            Sink::Remote(writer) => writer.put(bytes.into()).await.map_err(Into::into),
        };
        outcome.map_err(|error| failed(&self.location, error))
    }

    pub(super) async fn finish(self) -> Result<()> {
        match self.sink {
            Sink::Local(_) => Ok(()),
            Sink::Remote(mut writer) => {
                writer.shutdown().await.map_err(|error| failed(&self.location, error))
            }
        }
    }

    /// Gives up the parts of an unfinished upload, which no listing would show to the client.
    pub(super) async fn abort(self) {
        if let Sink::Remote(mut writer) = self.sink {
            // The error that led here is the one to report.
            _ = writer.abort().await;
        }
    }
}

/// An I/O error, because that is the kind after which Ballista runs a task again.
fn failed(location: &Location, error: std::io::Error) -> DataFusionError {
    std::io::Error::new(error.kind(), format!("cannot write {location}: {error}")).into()
}
