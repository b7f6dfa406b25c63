//! Turns rows into uniquely named data files, and reports those files as rows.
//!
//! Nothing here changes a target. Files go to a folder that the client made for this one write, or
//! are recorded there, so a task may run twice: the client commits the files that it was told of
//! and drops the rest.

mod copy;
mod data_file;
mod format;
mod mapping;
mod once;
mod parquet;
mod partitions;
#[cfg(test)]
mod samples;
mod statistics;
mod task;
#[cfg(test)]
mod tests;
mod upload;
mod upload_record;

use std::sync::Arc;

use arrow::{
    array::{AsArray, BinaryArray, RecordBatch},
    compute::SortOptions,
    datatypes::{DataType, Field, Schema, SchemaRef},
};
use datafusion::{
    common::internal_datafusion_err,
    error::Result,
    execution::{SendableRecordBatchStream, TaskContext},
    physical_plan::{ExecutionPlan, stream::RecordBatchStreamAdapter},
};
use lhe_proto::{WriteFiles, WrittenFile};
use prost::Message;

pub use format::FileFormat;
pub use partitions::{folder_of, partition_folder};
pub use upload::PERMIT;
pub use upload_record::discard_uploads;

use self::task::{Input, Task};
use crate::{Operator, OperatorContext, SortKey, wire};

pub(crate) const KIND: &str = "WriteFiles";

/// The write operator. [`written_files`] reads what it yields.
#[derive(Debug)]
pub struct FileWriter(pub WriteFiles);

impl FileWriter {
    pub(crate) fn decode(payload: &[u8]) -> Result<Self> {
        wire::decode_message(payload).map(Self)
    }

    /// Writes `input` in this process. Its rows must already be in the order that is wanted.
    pub async fn write(
        &self,
        input: SendableRecordBatchStream,
        context: Arc<TaskContext>,
    ) -> Result<Vec<WrittenFile>> {
        Task::new(&self.0, &input.schema(), context)?.write(Input::Rows(input)).await
    }

    /// Writes a file without rows, which keeps the schema of an empty result.
    pub async fn write_empty(&self, input: &Schema) -> Result<Vec<WrittenFile>> {
        Task::new(&self.0, input, Arc::default())?.write_empty().await
    }
}

impl Operator for FileWriter {
    fn kind(&self) -> &'static str {
        KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(self.0.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(vec![Field::new("written_file", DataType::Binary, false)]))
    }

    fn describe(&self) -> String {
        let WriteFiles { target, format, partition_columns, delta, .. } = &self.0;
        let format = if delta.is_some() { "delta" } else { format };
        format!("target={target}, format={format}, partitions=[{}]", partition_columns.join(", "))
    }

    fn partition_by(&self) -> Vec<String> {
        self.0.gather_by.clone()
    }

    fn sort_by(&self) -> Vec<SortKey> {
        let key =
            |column: &String| SortKey { column: column.clone(), options: SortOptions::default() };
        self.0.order_column.iter().map(key).collect()
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        context: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        Ok(report(self.schema(), async move { self.write(input, context.task).await }))
    }

    fn run_plan(
        self: Arc<Self>,
        input: &Arc<dyn ExecutionPlan>,
        context: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let input = input.clone();
        Ok(report(self.schema(), async move {
            let task = Task::new(&self.0, &input.schema(), context.task.clone())?;
            let input = task.input(&input, &context)?;
            task.write(input).await
        }))
    }
}

fn report(
    schema: SchemaRef,
    files: impl Future<Output = Result<Vec<WrittenFile>>> + Send + 'static,
) -> SendableRecordBatchStream {
    let of_report = schema.clone();
    let report = futures::stream::once(async move {
        let files = files.await?;
        let encoded = BinaryArray::from_iter_values(files.iter().map(Message::encode_to_vec));
        Ok(RecordBatch::try_new(of_report, vec![Arc::new(encoded)])?)
    });
    Box::pin(RecordBatchStreamAdapter::new(schema, report))
}

/// The files that a batch of [`FileWriter`]'s output reports.
pub fn written_files(batch: &RecordBatch) -> Result<Vec<WrittenFile>> {
    let encoded = batch.columns().first().and_then(|column| column.as_binary_opt::<i32>());
    let encoded = encoded.ok_or_else(|| internal_datafusion_err!("a write returned no files"))?;
    encoded.iter().flatten().map(wire::decode_message).collect()
}
