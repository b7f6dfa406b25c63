//! One file that is being written.

use arrow::array::RecordBatch;
use datafusion::{common::internal_err, error::Result};
use lhe_proto::{WriteFiles, WrittenFile};

use super::{folder_of, format::Encoder, parquet::CopiedGroup, upload::Upload};
use crate::storage::Location;

/// Bytes are handed to storage in pieces of at least this size.
const PIECE_BYTES: usize = 256 << 10;

/// Keeps the footer small, and far from Parquet's limit of 32,767 row groups.
const MOST_COPIED_GROUPS: usize = 1024;

pub(super) struct DataFile {
    encoder: Encoder,
    output: Output,
    report: WrittenFile,
    copied_groups: usize,
}

impl DataFile {
    pub(super) fn create(
        spec: &WriteFiles,
        extension: &str,
        encoder: Encoder,
        partition_values: Vec<String>,
    ) -> Result<Self> {
        // Names that rise with time keep a task's files in order where nothing else numbers them.
        let name = format!("{}{extension}", uuid::Uuid::now_v7());
        let change_data = spec.delta.as_ref().is_some_and(|delta| delta.change_data);
        let mut report = WrittenFile { name, partition_values, change_data, ..Default::default() };
        let table = spec.in_place.as_deref().map(Location::from_url).transpose()?;
        let in_place = table.as_ref().map(|table| {
            report.name.insert_str(0, "part-");
            (table, format!("{}/{}", folder_of(&report, &spec.partition_columns), report.name))
        });
        let upload = Upload::begin(&Location::from_url(&spec.folder)?, &report.name, in_place)?;
        let output = Output { ready: Vec::new(), upload, sent: 0 };
        Ok(Self { encoder, output, report, copied_groups: 0 })
    }

    pub(super) fn rows(&self) -> u64 {
        self.report.rows
    }

    /// The bytes that have gone to storage.
    pub(super) fn size(&self) -> u64 {
        self.output.sent
    }

    /// The memory of the unfinished row group.
    pub(super) fn memory(&self) -> usize {
        self.encoder.memory()
    }

    pub(super) async fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.report.rows += batch.num_rows() as u64;
        self.encoder.write(batch, &mut self.output.ready)?;
        self.output.send_piece().await
    }

    /// Writes the next rows of `copied`, and after the last of them its chunks.
    pub(super) async fn write_beside(
        &mut self,
        batch: &RecordBatch,
        copied: &CopiedGroup,
    ) -> Result<()> {
        let Encoder::Parquet(encoder) = &mut self.encoder else {
            return internal_err!("column chunks were copied to a file that is not Parquet");
        };
        if encoder.write_beside(batch, copied, &mut self.output).await? {
            self.report.rows += copied.rows as u64;
            self.copied_groups += 1;
        }
        Ok(())
    }

    pub(super) fn takes_copies(&self) -> bool {
        self.copied_groups < MOST_COPIED_GROUPS
    }

    /// Whether a copied row group is unfinished. Such a file can be neither flushed nor closed.
    pub(super) fn is_copying(&self) -> bool {
        matches!(&self.encoder, Encoder::Parquet(encoder) if encoder.is_copying())
    }

    /// Forgets the rows of an unfinished copied row group.
    pub(super) fn give_up_copy(&mut self) {
        if let Encoder::Parquet(encoder) = &mut self.encoder {
            encoder.give_up_copy();
        }
    }

    pub(super) async fn flush(&mut self) -> Result<()> {
        self.encoder.flush(&mut self.output.ready)?;
        self.output.send_piece().await
    }

    pub(super) async fn close(self) -> Result<WrittenFile> {
        let Self { encoder, output: Output { mut ready, mut upload, sent }, mut report, .. } = self;
        report.statistics = encoder.finish(&mut ready)?;
        report.size = sent + ready.len() as u64;
        upload.append(ready).await?;
        upload.finish().await?;
        Ok(report)
    }

    pub(super) async fn abort(self) {
        self.output.upload.abort().await;
    }
}

/// A file's bytes on their way to storage.
pub(super) struct Output {
    pub(super) ready: Vec<u8>,
    upload: Upload,
    sent: u64,
}

impl Output {
    pub(super) async fn send_piece(&mut self) -> Result<()> {
        if self.ready.len() < PIECE_BYTES {
            return Ok(());
        }
        self.sent += self.ready.len() as u64;
        self.upload.append(std::mem::take(&mut self.ready)).await
    }
}
