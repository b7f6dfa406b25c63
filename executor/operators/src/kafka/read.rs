//! Reads pinned ranges of offsets.

use std::{fmt, sync::Arc, time::Duration};

use arrow::{
    array::{ArrayRef, BinaryArray, RecordBatch},
    datatypes::SchemaRef,
};
use datafusion::{
    common::{Statistics, exec_datafusion_err, stats::Precision},
    error::{DataFusionError, Result},
    execution::SendableRecordBatchStream,
    logical_expr::LogicalPlan,
};
use lhe_kafka::{OffsetRange, Partition, Reader, Settings, Step};
use lhe_proto::KafkaRange;
use prost::Message;

use super::{
    Spread,
    columns::{self, Columns},
    failed, ranges,
};
use crate::{
    Operator, OperatorContext, apply,
    blocking::{self, Pipe},
    inline,
    scan::{Finding, Tallies},
};

const MOST_BYTES_IN_BATCH: usize = 8 << 20;
/// For the choice of joins. Too small a guess would put a batch in a hash table.
const ASSUMED_RECORD_BYTES: usize = 1024;

/// Yields Spark's columns, and [`super::ORDER_COLUMN`].
#[derive(Clone)]
pub struct ReadKafka(pub lhe_proto::ReadKafka);

impl ReadKafka {
    pub(crate) const KIND: &str = "ReadKafka";

    /// A plan that reads `ranges`, none of which may be empty.
    pub fn plan(mut self, ranges: &[OffsetRange], spread: Spread) -> Result<LogicalPlan> {
        self.0.offsets = ranges::size(ranges);
        let batch_of = |items: &[KafkaRange]| {
            let items = BinaryArray::from_iter_values(items.iter().map(Message::encode_to_vec));
            RecordBatch::try_from_iter([("range", Arc::new(items) as ArrayRef)])
        };
        let tasks = ranges::deal(ranges, spread);
        let tasks = tasks.iter().map(|items| Ok(vec![batch_of(items)?])).collect::<Result<_>>()?;
        apply(inline::partitions(batch_of(&[])?.schema(), tasks)?, Arc::new(self))
    }

    /// The error for records that are gone, unless the user has chosen to go on. `loss` says which.
    pub fn data_loss(loss: &str) -> DataFusionError {
        exec_datafusion_err!("{loss}; to go on without them, set `failOnDataLoss` to false")
    }

    pub fn describe_loss(lost: &OffsetRange) -> String {
        let OffsetRange { partition, from, until } = lost;
        format!(
            "the offsets {from} to {} of {partition} were removed before they were read",
            until - 1
        )
    }

    fn read(&self, pipe: &mut Pipe, context: OperatorContext) -> Result<()> {
        let items: Vec<KafkaRange> = pipe.items()?;
        if items.is_empty() {
            return Ok(());
        }
        let settings = Settings::from_wire(self.0.settings.clone());
        let timeout = Duration::from_millis(self.0.timeout_ms);
        let topics = items.iter().map(|item| item.topic.as_str()).collect();
        let mut reader = Reader::new(&settings, &topics, timeout).map_err(failed)?;
        let (schema, batch_rows) = (self.schema(), context.task.session_config().batch_size());
        let mut tallies = Tallies::of_input(&self.0.input, &self.0.input, context);
        let mut columns = Columns::new(self.0.includes_headers);
        for KafkaRange { topic, partition, from, until, order } in items {
            let partition = Partition { topic, number: partition };
            let range = OffsetRange { partition: partition.clone(), from, until };
            let mut cursor = reader.start(range).map_err(failed)?;
            loop {
                match cursor.step().map_err(failed)? {
                    Step::Record(record) => {
                        columns.push(&partition, &record, order + (record.offset() - from))?
                    }
                    Step::Waiting => pipe.ensure_wanted()?,
                    Step::Lost(lost) if self.0.fails_on_data_loss => {
                        return Err(Self::data_loss(&Self::describe_loss(&lost)));
                    }
                    Step::Lost(lost) => {
                        let doubt = format!("of {partition} left the brokers while the batch ran");
                        tallies.add(Finding::Doubt(doubt), (lost.until - lost.from) as usize);
                    }
                    Step::End => break,
                }
                let is_full =
                    columns.rows() >= batch_rows || columns.bytes() >= MOST_BYTES_IN_BATCH;
                if is_full && !pipe.emit(columns.finish(schema.clone())?) {
                    return Ok(());
                }
            }
        }
        if columns.rows() > 0 {
            pipe.emit(columns.finish(schema)?);
        }
        Ok(())
    }
}

impl Operator for ReadKafka {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(self.0.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        columns::schema(self.0.includes_headers)
    }

    fn describe(&self) -> String {
        format!("{}, offsets={}", self.0.input, self.0.offsets)
    }

    fn statistics(&self) -> Statistics {
        let rows = self.0.offsets as usize;
        Statistics::new_unknown(&self.schema())
            .with_num_rows(Precision::Inexact(rows))
            .with_total_byte_size(Precision::Inexact(rows.saturating_mul(ASSUMED_RECORD_BYTES)))
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        context: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        Ok(blocking::run(input, self.schema(), move |pipe| self.read(pipe, context)))
    }
}

/// Without the settings.
impl fmt::Debug for ReadKafka {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.describe())
    }
}
