//! Decodes Avro values in Confluent's framing: a zero byte, the id of the writer's schema, the value.

use std::{collections::HashMap, fmt, sync::Arc};

use arrow::{
    array::{Array, ArrayRef, AsArray, RecordBatch, new_null_array},
    compute::interleave,
    datatypes::{DataType, Field, Schema, SchemaRef},
    util::display::array_value_to_string,
};
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
    execution::SendableRecordBatchStream,
};
use lhe_functions::avro::{AvroDecoder, AvroSchema, Matching, put_bytes};
use lhe_kafka::SchemaRegistry;
use prost::Message;
use tokio::runtime::Handle;

use super::failed;
use crate::{
    Operator, OperatorContext, blocking,
    scan::{Finding, Tallies},
    wire,
};

/// Values in another format can look like ever new ids, and each id costs a request.
const MOST_IDS: usize = 1000;

/// Replaces a binary column by its decoded values, and keeps the others.
pub struct DecodeRegisteredAvro {
    message: lhe_proto::DecodeRegisteredAvro,
    registry: SchemaRegistry,
    /// It holds the wanted schema.
    matching: Matching,
    schema: SchemaRef,
}

impl DecodeRegisteredAvro {
    pub(crate) const KIND: &str = "DecodeRegisteredAvro";

    pub fn new(message: lhe_proto::DecodeRegisteredAvro) -> Result<Self> {
        let wanted = AvroSchema::parse_last(&message.wanted)?;
        let input = wire::decode_schema(&message.schema)?;
        let fields = (0..).zip(input.fields()).map(|(at, field)| match at == message.column {
            true => Arc::new(Field::new(field.name(), wanted.spark_type(), true)),
            false => field.clone(),
        });
        Ok(Self {
            schema: Arc::new(Schema::new(fields.collect::<Vec<_>>())),
            registry: SchemaRegistry::new(&message.registry_url, None).map_err(failed)?,
            matching: Matching { evolved_schema: Some(wanted), legacy_calendar: false },
            message,
        })
    }

    fn field(&self) -> &Field {
        self.schema.field(self.message.column as usize)
    }
}

/// The decoding of one partition.
struct Decoding<'a> {
    operator: &'a DecodeRegisteredAvro,
    /// The position in `writers` of each id's schema, if the registry has it.
    ids: HashMap<u32, Option<usize>, foldhash::fast::RandomState>,
    writers: Vec<Writer>,
    tallies: Tallies,
}

/// The values of a batch that were written with one schema.
struct Writer {
    decoder: AvroDecoder,
    rows: usize,
    /// Confluent writes a value of the schema `"bytes"` without its length.
    is_raw: bool,
}

