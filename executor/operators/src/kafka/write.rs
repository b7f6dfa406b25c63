//! Sends rows as Kafka records.

use std::{fmt, sync::Arc};

use arrow::{
    array::{Array, AsArray, RecordBatch},
    compute::SortOptions,
    datatypes::{Int32Type, SchemaRef},
};
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
    execution::SendableRecordBatchStream,
};
use lhe_kafka::{Producer, Record, Settings};
use prost::Message;

use super::failed;
use crate::{
    Operator, OperatorContext, SortKey,
    blocking::{self, Pipe},
    discard::{count, count_schema},
};

/// If there are order columns, rows that agree in this column are sent by one task.
pub const SENDER_COLUMN: &str = "sender";

/// Its input starts with the columns topic, partition, key, value and headers, in the types that
/// reading gives them. Its result is for [`crate::discard::total`].
pub struct WriteKafka(pub lhe_proto::WriteKafka);

impl WriteKafka {
    pub(crate) const KIND: &str = "WriteKafka";

    fn write(&self, pipe: &mut Pipe) -> Result<()> {
        let settings = Settings::from_wire(self.0.settings.clone());
        let (mut producer, mut rows) = (None, 0);
        while let Some(batch) = pipe.next()? {
            let producer = match &mut producer {
                Some(producer) => producer,
                None => producer.insert(Producer::new(&settings).map_err(failed)?),
            };
            for_each_record(&batch, |record| match self.0.is_trial {
                true => producer.check(record),
                false => producer.send(record),
            })?;
            rows += batch.num_rows() as u64;
        }
        producer.as_mut().map_or(Ok(()), Producer::flush).map_err(failed)?;
        pipe.emit(count(rows)?);
        Ok(())
    }
}

fn for_each_record(
    batch: &RecordBatch,
    mut take: impl FnMut(Record) -> lhe_kafka::Result<()>,
) -> Result<()> {
    let topics = batch.column(0).as_string::<i32>();
    let partitions = batch.column(1).as_primitive::<Int32Type>();
    let (keys, values) = (batch.column(2).as_binary::<i32>(), batch.column(3).as_binary::<i32>());
    let lists = batch.column(4).as_list::<i32>();
    let pairs = lists.values().as_struct();
    let (names, contents) =
        (pairs.column(0).as_string::<i32>(), pairs.column(1).as_binary::<i32>());
    let mut headers = Vec::new();
    for (row, (((topic, partition), key), value)) in
        topics.iter().zip(partitions).zip(keys).zip(values).enumerate()
    {
        let topic = topic.ok_or_else(|| {
            exec_datafusion_err!("a row's `topic` is null; fill it, or set the option `topic`")
        })?;
        headers.clear();
        let offsets = lists.value_offsets();
        for at in (offsets[row] as usize..offsets[row + 1] as usize).filter(|_| lists.is_valid(row))
        {
            if pairs.is_null(at) || names.is_null(at) {
                return exec_err!("a row has a header without a `key`; filter its `headers`");
            }
            headers.push((names.value(at), contents.is_valid(at).then(|| contents.value(at))));
        }
        take(Record { topic, partition, key, value, headers: &headers }).map_err(failed)?;
    }
    Ok(())
}

impl Operator for WriteKafka {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(self.0.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        count_schema()
    }

    fn describe(&self) -> String {
        let settings = Settings::from_wire(self.0.settings.clone());
        format!("{}{}", settings.brokers(), if self.0.is_trial { ", as a trial" } else { "" })
    }

    fn partition_by(&self) -> Vec<String> {
        self.0.order_columns.first().map(|_| SENDER_COLUMN.into()).into_iter().collect()
    }

    fn sort_by(&self) -> Vec<SortKey> {
        let key =
            |column: &String| SortKey { column: column.clone(), options: SortOptions::default() };
        self.0.order_columns.iter().map(key).collect()
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        context: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        Ok(blocking::run(input, self.schema(), move |pipe| {
            // The task counts as running for as long as records may go out.
            let _running = context;
            self.write(pipe)
        }))
    }
}

/// Without the settings.
impl fmt::Debug for WriteKafka {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.describe())
    }
}
