//! Computes rows and keeps only their number.

use std::sync::Arc;

use arrow::{
    array::{AsArray, RecordBatch, UInt64Array},
    datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type},
};
use datafusion::{
    error::Result, execution::SendableRecordBatchStream,
    physical_plan::stream::RecordBatchStreamAdapter,
};
use futures::TryStreamExt;

use crate::{Operator, OperatorContext};

/// Unlike `count(*)`, it lets the optimizer prune no column. Its result is for [`total`].
#[derive(Debug)]
pub struct Discard;

impl Discard {
    pub(crate) const KIND: &str = "Discard";
}

pub(crate) fn count_schema() -> SchemaRef {
    Arc::new(Schema::new(vec![Field::new("rows", DataType::UInt64, false)]))
}

/// A partition's result: how many rows it had.
pub(crate) fn count(rows: u64) -> Result<RecordBatch> {
    Ok(RecordBatch::try_new(count_schema(), vec![Arc::new(UInt64Array::from(vec![rows]))])?)
}

/// The sum of the partitions' counts.
pub fn total(counts: &[RecordBatch]) -> u64 {
    counts.iter().flat_map(|batch| batch.column(0).as_primitive::<UInt64Type>().values()).sum()
}

impl Operator for Discard {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(Vec::new())
    }

    fn schema(&self) -> SchemaRef {
        count_schema()
    }

    fn describe(&self) -> String {
        "all columns".into()
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let add = |rows, batch: RecordBatch| async move { Ok(rows + batch.num_rows() as u64) };
        let result = async move { count(input.try_fold(0, add).await?) };
        Ok(Box::pin(RecordBatchStreamAdapter::new(count_schema(), futures::stream::once(result))))
    }
}
