//! `lag` and `lead` of one column over whole sorted partitions, a batch at a time.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, RecordBatch, new_null_array},
    compute::{SortOptions, concat},
    datatypes::SchemaRef,
};
use datafusion::{error::Result, execution::SendableRecordBatchStream};
use futures::StreamExt;
use prost::Message;

use super::{batches, named, with_next};
use crate::{Operator, OperatorContext, SortKey, wire};

/// The two columns that follow the input's. They are null at the ends of a partition.
pub const PREVIOUS: &str = "__lhe_previous";
pub const NEXT: &str = "__lhe_next";

#[derive(Debug)]
pub struct Neighbours {
    message: lhe_proto::Neighbours,
    schema: SchemaRef,
}

impl Neighbours {
    pub(crate) const KIND: &str = "Neighbours";

    pub fn new(message: lhe_proto::Neighbours) -> Result<Self> {
        Ok(Self { schema: wire::decode_schema(&message.schema)?, message })
    }

    fn extend(
        &self,
        batch: &RecordBatch,
        next: Option<&RecordBatch>,
        last: &mut Option<ArrayRef>,
    ) -> Result<RecordBatch> {
        let values = named(batch, &self.message.column)?;
        let (rows, none) = (values.len(), new_null_array(values.data_type(), 1));
        let before = last.replace(values.slice(rows - 1, 1)).unwrap_or(none.clone());
        let after = next.map(|next| named(next, &self.message.column)).transpose()?;
        let all = concat(&[&before, values, &after.map_or(none, |after| after.slice(0, 1))])?;
        let columns = [batch.columns(), &[all.slice(0, rows), all.slice(2, rows)]].concat();
        Ok(RecordBatch::try_new(self.schema.clone(), columns)?)
    }
}

impl Operator for Neighbours {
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
        format!("of {} by {}", self.message.column, self.message.sort_by.join(", "))
    }

    fn partition_by(&self) -> Vec<String> {
        vec![self.message.partition_by.clone()]
    }

    fn sort_by(&self) -> Vec<SortKey> {
        let key =
            |column: &String| SortKey { column: column.clone(), options: SortOptions::default() };
        self.message.sort_by.iter().map(key).collect()
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let (schema, mut last) = (self.schema.clone(), None);
        let extended = with_next(input).map(move |step| {
            let (batch, next) = step?;
            self.extend(&batch, next.as_ref(), &mut last)
        });
        batches(&schema, extended)
    }
}