impl Decoding<'_> {
    fn decode(&mut self, batch: &RecordBatch) -> Result<RecordBatch> {
        let DecodeRegisteredAvro { message, schema, .. } = self.operator;
        let (column, field) = (message.column as usize, self.operator.field());
        // For each row, an array and a place in it. The first array is one null.
        let mut sources = Vec::with_capacity(batch.num_rows());
        let mut damaged = 0;
        for (row, value) in batch.column(column).as_binary::<i32>().iter().enumerate() {
            sources.push(match value.map(|value| self.decode_value(value)).transpose()? {
                Some(Ok((writer, at))) => (writer + 1, at),
                Some(Err(damage)) if !message.is_permissive => {
                    return exec_err!(
                        "`{}`{} cannot be decoded: {damage}; with the `mode` PERMISSIVE it gives null",
                        field.name(),
                        origin(batch, row)
                    );
                }
                Some(Err(_)) => {
 damaged += 1;
 (0, 0)
}
 None => (0, 0),
            });
        }
        if damaged > 0 {
            let doubt =
                "could not be decoded and gave nulls; with the `mode` FAILFAST the first is named";
            self.tallies.add(Finding::Doubt(doubt.into()), damaged);
        }
        let mut arrays = vec![new_null_array(field.data_type(), 1)];
        for writer in &mut self.writers {
            writer.rows = 0;
            arrays.push(writer.decoder.finish()?);
        }
        let mut columns = batch.columns().to_vec();
        columns[column] = gather(&arrays, &sources)?;
        Ok(RecordBatch::try_new(schema.clone(), columns)?)
    }

    /// The value's writer and its place among that writer's values, or else what is wrong with it.
    fn decode_value(&mut self, value: &[u8]) -> Result<Result<(usize, usize), String>> {
        let Some((&[0, a, b, c, d], mut rest)) = value.split_first_chunk() else {
            return Ok(Err("it does not start with a zero byte and the id of a schema".into()));
        };
        let id = u32::from_be_bytes([a, b, c, d]);
        let Some(position) = self.position_of(id)? else {
            return Ok(Err(format!("the registry has no schema with its id, {id}")));
        };
        let (writer, mut with_length) = (&mut self.writers[position], Vec::new());
        if writer.is_raw {
            put_bytes(rest, &mut with_length);
            rest = &with_length;
        }
        if let Err(damage) = writer.decoder.decode(&mut rest) {
            return Ok(Err(format!("it does not fit the schema with the id {id}: {damage}")));
        }
        writer.rows += 1;
        Ok(match rest {
            [] => Ok((position, writer.rows - 1)),
            _ => Err(format!("it is longer than the schema with the id {id} says")),
        })
    }

    fn position_of(&mut self, id: u32) -> Result<Option<usize>> {
        if let Some(known) = self.ids.get(&id) {
            return Ok(*known);
        }
        let DecodeRegisteredAvro { registry, matching, .. } = self.operator;
        let field = self.operator.field();
        if self.ids.len() == MOST_IDS {
            return exec_err!(
                "`{}` has over {MOST_IDS} schema ids, so it is hardly Avro",
                field.name()
            );
        }
        let mut position = None;
        if let Some(texts) = Handle::current().block_on(registry.by_id(id)).map_err(failed)? {
            let written = AvroSchema::parse_last(&texts);
            let decoder =
                written.and_then(|written| AvroDecoder::new(&written, field.data_type(), matching));
            let decoder = decoder.map_err(|error| {
                exec_datafusion_err!(
                    "`{}` has values with the schema id {id}, which the subject's newest schema \
                     cannot read: {}",
                    field.name(),
                    error.message()
                )
            })?;
            let is_raw = field.data_type() == &DataType::Binary
                && texts.last().is_some_and(|text| is_plain_bytes(text));
            position = Some(self.writers.len());
            self.writers.push(Writer { decoder, rows: 0, is_raw });
        }
        self.ids.insert(id, position);
        Ok(position)
    }
}

fn is_plain_bytes(schema: &str) -> bool {
    let json: serde_json::Value = serde_json::from_str(schema).unwrap_or_default();
    json == "bytes" || json["type"] == "bytes"
}

fn gather(arrays: &[ArrayRef], sources: &[(usize, usize)]) -> Result<ArrayRef> {
    // Mostly one schema has written all of a batch.
    if let Some(&(first, _)) = sources.first()
        && arrays[first].len() == sources.len()
        && sources.iter().all(|(array, _)| *array == first)
    {
        return Ok(arrays[first].clone());
    }
    Ok(interleave(&arrays.iter().map(AsRef::as_ref).collect::<Vec<&dyn Array>>(), sources)?)
}

/// Where the row lies in Kafka, if it still has the columns that say so.
fn origin(batch: &RecordBatch, row: usize) -> String {
    let cell = |name| array_value_to_string(batch.column_by_name(name)?, row).ok();
    match (cell("offset"), cell("partition"), cell("topic")) {
        (Some(offset), Some(partition), Some(topic)) => {
            format!(" at offset {offset} of partition {partition} of the topic `{topic}`")
        }
        _ => String::new(),
    }
}

impl Operator for DecodeRegisteredAvro {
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
        format!("{}, with the schemas at {}", self.field().name(), self.registry)
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        context: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        Ok(blocking::run(input, self.schema(), move |pipe| {
            let tallies = Tallies::of_input(&self.message.subject, &self.message.subject, context);
            let mut decoding =
                Decoding { operator: &self, ids: HashMap::default(), writers: Vec::new(), tallies };
            while let Some(batch) = pipe.next()? {
                pipe.emit(decoding.decode(&batch)?);
            }
            Ok(())
        }))
    }
}

/// Without the registry's login.
impl fmt::Debug for DecodeRegisteredAvro {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.describe())
    }
}
