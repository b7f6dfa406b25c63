//! Sums up the keys of a merge's source: their bounds, and a filter of their hashes.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, BinaryArray, BooleanArray, Int64Array, RecordBatch},
    datatypes::{DataType, Field, Schema, SchemaRef},
};
use datafusion::{
    common::{
        ScalarValue,
        cast::{as_binary_array, as_boolean_array, as_int64_array},
        internal_err,
    },
    error::Result,
    execution::SendableRecordBatchStream,
    functions_aggregate::min_max::{MaxAccumulator, MinAccumulator},
    logical_expr::Accumulator,
};
use futures::{TryStreamExt, stream};
use prost::Message;

use super::{batches, key_filter::FilterBuilder, last_column};
use crate::{Operator, OperatorContext, wire};

#[derive(Debug)]
pub struct SurveyKeys {
    message: lhe_proto::SurveyKeys,
    key_types: Vec<DataType>,
}

pub struct Survey {
    pub rows: u64,
    /// For `SiftKeys`. Empty if the keys are too many for a filter.
    pub filter: Vec<u64>,
    pub bounds: Vec<KeyBounds>,
}

pub struct KeyBounds {
    /// Null, like `max`, if the key has no other value.
    pub min: ScalarValue,
    pub max: ScalarValue,
    pub has_null: bool,
}

impl SurveyKeys {
    pub(crate) const KIND: &str = "SurveyKeys";

    pub fn new(message: lhe_proto::SurveyKeys) -> Result<Self> {
        let input = wire::decode_schema(&message.schema)?;
        let mut key_types: Vec<_> = input.fields().iter().map(|f| f.data_type().clone()).collect();
        key_types.pop();
        Ok(Self { message, key_types })
    }

    async fn survey(&self, mut input: SendableRecordBatchStream) -> Result<RecordBatch> {
        let start = |key| Ok((MinAccumulator::try_new(key)?, MaxAccumulator::try_new(key)?, false));
        let mut bounds = self.key_types.iter().map(start).collect::<Result<Vec<_>>>()?;
        let (mut rows, mut filter) = (0, FilterBuilder::new());
        while let Some(batch) = input.try_next().await? {
            rows += batch.num_rows() as u64;
            filter.add(last_column(&batch)?.values());
            for ((min, max, has_null), key) in bounds.iter_mut().zip(batch.columns()) {
                min.update_batch(std::slice::from_ref(key))?;
                max.update_batch(std::slice::from_ref(key))?;
                *has_null |= key.logical_null_count() > 0;
            }
        }
        let filter: Vec<u8> = filter.finish(rows).into_iter().flat_map(u64::to_le_bytes).collect();
        let mut columns: Vec<ArrayRef> = vec![
            Arc::new(Int64Array::from(vec![rows.cast_signed()])),
            Arc::new(BinaryArray::from_iter_values([filter])),
        ];
        for (mut min, mut max, has_null) in bounds {
            columns.extend([min.evaluate()?.to_array()?, max.evaluate()?.to_array()?]);
            columns.push(Arc::new(BooleanArray::from(vec![has_null])));
        }
        Ok(RecordBatch::try_new(self.schema(), columns)?)
    }
}

impl Survey {
    /// Reads the one row that [`SurveyKeys`] yields.
    pub fn from_row(row: &RecordBatch) -> Result<Self> {
        let ([rows, filter, bounds @ ..], 1) = (row.columns(), row.num_rows()) else {
            return internal_err!("the survey of a merge's keys is not one row");
        };
        let key = |[min, max, has_null]: &[ArrayRef; 3]| {
            Ok(KeyBounds {
                min: ScalarValue::try_from_array(min, 0)?,
                max: ScalarValue::try_from_array(max, 0)?,
                has_null: as_boolean_array(has_null)?.value(0),
            })
        };
        let (words, _) = as_binary_array(filter)?.value(0).as_chunks();
        Ok(Self {
            rows: as_int64_array(rows)?.value(0).cast_unsigned(),
            filter: words.iter().copied().map(u64::from_le_bytes).collect(),
            bounds: bounds.as_chunks().0.iter().map(key).collect::<Result<_>>()?,
        })
    }
}

impl Operator for SurveyKeys {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(self.message.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        let mut fields = vec![
            Field::new("rows", DataType::Int64, false),
            Field::new("filter", DataType::Binary, false),
        ];
        for (number, key) in self.key_types.iter().enumerate() {
            fields.push(Field::new(format!("min_{number}"), key.clone(), true));
            fields.push(Field::new(format!("max_{number}"), key.clone(), true));
            fields.push(Field::new(format!("has_null_{number}"), DataType::Boolean, false));
        }
        Arc::new(Schema::new(fields))
    }

    fn describe(&self) -> String {
        format!("a filter, and the bounds of {} keys", self.key_types.len())
    }

    fn needs_one_partition(&self) -> bool {
        true
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        batches(self.schema(), stream::once(async move { self.survey(input).await }))
    }
}
