//! Updates and deletes rows of data files as they stream by.
//!
//! Rows and changes both come in reading order, so one chunk is in memory at a time and rows keep
//! their places. Batches without changes, and columns that no update sets, are not copied.

use std::sync::Arc;

use arrow::{
    array::{
        Array, ArrayRef, BooleanArray, BooleanBufferBuilder, MutableArrayData, RecordBatch,
        StringArray, UInt64Array, make_array,
    },
    compute::{concat_batches, filter, filter_record_batch, not, take_record_batch},
    datatypes::{DataType, Field, Schema, SchemaRef},
};
use datafusion::{
    common::{
        cast::{as_boolean_array, as_int64_array},
        internal_datafusion_err, internal_err,
    },
    error::Result,
    execution::SendableRecordBatchStream,
};
use futures::{TryStreamExt, stream};
use prost::Message;

use super::{batches, chunk, last_column};
use crate::{Operator, OperatorContext, storage::Location, wire};

/// The column of a change data file that says what happened to the row.
pub const CHANGE_TYPE: &str = "_change_type";

#[derive(Debug)]
pub struct ApplyChanges {
    pub(super) message: lhe_proto::ApplyChanges,
    table: SchemaRef,
    output: SchemaRef,
}

/// The chunk that was read last, with its index.
pub(super) type Loaded = Option<(usize, RecordBatch)>;

/// What happens to some of a batch's rows.
struct Changes<'a> {
    /// Where each changed row is in the batch, rising.
    positions: Vec<usize>,
    deletes: &'a BooleanArray,
    /// For each updated column.
    values: &'a [ArrayRef],
}

impl ApplyChanges {
    pub(crate) const KIND: &str = "ApplyChanges";

    pub fn new(message: lhe_proto::ApplyChanges) -> Result<Self> {
        let table = wire::decode_schema(&message.schema)?;
        let mut fields = table.fields().to_vec();
        if message.as_change_feed {
            fields.push(Arc::new(Field::new(CHANGE_TYPE, DataType::Utf8, true)));
        }
        Ok(Self { message, table, output: Arc::new(Schema::new(fields)) })
    }

    /// Cuts the batch where one chunk ends, and applies each to its part.
    async fn apply(&self, batch: &RecordBatch, loaded: &mut Loaded) -> Result<Vec<RecordBatch>> {
        let (order, chunks) = (last_column(batch)?.values(), &self.message.chunks);
        if !order.is_sorted() {
            return internal_err!("the rows of a merge's target are not in reading order");
        }
        let columns = batch.columns()[..batch.num_columns() - 1].to_vec();
        let batch = RecordBatch::try_new(self.table.clone(), columns)?;
        let (mut output, mut start) = (Vec::new(), 0);
        while start < order.len() {
            let rest = &order[start..];
            let next = chunks.partition_point(|chunk| chunk.last < rest[0]);
            let Some(chunk) = chunks.get(next).filter(|chunk| Some(&chunk.first) <= rest.last())
            else {
                break;
            };
            let stored = self.load(next, loaded).await?;
            let length = rest.partition_point(|row| *row <= chunk.last);
            output.extend(self.apply_chunk(
                &batch.slice(start, length),
                &rest[..length],
                &stored,
            )?);
            start += length;
        }
        if !self.message.as_change_feed {
            output.push(batch.slice(start, order.len() - start));
        }
        output.retain(|batch| batch.num_rows() > 0);
        Ok(output)
    }

    /// The chunk with this index: reading order, whether each change deletes, and the new values.
    pub(super) async fn load(&self, index: usize, loaded: &mut Loaded) -> Result<RecordBatch> {
        if let Some((_, stored)) = loaded.as_ref().filter(|(known, _)| *known == index) {
            return Ok(stored.clone());
        }
        *loaded = None;
        let name = &self.message.chunks[index].name;
        let stored = chunk::read(&Location::from_url(&self.message.folder)?, name).await?;
        let first = stored.first().ok_or_else(|| internal_datafusion_err!("{name} is empty"))?;
        Ok(loaded.insert((index, concat_batches(first.schema_ref(), &stored)?)).1.clone())
    }

