//! Turns the bits of failed checks into lakehouse-engine's `dq_validations` struct.

use std::sync::Arc;

use arrow::{
    array::{
        Array, ArrayRef, AsArray, BooleanArray, Int64Array, ListArray, RecordBatch, StringArray,
        StructArray,
    },
    buffer::{BooleanBuffer, NullBuffer, OffsetBuffer},
    compute::{CastOptions, interleave, is_null, kernels::zip::zip, or},
    datatypes::{DataType, Field, FieldRef, Fields, SchemaRef},
};
use datafusion::{
    common::nested_struct::cast_column, error::Result, execution::SendableRecordBatchStream,
};
use futures::{StreamExt, TryStreamExt, stream};
use prost::Message;

use super::{MOST_LISTED_BYTES, batches, named, slices, word_name, words};
use crate::{Operator, OperatorContext, Passage, wire};

pub const TAG_COLUMN: &str = "dq_validations";

pub fn tag_type() -> DataType {
    DataType::Struct(tag_fields())
}

fn tag_fields() -> Fields {
    let field = |name, data_type| Field::new(name, data_type, true);
    Fields::from(vec![
        field("run_name", DataType::Utf8),
        field("run_success", DataType::Boolean),
        field("raised_exceptions", DataType::Boolean),
        field("run_row_success", DataType::Boolean),
        field("dq_failure_details", DataType::List(detail_item())),
    ])
}

fn detail_fields() -> Fields {
    ["expectation_type", "kwargs"]
        .map(|name| Arc::new(Field::new(name, DataType::Utf8, true)))
        .into()
}

fn detail_item() -> FieldRef {
    Arc::new(Field::new_list_field(DataType::Struct(detail_fields()), true))
}

#[derive(Debug)]
pub struct TagRows {
    message: lhe_proto::TagRows,
    schema: SchemaRef,
    /// One row for each of the message's details.
    details: StructArray,
}

impl TagRows {
    pub(crate) const KIND: &str = "TagRows";

    pub fn new(message: lhe_proto::TagRows) -> Result<Self> {
        let types = message.details.iter().map(|detail| &detail.expectation_type);
        let kwargs = message.details.iter().map(|detail| &detail.kwargs);
        let columns: Vec<ArrayRef> = vec![
            Arc::new(StringArray::from_iter_values(types)),
            Arc::new(StringArray::from_iter_values(kwargs)),
        ];
        let details = StructArray::try_new(detail_fields(), columns, None)?;
        Ok(Self { schema: wire::decode_schema(&message.schema)?, message, details })
    }

    /// Cuts a batch so that the details of each piece stay small.
    fn pieces(&self, batch: &RecordBatch) -> Result<Vec<RecordBatch>> {
        let rows = batch.num_rows();
        let failing = failing(&words(batch, self.message.words as usize)?, rows).count_set_bits();
        let row_bytes: usize = self.message.details.iter().map(Message::encoded_len).sum();
        let step = match failing * row_bytes {
            ..=MOST_LISTED_BYTES => rows,
            _ => MOST_LISTED_BYTES / row_bytes,
        };
        Ok(slices(batch, step))
    }

    /// `run_names` repeats the run's name. It is built once and sliced for each batch.
    fn tag(&self, batch: &RecordBatch, run_names: &mut StringArray) -> Result<RecordBatch> {
        let rows = batch.num_rows();
        if run_names.len() < rows {
            *run_names = StringArray::new_repeated(&self.message.run_name, rows);
        }
        let words = words(batch, self.message.words as usize)?;
        let failing = failing(&words, rows);
        let earlier = self.message.earlier.as_ref();
        let earlier = earlier
            .map(|name| cast_column(named(batch, name)?, &tag_type(), &CastOptions::default()));
        let earlier = earlier.transpose()?;
        let constant = |value| match value {
            true => BooleanArray::from(BooleanBuffer::new_set(rows)),
            false => BooleanArray::from(BooleanBuffer::new_unset(rows)),
        };
        let fields: Vec<ArrayRef> = vec![
            Arc::new(run_names.slice(0, rows)),
            Arc::new(constant(self.message.run_success)),
            Arc::new(constant(self.message.raised_exceptions)),
            Arc::new(BooleanArray::from(!&failing)),
            Arc::new(self.details(&words, &failing, earlier.as_ref().map(AsArray::as_struct))?),
        ];
        let mut tags: ArrayRef = Arc::new(StructArray::try_new(tag_fields(), fields, None)?);
        if let Some(earlier) = earlier {
            tags = zip(&or(&failing.into(), &is_null(&earlier)?)?, &tags, &earlier)?;
        }
        let columns = self.schema.fields().iter().map(|field| match field.name().as_str() {
            TAG_COLUMN => Ok(tags.clone()),
            name => named(batch, name).cloned(),
        });
        Ok(RecordBatch::try_new(self.schema.clone(), columns.collect::<Result<_>>()?)?)
    }

    /// For each failing row its earlier details, then those of this run.
    fn details(
        &self,
        words: &[&Int64Array],
        failing: &BooleanBuffer,
        earlier: Option<&StructArray>,
    ) -> Result<ListArray> {
        let earlier =
            earlier.and_then(|tags| Some((tags, tags.columns().last()?.as_list_opt::<i32>()?)));
        let mut lengths = vec![0; failing.len()];
        let mut picks = Vec::new();
        for row in failing.set_indices() {
            let start = picks.len();
            if let Some((_, old)) =
                earlier.filter(|(tags, old)| tags.is_valid(row) && old.is_valid(row))
            {
                let offsets = old.value_offsets();
                picks.extend((offsets[row]..offsets[row + 1]).map(|item| (1, item as usize)));
            }
            for (at, detail) in self.message.details.iter().enumerate() {
                let word = words.get(detail.bit as usize / 64).map_or(0, |word| bits(word, row));
                if word >> (detail.bit % 64) & 1 == 1 {
                    picks.push((0, at));
                }
            }
            lengths[row] = picks.len() - start;
        }
        let mut sources: Vec<&dyn Array> = vec![&self.details];
        sources.extend(earlier.map(|(_, old)| old.values().as_ref()));
        let (offsets, nulls) =
            (OffsetBuffer::from_lengths(lengths), NullBuffer::new(failing.clone()));
        Ok(ListArray::try_new(detail_item(), offsets, interleave(&sources, &picks)?, Some(nulls))?)
    }
}

#[inline]
fn bits(word: &Int64Array, row: usize) -> i64 {
    if word.is_valid(row) { word.value(row) } else { 0 }
}

fn failing(words: &[&Int64Array], rows: usize) -> BooleanBuffer {
    words.iter().fold(BooleanBuffer::new_unset(rows), |any, word| {
        &any | &BooleanBuffer::collect_bool(rows, |row| bits(word, row) != 0)
    })
}

impl Operator for TagRows {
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
        format!("{TAG_COLUMN} from {} failed checks", self.message.details.len())
    }

    fn passage(&self) -> Option<Passage> {
        let words = (0..self.message.words as usize).map(word_name);
        let reads = words.chain(self.message.earlier.clone()).collect();
        Some(Passage { reads, makes: vec![TAG_COLUMN.into()] })
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let (schema, this) = (self.schema.clone(), self.clone());
        let pieces = input.map(move |batch| this.pieces(&batch?));
        let pieces = pieces.map_ok(|pieces| stream::iter(pieces).map(Ok)).try_flatten();
        let mut run_names = StringArray::new_null(0);
        batches(&schema, pieces.map(move |piece: Result<_>| self.tag(&piece?, &mut run_names)))
    }
}
