//! Drops the target's rows that match no source row before they are shuffled and sorted.

use std::sync::Arc;

use arrow::{
    array::{BooleanArray, RecordBatch},
    buffer::BooleanBuffer,
    compute::filter_record_batch,
    datatypes::SchemaRef,
};
use datafusion::{common::internal_err, error::Result, execution::SendableRecordBatchStream};
use futures::StreamExt;
use prost::Message;

use super::{batches, key_filter::may_hold, last_column};
use crate::{Operator, OperatorContext, wire};

#[derive(Debug)]
pub struct SiftKeys {
    message: lhe_proto::SiftKeys,
    schema: SchemaRef,
}

impl SiftKeys {
    pub(crate) const KIND: &str = "SiftKeys";

    pub fn new(message: lhe_proto::SiftKeys) -> Result<Self> {
        if !message.filter.len().is_power_of_two() {
            return internal_err!("a filter of keys has {} words", message.filter.len());
        }
        Ok(Self { schema: wire::decode_schema(&message.schema)?, message })
    }

    fn sift(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let hashes = last_column(batch)?.values();
        let passes = |row: usize| may_hold(&self.message.filter, hashes[row]);
        let kept = BooleanArray::new(BooleanBuffer::collect_bool(hashes.len(), passes), None);
        let columns = batch.columns()[..batch.num_columns() - 1].to_vec();
        Ok(filter_record_batch(&RecordBatch::try_new(self.schema(), columns)?, &kept)?)
    }
}

impl Operator for SiftKeys {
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
        format!("a filter of {} bytes", size_of_val(self.message.filter.as_slice()))
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        batches(self.schema(), input.map(move |batch| self.sift(&batch?)))
    }
}