    fn apply_chunk(
        &self,
        rows: &RecordBatch,
        order: &[i64],
        chunk: &RecordBatch,
    ) -> Result<Vec<RecordBatch>> {
        let changed = as_int64_array(chunk.column(0))?.values();
        let start = changed.partition_point(|row| Some(row) < order.first());
        let end = changed.partition_point(|row| Some(row) <= order.last());
        let positions = changed[start..end].iter().map(|row| order.binary_search(row));
        let Ok(positions) = positions.collect() else {
            return internal_err!("a row that a merge has matched is not in its file");
        };
        let chunk = chunk.slice(start, end - start);
        let deletes = as_boolean_array(chunk.column(1))?;
        let changes = Changes { positions, deletes, values: &chunk.columns()[2..] };
        if self.message.as_change_feed {
            self.feed(rows, &changes)
        } else {
            Ok(vec![self.changed(rows, &changes)?])
        }
    }

    /// The column's new values, if updates set it.
    fn values<'a>(&self, column: usize, changes: &'a Changes) -> Option<&'a ArrayRef> {
        let at = self.message.updated.iter().position(|updated| *updated as usize == column)?;
        changes.values.get(at)
    }

    fn changed(&self, rows: &RecordBatch, changes: &Changes) -> Result<RecordBatch> {
        let kept = changes.kept(rows.num_rows());
        let has_updates = changes.deletes.false_count() > 0;
        let column = |(index, old): (usize, &ArrayRef)| match self.values(index, changes) {
            Some(new) if has_updates => changes.splice(old, new),
            _ => Ok(filter(old, &kept)?),
        };
        let columns = rows.columns().iter().enumerate().map(column).collect::<Result<_>>()?;
        Ok(RecordBatch::try_new(self.schema(), columns)?)
    }

    fn feed(&self, rows: &RecordBatch, changes: &Changes) -> Result<Vec<RecordBatch>> {
        let positions =
            UInt64Array::from_iter_values(changes.positions.iter().map(|at| *at as u64));
        let before = take_record_batch(rows, &positions)?;
        let after = before.columns().iter().enumerate();
        let after = after.map(|(index, old)| self.values(index, changes).unwrap_or(old).clone());
        let after = RecordBatch::try_new(self.table.clone(), after.collect())?;
        let updates = not(changes.deletes)?;
        let kinds = [
            ("delete", &before, changes.deletes),
            ("update_preimage", &before, &updates),
            ("update_postimage", &after, &updates),
        ];
        let labelled = |(kind, rows, chosen): (&str, &RecordBatch, &BooleanArray)| {
            let (_, mut columns, count) = filter_record_batch(rows, chosen)?.into_parts();
            columns.push(Arc::new(StringArray::new_repeated(kind, count)));
            Ok(RecordBatch::try_new(self.schema(), columns)?)
        };
        kinds.into_iter().map(labelled).collect()
    }
}

impl Changes<'_> {
    fn kept(&self, rows: usize) -> BooleanArray {
        let mut kept = BooleanBufferBuilder::new(rows);
        kept.append_n(rows, true);
        for change in self.deletes.values().set_indices() {
            kept.set_bit(self.positions[change], false);
        }
        BooleanArray::new(kept.finish(), None)
    }

    /// Copies whole runs of unchanged values, and of updated ones.
    fn splice(&self, old: &ArrayRef, new: &ArrayRef) -> Result<ArrayRef> {
        const OLD: usize = 0;
        const NEW: usize = 1;
        let (old_data, new_data) = (old.to_data(), new.to_data());
        let mut spliced = MutableArrayData::new(vec![&old_data, &new_data], false, old.len());
        let (mut next_old, mut next_new) = (0, 0);
        for (change, position) in self.positions.iter().copied().enumerate() {
            let deletes = self.deletes.value(change);
            if position > next_old || deletes {
                spliced.try_extend(NEW, next_new, change)?;
                spliced.try_extend(OLD, next_old, position)?;
                next_new = change + usize::from(deletes);
            }
            next_old = position + 1;
        }
        spliced.try_extend(NEW, next_new, self.positions.len())?;
        spliced.try_extend(OLD, next_old, old.len())?;
        Ok(make_array(spliced.freeze()))
    }
}

impl Operator for ApplyChanges {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(self.message.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        self.output.clone()
    }

    fn describe(&self) -> String {
        let yields = if self.message.as_change_feed { "the change feed" } else { "all rows" };
        format!("{yields}, chunks={}", self.message.chunks.len())
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let schema = self.schema();
        let applied =
            stream::try_unfold((self, input, None), |(this, mut input, mut loaded)| async {
                let Some(batch) = input.try_next().await? else { return Result::<_>::Ok(None) };
                let output = this.apply(&batch, &mut loaded).await?;
                Ok(Some((stream::iter(output.into_iter().map(Ok)), (this, input, loaded))))
            });
        batches(schema, applied.try_flatten())
    }
}
