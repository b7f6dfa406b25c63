//! Deals the rows of some files out to new ones, for compaction and Z-order.

mod curve;

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, AsArray, Int64Array, RecordBatch},
    datatypes::{DataType, Field, Int64Type, Schema, SchemaRef},
};
use datafusion::{
    common::{internal_datafusion_err, internal_err},
    error::Result,
    execution::SendableRecordBatchStream,
    physical_plan::stream::RecordBatchStreamAdapter,
};
use futures::StreamExt;
use lhe_proto::FileGroup;
use prost::Message;

pub use curve::{MOST_KEYS, fit};

use crate::{Operator, OperatorContext, scan::POSITION_BITS, wire};

/// The number of a row's new file.
pub const FILE_COLUMN: &str = "_lhe_new_file";

/// Sorts rows by their new file, and within that along the curve.
pub const PLACE_COLUMN: &str = "_lhe_new_place";

/// Yields the stored columns, [`FILE_COLUMN`] and [`PLACE_COLUMN`].
#[derive(Debug)]
pub struct Arrange {
    spec: lhe_proto::Arrange,
    stored: usize,
    schema: SchemaRef,
}

impl Arrange {
    pub(crate) const KIND: &str = "Arrange";

    pub fn new(spec: lhe_proto::Arrange) -> Result<Self> {
        let mut fields = wire::decode_schema(&spec.stored_schema)?.fields().to_vec();
        let stored = fields.len();
        let number = |name| Arc::new(Field::new(name, DataType::Int64, false));
        fields.extend([FILE_COLUMN, PLACE_COLUMN].map(number));
        Ok(Self { spec, stored, schema: Arc::new(Schema::new(fields)) })
    }

    fn arrange(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let Some((stored, [keys @ .., order])) = batch.columns().split_at_checked(self.stored)
        else {
            return internal_err!("rows to arrange have no reading order");
        };
        let (mut files, mut places, mut start) = (Vec::new(), Vec::new(), 0);
        let order = order.as_primitive::<Int64Type>().values();
        for run in order.chunk_by(|a, b| a >> POSITION_BITS == b >> POSITION_BITS) {
            let group = self.group(run[0] >> POSITION_BITS)?;
            let keys: Vec<_> = keys.iter().map(|key| key.slice(start, run.len())).collect();
            for place in curve::places(group, &keys, run.len())? {
                let file = group.cuts.partition_point(|cut| *cut <= place) as i64;
                let file = file + i64::from(group.first_file);
                files.push(file);
                places.push(file << curve::PLACE_BITS | place as i64);
            }
            start += run.len();
        }
        let added = [files, places].map(|values| Arc::new(Int64Array::from(values)) as ArrayRef);
        Ok(RecordBatch::try_new(self.schema(), [stored, &added].concat())?)
    }

    fn group(&self, file: i64) -> Result<&FileGroup> {
        let index = self.spec.group_of_file.get(file as usize);
        let group = index.and_then(|index| self.spec.groups.get(*index as usize));
        group.ok_or_else(|| internal_datafusion_err!("the file {file} is in no group"))
    }
}

impl Operator for Arrange {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(self.spec.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn describe(&self) -> String {
        let new: usize = self.spec.groups.iter().map(|group| group.cuts.len() + 1).sum();
        format!("files={}, new_files={new}", self.spec.group_of_file.len())
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let schema = self.schema();
        let rows = input.map(move |batch| self.arrange(&batch?));
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, rows)))
    }
}
