//! One file that is being written.

use arrow::array::RecordBatch;
use datafusion::error::Result;
use lhe_proto::{WriteFiles, WrittenFile};

use super::{folder_of, format::Encoder, upload::Upload};
use crate::storage::Location;

/// Bytes are handed to storage in pieces of at least this size.
const PIECE_BYTES: usize = 256 << 10;

pub(super) struct DataFile {
    encoder: Encoder,
    ready: Vec<u8>,
    upload: Upload,
    report: WrittenFile,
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
        Ok(Self { encoder, ready: Vec::new(), upload, report })
    }

    pub(super) fn rows(&self) -> u64 {
        self.report.rows
    }

    /// The bytes that have gone to storage.
    pub(super) fn size(&self) -> u64 {
        self.report.size
    }

    /// The memory that [`DataFile::flush`] would free.
    pub(super) fn memory(&self) -> usize {
        self.encoder.memory()
    }

    pub(super) async fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.report.rows += batch.num_rows() as u64;
        self.encoder.write(batch, &mut self.ready)?;
        self.send_piece().await
    }

    pub(super) async fn flush(&mut self) -> Result<()> {
        self.encoder.flush(&mut self.ready)?;
        self.send_piece().await
    }

    pub(super) async fn close(self) -> Result<WrittenFile> {
        let Self { encoder, mut ready, mut upload, mut report } = self;
        report.statistics = encoder.finish(&mut ready)?;
        report.size += ready.len() as u64;
        upload.append(ready).await?;
        upload.finish().await?;
        Ok(report)
    }

    pub(super) async fn abort(self) {
        self.upload.abort().await;
    }

    async fn send_piece(&mut self) -> Result<()> {
        if self.ready.len() < PIECE_BYTES {
            return Ok(());
        }
        self.report.size += self.ready.len() as u64;
        self.upload.append(std::mem::take(&mut self.ready)).await
    }
}
