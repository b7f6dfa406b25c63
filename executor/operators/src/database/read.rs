//! Reads the parts of a selection that its input rows name.

use std::sync::Arc;

use arrow::{
    array::{AsArray, Int64Array, RecordBatch, UInt32Array},
    datatypes::{DataType, Field, Schema, SchemaRef, UInt32Type},
};
use datafusion::{
    datasource::memory::MemorySourceConfig,
    error::Result,
    execution::SendableRecordBatchStream,
    physical_plan::{ExecutionPlan, stream::RecordBatchStreamAdapter},
};
use futures::{Stream, StreamExt, TryStreamExt, stream};
use lhe_databases::Selection;
use prost::Message;

use crate::{Operator, OperatorContext, OperatorExec, scan::POSITION_BITS, wire};

#[derive(Clone, Debug)]
pub(crate) struct ReadDatabase {
    pub(super) selection: Arc<Selection>,
    /// A last column with each row's part and its position there.
    pub(super) order_column: Option<String>,
}

impl ReadDatabase {
    pub(crate) const KIND: &str = "ReadDatabase";

    pub(crate) fn decode(payload: &[u8]) -> Result<Self> {
        let mut message: lhe_proto::ReadDatabase = wire::decode_message(payload)?;
        let order_column = message.order_column.take();
        Ok(Self { selection: Arc::new(Selection::from_proto(message)?), order_column })
    }

    /// A plan with a partition for each part.
    pub(super) fn plan(self) -> Result<Arc<dyn ExecutionPlan>> {
        let schema = Arc::new(Schema::new(vec![Field::new("part", DataType::UInt32, false)]));
        let item = |part: u32| {
            Ok(vec![RecordBatch::try_new(
                schema.clone(),
                vec![Arc::new(UInt32Array::from(vec![part]))],
            )?])
        };
        let items =
            (0..self.selection.part_count() as u32).map(item).collect::<Result<Vec<_>>>()?;
        OperatorExec::plan(MemorySourceConfig::try_new_exec(&items, schema, None)?, Arc::new(self))
    }

    fn read_part(&self, part: u32) -> impl Stream<Item = Result<RecordBatch>> + use<> {
        let (schema, is_numbered) = (self.schema(), self.order_column.is_some());
        let mut next = i64::from(part) << POSITION_BITS;
        self.selection.clone().read(part as usize).map(move |batch| {
            let batch = batch?;
            if !is_numbered {
                return Ok(batch);
            }
            let (first, mut columns) = (next, batch.columns().to_vec());
            next += batch.num_rows() as i64;
            columns.push(Arc::new(Int64Array::from_iter_values(first..next)));
            Ok(RecordBatch::try_new(schema.clone(), columns)?)
        })
    }
}

impl Operator for ReadDatabase {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        let order_column = self.order_column.clone();
        Ok(lhe_proto::ReadDatabase { order_column, ..self.selection.to_proto() }.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        let mut fields = self.selection.schema().fields().to_vec();
        fields.extend(
            self.order_column.iter().map(|name| Arc::new(Field::new(name, DataType::Int64, false))),
        );
        Arc::new(Schema::new(fields))
    }

    fn describe(&self) -> String {
        self.selection.summary()
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let schema = self.schema();
        let rows = input.map_ok(move |items| {
            let parts = items.column(0).as_primitive::<UInt32Type>().values().to_vec();
            let reader = self.clone();
            stream::iter(parts).flat_map(move |part| reader.read_part(part))
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, rows.try_flatten())))
    }
}
