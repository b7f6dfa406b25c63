//! Gives each row the list of the checks that it has failed. A row that passes costs one offset.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, ListArray, RecordBatch, UInt32Array},
    buffer::{BooleanBuffer, OffsetBuffer},
    compute::take,
    datatypes::SchemaRef,
};
use datafusion::{common::internal_err, error::Result, execution::SendableRecordBatchStream};
use futures::{StreamExt, TryStreamExt, stream};
use lhe_functions::types;
use prost::Message;

use super::{MOST_LISTED_BYTES, batches, is_true, named, slices};
use crate::{Operator, OperatorContext, Passage, wire};

#[derive(Debug)]
pub struct ListFailures {
    message: lhe_proto::ListFailures,
    schema: SchemaRef,
    entries: ArrayRef,
    /// The mean size of an entry.
    entry_bytes: usize,
}

impl ListFailures {
    pub(crate) const KIND: &str = "ListFailures";

    pub fn new(message: lhe_proto::ListFailures) -> Result<Self> {
        let (_, stored) = wire::decode_batches(&message.entries)?;
        let entries = match stored.first().and_then(|batch| batch.columns().first()) {
            Some(entries) if entries.len() == message.flags.len() => entries.clone(),
            _ => return internal_err!("a list of failures needs an entry for each flag"),
        };
        let entry_bytes = entries.to_data().get_slice_memory_size()? / entries.len().max(1);
        Ok(Self { schema: wire::decode_schema(&message.schema)?, message, entries, entry_bytes })
    }

    fn flags(&self, batch: &RecordBatch) -> Result<Vec<BooleanBuffer>> {
        self.message.flags.iter().map(|name| is_true(named(batch, name)?)).collect()
    }

    /// Cuts a batch so that the lists of each piece stay small.
    fn pieces(&self, batch: &RecordBatch) -> Result<Vec<RecordBatch>> {
        let listed: usize = self.flags(batch)?.iter().map(BooleanBuffer::count_set_bits).sum();
        let pieces = (listed * self.entry_bytes).div_ceil(MOST_LISTED_BYTES).max(1);
        Ok(slices(batch, batch.num_rows() / pieces))
    }

    fn with_list(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let flags = self.flags(batch)?;
        let mut lengths = vec![0; batch.num_rows()];
        flags.iter().flat_map(BooleanBuffer::set_indices).for_each(|row| lengths[row] += 1);
        let offsets = OffsetBuffer::<i32>::from_lengths(lengths);
        let mut next = offsets.to_vec();
        let mut picks = vec![0; offsets[batch.num_rows()] as usize];
        for (entry, flag) in (0..).zip(&flags) {
            for row in flag.set_indices() {
                picks[next[row] as usize] = entry;
                next[row] += 1;
            }
        }
        let items = take(&self.entries, &UInt32Array::from(picks), None)?;
        let item = types::list_field(items.data_type().clone());
        let list: ArrayRef = Arc::new(ListArray::try_new(item, offsets, items, None)?);
        let passed_on = self.schema.fields().split_last().map_or(&[][..], |(_, others)| others);
        let columns = passed_on.iter().map(|field| named(batch, field.name()).cloned());
        let columns = columns.chain([Ok(list)]).collect::<Result<_>>()?;
        Ok(RecordBatch::try_new(self.schema.clone(), columns)?)
    }
}

impl Operator for ListFailures {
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
        format!("of {} checks", self.message.flags.len())
    }

    fn passage(&self) -> Option<Passage> {
        let list = self.schema.fields().last()?.name().clone();
        Some(Passage { reads: self.message.flags.clone(), makes: vec![list] })
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let (schema, this) = (self.schema.clone(), self.clone());
        let pieces = input.map(move |batch| this.pieces(&batch?));
        let pieces = pieces.map_ok(|pieces| stream::iter(pieces).map(Ok)).try_flatten();
        batches(&schema, pieces.map(move |piece: Result<_>| self.with_list(&piece?)))
    }
}
