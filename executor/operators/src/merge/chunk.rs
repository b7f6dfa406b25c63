//! The staged files of a merge's changes.

use arrow::{array::RecordBatch, datatypes::Schema, ipc::writer::StreamWriter};
use datafusion::{common::exec_err, error::Result};
use lhe_proto::ChangeChunk;

use crate::{storage::Location, wire};

const CHUNK_BYTES: usize = 8 << 20;

pub(super) struct ChunkWriter {
    writer: StreamWriter<Vec<u8>>,
    report: ChangeChunk,
}

impl ChunkWriter {
    pub(super) fn new(schema: &Schema, first: i64) -> Result<Self> {
        let name = format!("{}.arrows", uuid::Uuid::new_v4().simple());
        let report = ChangeChunk { name, first, ..Default::default() };
        Ok(Self { writer: StreamWriter::try_new(Vec::new(), schema)?, report })
    }

    pub(super) fn write(&mut self, batch: &RecordBatch, last: i64, deleted: usize) -> Result<()> {
        self.report.last = last;
        self.report.rows += batch.num_rows() as u64;
        self.report.deleted += deleted as u64;
        Ok(self.writer.write(batch)?)
    }

    pub(super) fn is_full(&self) -> bool {
        self.writer.get_ref().len() >= CHUNK_BYTES
    }

    pub(super) async fn close(self, folder: &Location) -> Result<ChangeChunk> {
        let (content, file) = (self.writer.into_inner()?, folder.join(&self.report.name)?);
        let bytes = content.len() as u64;
        file.write(content).await?;
        Ok(ChangeChunk { bytes, ..self.report })
    }
}

pub(super) async fn read(folder: &Location, name: &str) -> Result<Vec<RecordBatch>> {
    let file = folder.join(name)?;
    let Some(content) = file.read().await? else {
        return exec_err!("the staged file {file} is gone; run again");
    };
    Ok(wire::decode_batches(&content)?.1)
}
