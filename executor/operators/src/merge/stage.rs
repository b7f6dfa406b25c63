//! Stores what a merge changes, sorted by the rows that it changes.

use std::sync::Arc;

use arrow::{
    array::{AsArray, BinaryArray, RecordBatch},
    compute::partition,
    datatypes::{DataType, Field, Schema, SchemaRef},
};
use datafusion::{
    common::{
        cast::{as_binary_array, as_boolean_array, as_int64_array},
        exec_err,
    },
    error::Result,
    execution::SendableRecordBatchStream,
};
use futures::{TryStreamExt, stream};
use lhe_functions::{Mode, Settings, cast_array};
use lhe_proto::ChangeChunk;
use prost::Message;

use super::{batches, chunk::ChunkWriter};
use crate::{Operator, OperatorContext, SortKey, storage::Location, wire};

/// The input column with the reading order of the row to change. It is negative for an insert.
pub const ROW: &str = "__lhe_row";

/// The input column that is equal for rows which may share a chunk, and rises with [`ROW`].
pub const GROUP: &str = "__lhe_group";

/// The input column that tells a deletion from an update.
pub const DELETES: &str = "__lhe_deletes";

/// A chunk of inserts holds their values. Any other holds [`ROW`], [`DELETES`] and the new values.
#[derive(Debug)]
pub struct StageChanges(pub lhe_proto::StageChanges);

impl StageChanges {
    pub(crate) const KIND: &str = "StageChanges";

    /// The chunks that a batch of the operator's output reports.
    pub fn chunks(batch: &RecordBatch) -> Result<Vec<ChangeChunk>> {
        as_binary_array(batch.column(0))?.iter().flatten().map(wire::decode_message).collect()
    }

    async fn stage(&self, mut input: SendableRecordBatchStream) -> Result<Vec<ChangeChunk>> {
        let (schema, folder) = (input.schema(), Location::from_url(&self.0.folder)?);
        let indices = |names: &[String]| {
            names.iter().map(|name| schema.index_of(name)).collect::<Result<Vec<_>, _>>()
        };
        let (row, deletes) = (schema.index_of(ROW)?, schema.index_of(DELETES)?);
        let group = schema.index_of(GROUP)?;
        let inserted = indices(&self.0.inserted)?;
        let changed = [vec![row, deletes], indices(&self.0.updated)?].concat();

        let (mut chunks, mut previous_row) = (Vec::new(), -1);
        let mut open: Option<(i64, ChunkWriter)> = None;
        while let Some(batch) = input.try_next().await? {
            let rows = as_int64_array(batch.column(row))?.values();
            for (at, row) in rows.iter().enumerate() {
                if std::mem::replace(&mut previous_row, *row) == *row && *row >= 0 {
                    return self.refuse_repeat(&batch.slice(at, 1));
                }
            }
            let groups = batch.column(group);
            for run in partition(std::slice::from_ref(groups))?.ranges() {
                let group = as_int64_array(groups)?.value(run.start);
                if let Some((_, done)) = open.take_if(|(of, chunk)| *of != group || chunk.is_full())
                {
                    chunks.push(done.close(&folder).await?);
                }
                let (first, last) = (rows[run.start], rows[run.end - 1]);
                let changes = batch.slice(run.start, run.len());
                let stored = changes.project(if first < 0 { &inserted } else { &changed })?;
                let (_, chunk) = match &mut open {
                    Some(open) => open,
                    none => none.insert((group, ChunkWriter::new(stored.schema_ref(), first)?)),
                };
                chunk.write(
                    &stored,
                    last,
                    as_boolean_array(changes.column(deletes))?.true_count(),
                )?;
            }
        }
        if let Some((_, done)) = open {
            chunks.push(done.close(&folder).await?);
        }
        Ok(chunks)
    }

    fn refuse_repeat<T>(&self, row: &RecordBatch) -> Result<T> {
        let settings = self.0.settings.as_ref().map(Settings::from_proto).transpose()?;
        let (settings, mut key) = (settings.unwrap_or_default(), Vec::new());
        for part in &self.0.key {
            let value = row.column(row.schema_ref().index_of(&part.column)?);
            let text = cast_array(value, &DataType::Utf8, Mode::Try, &settings)?;
            let text = text.as_string::<i32>().iter().next().flatten().unwrap_or("NULL");
            key.push(format!("{} = {text}", part.name));
        }
        let which =
            if key.is_empty() { "one row".into() } else { format!("the row {}", key.join(", ")) };
        exec_err!(
            "cannot merge into {}: multiple source rows would change {which}; keep one row for each \
             key, as the transformer `group_and_rank` does, or add to `merge_predicate`",
            self.0.target
        )
    }
}

impl Operator for StageChanges {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(self.0.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(vec![Field::new("chunk", DataType::Binary, false)]))
    }

    fn describe(&self) -> String {
        format!("target={}", self.0.target)
    }

    fn partition_by(&self) -> Vec<String> {
        vec![GROUP.into()]
    }

    fn sort_by(&self) -> Vec<SortKey> {
        vec![SortKey { column: ROW.into(), options: Default::default() }]
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let schema = self.schema();
        let report = async move {
            let chunks = self.stage(input).await?;
            let encoded = BinaryArray::from_iter_values(chunks.iter().map(Message::encode_to_vec));
            Ok(RecordBatch::try_new(self.schema(), vec![Arc::new(encoded)])?)
        };
        batches(schema, stream::once(report))
    }
}
