//! `lag` and `lead` of one column within groups, a batch at a time.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, RecordBatch, new_null_array},
    compute::{SortOptions, concat, kernels::cmp::distinct, nullif},
    datatypes::SchemaRef,
};
use datafusion::{error::Result, execution::SendableRecordBatchStream};
use futures::StreamExt;
use prost::Message;

use super::{batches, named, with_next};
use crate::{Operator, OperatorContext, SortKey, wire};

/// The two columns that follow the input's. They are null at the ends of each group.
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

    /// `before` and `after` are the single rows around `batch`, if there are any.
    fn extend(
        &self,
        before: Option<RecordBatch>,
        batch: &RecordBatch,
        after: Option<RecordBatch>,
    ) -> Result<RecordBatch> {
        let rows = batch.num_rows();
        let padded = |name: &str| -> Result<ArrayRef> {
            let own = named(batch, name)?;
            let edge = |row: &Option<RecordBatch>| match row {
                Some(row) => named(row, name).cloned(),
                None => Ok(new_null_array(own.data_type(), 1)),
            };
            Ok(concat(&[&edge(&before)?, own, &edge(&after)?])?)
        };
        let (values, groups) = (padded(&self.message.column)?, padded(&self.message.partition_by)?);
        let mut columns = batch.columns().to_vec();
        for start in [0, 2] {
            let is_other_group = distinct(&groups.slice(start, rows), &groups.slice(1, rows))?;
            columns.push(nullif(&values.slice(start, rows), &is_other_group)?);
        }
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
            let before = last.replace(batch.slice(batch.num_rows() - 1, 1));
            self.extend(before, &batch, next.map(|next| next.slice(0, 1)))
        });
        batches(&schema, extended)
    }
}
