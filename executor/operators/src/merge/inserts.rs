//! Reads back the rows that a merge inserts.

use std::sync::Arc;

use arrow::{
    array::{RecordBatch, StringArray},
    datatypes::{DataType, Field, Schema, SchemaRef},
};
use datafusion::{
    common::cast::as_string_array, error::Result, execution::SendableRecordBatchStream,
    logical_expr::LogicalPlan,
};
use futures::{StreamExt, TryStreamExt, stream};
use lhe_proto::ChangeChunk;
use prost::Message;

use super::{batches, chunk};
use crate::{Operator, OperatorContext, apply, inline, storage::Location, wire};

/// What one task reads, in uncompressed bytes. Less would only make small data files.
const LEAST_TASK_BYTES: u64 = 32 << 20;
const MOST_TASK_BYTES: u64 = 1 << 30;

#[derive(Debug)]
pub struct ReadInserts {
    message: lhe_proto::ReadInserts,
    schema: SchemaRef,
}

impl ReadInserts {
    pub(crate) const KIND: &str = "ReadInserts";

    pub fn new(message: lhe_proto::ReadInserts) -> Result<Self> {
        Ok(Self { schema: wire::decode_schema(&message.schema)?, message })
    }

    /// A plan of the rows of `chunks`, which tasks read in consecutive runs.
    pub fn plan(self, chunks: &[ChangeChunk], parallelism: usize) -> Result<LogicalPlan> {
        let total: u64 = chunks.iter().map(|chunk| chunk.bytes).sum();
        let share = total.div_ceil(parallelism.max(1) as u64);
        let share = share.clamp(LEAST_TASK_BYTES, MOST_TASK_BYTES);
        let (mut tasks, mut dealt) = (Vec::<Vec<&str>>::new(), 0);
        for chunk in chunks {
            let is_full = dealt >= share * tasks.len() as u64;
            match tasks.last_mut() {
                Some(names) if !is_full => names.push(&chunk.name),
                _ => tasks.push(vec![&chunk.name]),
            }
            dealt += chunk.bytes;
        }
        let schema = Arc::new(Schema::new(vec![Field::new("chunk", DataType::Utf8, false)]));
        let items = |names: Vec<&str>| {
            Ok(vec![RecordBatch::try_new(
                schema.clone(),
                vec![Arc::new(StringArray::from(names))],
            )?])
        };
        let items = tasks.into_iter().map(items).collect::<Result<_>>()?;
        apply(inline::partitions(schema, items)?, Arc::new(self))
    }

    async fn read(self: Arc<Self>, name: String) -> Result<Vec<Result<RecordBatch>>> {
        let stored = chunk::read(&Location::from_url(&self.message.folder)?, &name).await?;
        let renamed = |batch: &RecordBatch| {
            Ok(RecordBatch::try_new(self.schema(), batch.columns().to_vec())?)
        };
        Ok(stored.iter().map(renamed).collect())
    }
}

impl Operator for ReadInserts {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(self.message.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn describe(&self) -> String {
        "staged rows".into()
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let names = input.map(|items| {
            let items = items?;
            let names = as_string_array(items.column(0))?.iter().flatten();
            let names: Vec<Result<String>> = names.map(|name| Ok(name.to_owned())).collect();
            Result::<_>::Ok(stream::iter(names))
        });
        let schema = self.schema();
        let chunks = names.try_flatten().and_then(move |name| self.clone().read(name));
        batches(schema, chunks.map_ok(stream::iter).try_flatten())
    }
}
