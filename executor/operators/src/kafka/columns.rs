//! The columns that Spark gives Kafka's records.

use std::sync::Arc;

use arrow::{
    array::{
        ArrayBuilder, ArrayRef, BinaryBuilder, Int32Builder, Int64Builder, ListArray, RecordBatch,
        StringBuilder, StructArray, TimestampMicrosecondBuilder,
    },
    buffer::{NullBuffer, OffsetBuffer},
    datatypes::{DataType, Field, Fields, Schema, SchemaRef},
};
use datafusion::error::Result;
use lhe_functions::types;
use lhe_kafka::{Partition, Received};

use super::failed;

/// The last column that is read: the reading order.
pub const ORDER_COLUMN: &str = "order";

/// The type of the column `headers`.
pub fn headers_type() -> DataType {
    types::list(DataType::Struct(header_fields()))
}

fn header_fields() -> Fields {
    vec![Field::new("key", DataType::Utf8, true), Field::new("value", DataType::Binary, true)]
        .into()
}

pub(super) fn schema(includes_headers: bool) -> SchemaRef {
    let columns = [
        ("key", DataType::Binary),
        ("value", DataType::Binary),
        ("topic", DataType::Utf8),
        ("partition", DataType::Int32),
        ("offset", DataType::Int64),
        ("timestamp", types::timestamp()),
        ("timestampType", DataType::Int32),
    ];
    let columns = columns.into_iter().chain(includes_headers.then(|| ("headers", headers_type())));
    let fields = columns.map(|(name, data_type)| Field::new(name, data_type, true));
    let order = Field::new(ORDER_COLUMN, DataType::Int64, false);
    Arc::new(Schema::new(fields.chain([order]).collect::<Fields>()))
}

#[derive(Default)]
pub(super) struct Columns {
    keys: BinaryBuilder,
    values: BinaryBuilder,
    topics: StringBuilder,
    partitions: Int32Builder,
    offsets: Int64Builder,
    timestamps: TimestampMicrosecondBuilder,
    timestamp_types: Int32Builder,
    headers: Option<Headers>,
    orders: Int64Builder,
}

#[derive(Default)]
struct Headers {
    counts: Vec<usize>,
    keys: StringBuilder,
    values: BinaryBuilder,
}

impl Columns {
    pub(super) fn new(includes_headers: bool) -> Self {
        Self { headers: includes_headers.then(Headers::default), ..Self::default() }
    }

    pub(super) fn push(
        &mut self,
        partition: &Partition,
        record: &Received,
        order: i64,
    ) -> Result<()> {
        let (millis, timestamp_type) = record.timestamp();
        self.keys.append_option(record.key());
        self.values.append_option(record.value());
        self.topics.append_value(&partition.topic);
        self.partitions.append_value(partition.number);
        self.offsets.append_value(record.offset());
        // A producer that gave nanoseconds must not stop the topic from being read.
        self.timestamps.append_option(millis.checked_mul(1000));
        self.timestamp_types.append_value(timestamp_type);
        self.orders.append_value(order);
        if let Some(headers) = &mut self.headers {
            let given = record.headers().map_err(failed)?;
            headers.counts.push(given.len());
            for (key, value) in given {
                headers.keys.append_value(key);
                headers.values.append_option(value);
            }
        }
        Ok(())
    }

    pub(super) fn rows(&self) -> usize {
        self.offsets.len()
    }

    pub(super) fn bytes(&self) -> usize {
        let headers = self.headers.iter();
        let headers =
            headers.map(|all| all.keys.values_slice().len() + all.values.values_slice().len());
        self.keys.values_slice().len() + self.values.values_slice().len() + headers.sum::<usize>()
    }

    /// Takes the rows so far.
    pub(super) fn finish(&mut self, schema: SchemaRef) -> Result<RecordBatch> {
        let mut columns: Vec<ArrayRef> = vec![
            Arc::new(self.keys.finish()),
            Arc::new(self.values.finish()),
            Arc::new(self.topics.finish()),
            Arc::new(self.partitions.finish()),
            Arc::new(self.offsets.finish()),
            Arc::new(self.timestamps.finish().with_data_type(types::timestamp())),
            Arc::new(self.timestamp_types.finish()),
        ];
        columns.extend(self.headers.as_mut().map(Headers::finish).transpose()?);
        columns.push(Arc::new(self.orders.finish()));
        Ok(RecordBatch::try_new(schema, columns)?)
    }
}

impl Headers {
    /// As in Spark, a record without headers has null.
    fn finish(&mut self) -> Result<ArrayRef> {
        let counts = std::mem::take(&mut self.counts);
        let pairs: Vec<ArrayRef> =
            vec![Arc::new(self.keys.finish()), Arc::new(self.values.finish())];
        Ok(Arc::new(ListArray::try_new(
            types::list_field(DataType::Struct(header_fields())),
            OffsetBuffer::from_lengths(counts.iter().copied()),
            Arc::new(StructArray::try_new(header_fields(), pairs, None)?),
            Some(counts.iter().map(|count| *count > 0).collect::<NullBuffer>()),
        )?))
    }
}
